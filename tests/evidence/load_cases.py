"""Schedules of load, and zones whose answer to them is known."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import Events, Loads
from flawmap.results import model_set as b
from flawmap.results.fit import BACKGROUND, Fit
from flawmap.results.frame import Frame
from flawmap.results.partition import Partition
from flawmap.results.reclustering import Grade
from flawmap.simulation import Schedule
from flawmap.stream_state import StreamState

SIDE, SPREAD, DAY = 4000.0, 40.0, 86_400.0
Corners = list[tuple[float, float]]


def centre(zone: int) -> Floats:
    return np.array([600.0 + 900 * (zone % 4), 600.0 + 900 * (zone // 4)])


def placed_fit(stream_state: StreamState, zones: Sequence[int | None]) -> Fit:
    """A fit with a round component on `centre(i)`, in zone `zones[i]` unless that is None."""
    places = [i for i, zone in enumerate(zones) if zone is not None]
    box = (0.0, 0.0, SIDE, SIDE)
    frame = Frame((0.0, 0.0), box, 2 * np.log(SIDE), box, (1.0, 1.0))
    rows = np.zeros((len(places) + 1, b.COLUMNS))
    rows[1:, b.MEAN_X : b.MEAN_Y + 1] = np.reshape([centre(i) for i in places], (-1, 2))
    rows[1:, [b.COV_XX, b.COV_YY]] = SPREAD**2
    rows[:, b.WEIGHT] = 1 / len(rows)
    cells = stream_state.summary.cells()
    for _ in range(2):
        labels = Partition(frame, rows, np.arange(len(rows)), stream_state.n, 0).label(
            cells.centroids
        )
        rows[:, b.COUNT] = np.bincount(labels, cells.counts, len(rows))
        rows[:, b.WEIGHT] = (rows[:, b.COUNT] + 0.1) / (stream_state.n + 0.1 * len(rows))
    row_zones = np.array([BACKGROUND, *(zones[i] for i in places)])
    model_set = b.ModelSet((len(places),), rows, stream_state.n)
    return Fit("cem", frame, model_set, len(places), row_zones, row_zones[labels])


def path(*legs: tuple[float, float], start: float = 0.0) -> Corners:
    """Corners from legs of (seconds, the load at their end)."""
    ends = np.cumsum([seconds for seconds, _ in legs]).tolist()
    return [(0, start), *zip(ends, (load for _, load in legs), strict=True)]


def steps(levels: Sequence[float], ramp: float, hold: float) -> list[tuple[float, float]]:
    return [leg for level in levels for leg in ((ramp, level), (hold, level))]


def sine(period: float, cycles: int, low: float, high: float, tick: float) -> Schedule:
    t = np.arange(0, period * cycles, tick)
    load = (high + low) / 2 - (high - low) / 2 * np.cos(2 * np.pi * t / period + 1)
    return Schedule(np.column_stack([t, load]), tick)


@dataclass(frozen=True)
class Kind:
    name: str
    harmful: bool
    shares: Callable[[Schedule], Floats]  # of its events, per tick
    louder: float = 0.0  # dB at the top load
    burst: float = 1.0  # events that come together, on average


def _even(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum())


def _creeping(schedule: Schedule) -> Floats:
    return schedule.delayed(schedule.new, 1 / (schedule.t + 5))


SETTLES = Kind("settles within a minute", False, lambda s: s.settling())
BURSTS = Kind("settles, in bursts of 5", False, lambda s: s.settling(), burst=5)
LATE = Kind("settles, from 60 % of the load", False, lambda s: s.settling(above=0.6))
SLOW = Kind("settles within five minutes", False, lambda s: s.settling(lag=80))
CREEPS = Kind("creeps on as 1/t after each bit of load", False, _creeping)
HOLDS = Kind("emits through holds", True, lambda s: (s.settling() + s.holding(0.6)) / 2)
HIGH_HOLDS = Kind(
    "emits through holds above 85 %", True, lambda s: (s.settling() + s.holding(0.85)) / 2
)
FLOOR = Kind(
    "emits through holds, after a slow start",
    True,
    lambda s: (s.settling(lag=80) + s.holding(0.6)) / 2,
)
FELICITY = Kind("Felicity ratio 0.8", True, lambda s: 0.8 * s.settling() + 0.2 * s.reloading(0.8))
GROWS = Kind("grows 150-fold with load", True, lambda s: s.growing())
LOUDER = Kind("grows 20 dB louder", True, lambda s: s.settling(), louder=20)
STEADY = Kind("steady in time", False, lambda s: _even(np.ones(len(s.t))))
RUBS = Kind("emits on every upswing", False, lambda s: _even(s.step.clip(min=0)))
PEAKS = Kind("emits near every peak", False, lambda s: _even((s.share > 0.95) * 1.0))
SPEEDS = Kind("rate grows as t⁴", True, lambda s: _even(s.t**4))

SOUND = (SETTLES, BURSTS, LATE, SLOW)
IN_SERVICE = (STEADY, RUBS, PEAKS, SPEEDS)


@dataclass(frozen=True)
class Rig:
    name: str
    schedule: Callable[[], Schedule]
    kinds: tuple[Kind, ...]
    noise: float = 0.002  # of the top load
    carried: bool = False  # the load is on the events, and there is no gauge
    harmless: tuple[Grade, ...] = ("minor",)  # the right grades for a harmless zone


_RELOAD = [(300, 10), (300, 10), (900, 98), (600, 98)]
_FOUR_STEPS = path(*steps((50, 65, 85, 100), 240, 600), *_RELOAD)
_TEN_STEPS = path(*steps(range(10, 101, 10), 60, 300), *_RELOAD)
_UNLOADING = path(
    *(leg for top in (40, 60, 80, 100) for leg in (*steps([top], 400, 400), *steps([5], 120, 120)))
)
_ABOVE_SERVICE = path((600, 80), *steps((87, 93, 100), 200, 600), start=80)
_FILL = path(*steps((50, 75, 100), DAY / 2, DAY / 4))
_ALL = (*SOUND, HOLDS, FELICITY, GROWS, LOUDER, CREEPS, FLOOR)
_NOT_CRITICAL: tuple[Grade, ...] = ("minor", "active")

RIGS = (
    Rig("four steps and a reload", lambda: Schedule(_FOUR_STEPS), _ALL),
    Rig("the same, load on the events alone", lambda: Schedule(_FOUR_STEPS), _ALL, carried=True),
    Rig("the same, gauge noise of 2 %", lambda: Schedule(_FOUR_STEPS), _ALL, noise=0.02),
    Rig("ten quick steps and a reload", lambda: Schedule(_TEN_STEPS), _ALL),
    Rig("unloaded after each of four steps", lambda: Schedule(_UNLOADING), _ALL),
    Rig(
        "three steps above service load",
        lambda: Schedule(_ABOVE_SERVICE),
        (SETTLES, SLOW, HIGH_HOLDS),
    ),
    Rig(
        "a tank filled over two days",
        lambda: Schedule(_FILL, 10),
        (*SOUND, HOLDS, GROWS, LOUDER, CREEPS),
    ),
    Rig(
        "a single ramp",
        lambda: Schedule(path((1800, 100))),
        (*SOUND, STEADY, GROWS, LOUDER, CREEPS),
        harmless=("active",),
    ),
    Rig(
        "5,000 cycles of 2 s",
        lambda: sine(2, 5000, 10, 100, 0.1),
        IN_SERVICE,
        harmless=_NOT_CRITICAL,
    ),
    Rig(
        "those cycles, load on the events alone",
        lambda: sine(2, 5000, 10, 100, 0.1),
        IN_SERVICE,
        carried=True,
        harmless=_NOT_CRITICAL,
    ),
    Rig(
        "1,000 cycles of 2 min",
        lambda: sine(120, 1000, 10, 100, 2),
        IN_SERVICE,
        harmless=_NOT_CRITICAL,
    ),
    Rig(
        "30 days' swing of 20 %",
        lambda: sine(DAY, 30, 80, 100, 60),
        IN_SERVICE,
        harmless=_NOT_CRITICAL,
    ),
)


def simulate(rng: np.random.Generator, rig: Rig, size: int) -> tuple[Events, Loads]:
    """Zone i is on `centre(i)`, with `size` events. The background has twice as many."""
    schedule = rig.schedule()
    times, xy, amplitude = [], [], []
    for zone, kind in enumerate((*rig.kinds, STEADY)):
        background = zone == len(rig.kinds)
        t = schedule.times(rng, size * (1 + background) / kind.burst * kind.shares(schedule))
        t = np.repeat(t, rng.geometric(1 / kind.burst, len(t)))
        times.append(t + (kind.burst > 1) * rng.exponential(1, len(t)))
        shape = len(t), 2
        xy.append(
            rng.uniform(0, SIDE, shape) if background else rng.normal(centre(zone), SPREAD, shape)
        )
        louder = kind.louder * np.interp(t, schedule.t, schedule.peak) ** 3
        amplitude.append(40 + louder + rng.exponential(7, len(t)))
    order = np.concatenate(times).argsort()
    t, gauge = np.concatenate(times)[order], schedule.gauge(rng, rig.noise * schedule.load.max())
    load = np.interp(t, gauge.t, gauge.load) if rig.carried else None
    events = Events(np.concatenate(xy)[order], t, np.concatenate(amplitude)[order], None, load)
    return events, gauge[:0] if rig.carried else gauge


def parts(events: Events, gauge: Loads, count: int) -> Iterator[tuple[Events, Loads]]:
    """The test in so many parts of equal time."""
    assert events.t is not None
    ends = np.linspace(0, max(events.t[-1], gauge.t.max(initial=0)) + 1e-6, count + 1)
    at, read = np.searchsorted(events.t, ends), np.searchsorted(gauge.t, ends)
    for i in range(count):
        yield events[at[i] : at[i + 1]], gauge[read[i] : read[i + 1]]
