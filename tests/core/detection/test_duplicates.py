import pytest

from flawmap.detection.duplicates import distinct_positions, duplication
from support.stages import drawn, sample_of
from support.tanks import wall


@pytest.mark.parametrize(("copies", "counted"), [(1, 1), (2, 2), (4, 4), (20, 1)])
def test_a_few_copies_are_duplicates_and_many_are_a_source(copies, counted):
    sample = sample_of(drawn((wall, 200)).repeat(copies, axis=0))
    assert (duplication(sample), distinct_positions(sample)) == (counted, 200)
