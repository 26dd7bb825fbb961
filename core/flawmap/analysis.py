"""The whole pipeline, from a recording to a verdict. Read this file first.

    read -> locate -> for each step of time: detect zones -> track them -> grade -> alert

The service runs the same steps, with `StreamState.judge`, on the rows that arrive.
"""

from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

import numpy as np

from flawmap.errors import UserError
from flawmap.estimators.methods import recluster
from flawmap.io.content import Source
from flawmap.io.keywords import KEYWORDS
from flawmap.io.order import in_time_order
from flawmap.offline.labelling import Labeller
from flawmap.offline.recorded_test import RecordedTest, read_test
from flawmap.offline.result import Analysis
from flawmap.replay import Part, parts
from flawmap.results.reclustering import Alert, Reclustering
from flawmap.results.views import clusters_view
from flawmap.settings.globe import events_on_plane
from flawmap.stream_state import StreamState

_BATCH = 1 << 20  # events; bounds the memory of one call


def analyze(source: Source, **settings: Any) -> Analysis:
    """Find and grade the flaws in a finished test, as `flawmap cluster` does.

    Parameters
    ----------
    source : path, DataFrame or mapping of columns
        Located events, an instrument's hits, or the archive of a test.
    **settings
        The flags of `flawmap cluster`, with underscores: `bounds=(0, 0, 6000, 3000)`,
        `wave_speed=3200`, `load_file="gauge.csv"`. `sensors` is a path, or maps each channel to
        its position.

    Returns
    -------
    Analysis

    Raises
    ------
    UserError
        If the source or a setting cannot be used. The message names the cause.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.permutation(np.r_[rng.normal(30, 1, (80, 2)), rng.uniform(0, 99, (900, 2))]).T
    >>> result = analyze({"x": x, "y": y})
    >>> result.verdict, np.round(result.zones[0]["mean"]).tolist()
    ('flaws', [30.0, 30.0])
    """
    method, criterion = settings.pop("method", "auto"), settings.pop("criterion", "icl")
    for name in settings.keys() - {*KEYWORDS, "drawing"}:
        similar = get_close_matches(name, KEYWORDS, 1)
        hint = f"; did you mean {similar[0]!r}?" if similar else ""
        raise TypeError(f"analyze() has no setting {name!r}{hint}")
    return judge(read_test(source, settings), method, criterion)


def judge(
    test: RecordedTest,
    method: str = "auto",
    criterion: str = "icl",
    progress: Callable[[float], object] = lambda share: None,
) -> Analysis:
    """Replay a test in steps, so that a grade that held only for a while is not missed."""
    recording, settings = test.recording, test.settings
    events, places = in_time_order(events_on_plane(settings.surface, recording.events))
    steps = list(parts(events, recording.hits, recording.loads))
    labeller = Labeller(events, settings, method, criterion)

    state = StreamState.for_stream(settings)
    result: Reclustering | None = None
    alerts: list[Alert] = []
    for number, step in enumerate(steps, 1):
        _add(state, step)
        find_zones = labeller.find_zones if number == len(steps) else recluster
        result = state.judge(settings, result, find_zones)
        alerts += result.alerts
        progress(number / len(steps))
    if result is None:
        raise UserError(f"{test.name} holds no events and no hits")

    view = clusters_view(test.name, len(events), settings, result, result.model_set)
    labels = np.empty(len(events), dtype=np.int64)
    labels[places] = labeller.label(result, view)
    return Analysis(test, result, alerts, view, labels)


def _add(state: StreamState, step: Part) -> None:
    if step.loads:
        state.add_loads(step.loads)
    if step.hits:
        state.add_hits(step.hits)
    for start in range(0, len(step.events), _BATCH):
        state.add(step.events[start : start + _BATCH])
