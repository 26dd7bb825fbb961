import pytest

from flawmap.detection.artefacts import clipped_rows
from flawmap.settings.clustering import Settings
from support.stages import drawn, model, sample_of
from support.tanks import crack, wall


@pytest.mark.parametrize(("y", "is_clipped"), [(3000, True), (2000, False)])
def test_a_hairline_is_an_artefact_only_on_the_outermost_edge(y, is_clipped):
    line = crack([(1000, y), (4000, y)], width=0)
    sample = sample_of(drawn((wall, 2000), (line, 300)), Settings())
    rows, _ = model(sample, ((2500, y), (870, 1), 300))
    assert clipped_rows(sample, rows).tolist() == [False, is_clipped]
