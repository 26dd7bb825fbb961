"""Running the default path once, so that no stream waits for Numba."""

import numpy as np

from flawmap.detection.summary import FIRST_CHANGE_TEST
from flawmap.estimators.methods import Reclusterer
from flawmap.events import Events, Hits
from flawmap.mixture.online.advance import advance
from flawmap.results.frame import Frame
from flawmap.results.model_set import COLUMNS, COV_XX, COV_YY, WEIGHT, ModelSet
from flawmap.settings.clustering import Settings
from flawmap.settings.stream import StreamSettings
from flawmap.stream_state import StreamState

_SETTINGS = Settings(k_max=3, bin_threshold=300)


def compile_kernels(worker: int = 0) -> None:
    """Workers that start together take different halves first, and find the other in the cache."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(-9, 9, (600, 2))
    xy[::2] = rng.normal(0, 0.3, (300, 2))
    events = Events(xy, np.arange(600.0), *rng.uniform(40, 80, (3, 600)))
    if worker % 2:
        _follow(events)
    else:
        _recluster(events[: FIRST_CHANGE_TEST - 1])  # too few for the other half's kernels
    _recluster(events[:300], events[300:])  # on events, then on bins
    _follow(events)
    _judge_hits(events)


def _recluster(*parts: Events) -> None:
    stream_state, reclusterer = StreamState(_SETTINGS), Reclusterer()
    for part in parts:
        stream_state.add(part)
        stream_state.recluster(fit=reclusterer.fit(stream_state.summary))


def _follow(events: Events) -> None:
    """What takes each event as it comes: change detection, the bins and the online models."""
    StreamState(_SETTINGS).add(events)
    rows, box = np.zeros((2, COLUMNS)), (-9.0, -9.0, 9.0, 9.0)
    rows[:, WEIGHT], rows[1, [COV_XX, COV_YY]] = 0.5, 1
    frame = Frame((0.0, 0.0), box, np.log(18**2), box, (1e-6, 1e-6))
    advance(ModelSet((1,), rows, 10), frame, _SETTINGS, events.xy)


def _judge_hits(events: Events) -> None:
    """A hit on each of four sensors for each event, which is enough to give the coverage."""
    corners = np.array([(-9, -9), (9, -9), (9, 9), (-9, 9)])
    sensors = [
        {"channel": number, "x": x, "y": y} for number, (x, y) in enumerate(corners.tolist())
    ]
    settings = StreamSettings.model_validate({"k_max": 3, "sensors": sensors, "unit": "m"})
    paths = np.linalg.norm(events.xy[:, None] - corners, axis=2)
    t = (np.arange(len(events))[:, None] + paths / 3000).ravel()
    stream_state = StreamState.for_stream(settings)
    stream_state.add(events)
    stream_state.add_hits(Hits.of(t, np.tile(np.arange(4), len(events)), 90 - paths.ravel()))
    stream_state.judge(settings)
