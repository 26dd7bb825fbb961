"""Hits in, located events out, as a stream."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Bools, Floats
from flawmap.events import NO_CHANNEL, Hits
from flawmap.jit import kernel
from flawmap.location import account
from flawmap.location.account import Account
from flawmap.location.diagnosis import Diagnosis
from flawmap.location.grouping import FATE, NUMBER, USED, Rules, T, new_memory
from flawmap.location.layout import Layout
from flawmap.location.located import METRES_IN, TIMINGS, Located
from flawmap.location.speed import DECISIVE, FASTEST, SLOWEST, Trial
from flawmap.location.sweeper import Sweeper, as_located, as_rows

REORDER = 1.0  # s; instruments write a hit when it ends, and end it within a second
_HELD_FOR_SPEED = 50_000  # hits
_NO_SPEED = (
    "the wave speed cannot be fitted, which takes several events in different places that four "
    "sensors or more heard; give it in m/s, and check the unit of the sensors' positions"
)


class Locator:
    """Groups hits into events and locates them on a plane, a cylinder or a vessel.

    `sensors` gives each channel's x and y in `unit`. `wave_speed` is in m/s, or "auto". With
    `circumference`, x wraps; with `length` and `head_depth` too, paths run over a vessel's heads.
    `timing="peak"` adds each hit's rise time. `lockout` is the seconds after an event in which
    much weaker ones are dropped as echoes; by default they are kept if five sensors agree.
    `min_hits` drops events that fewer hits fix; three leave no check on a position.

    The events depend on the sequence of hits alone, never on how it was cut into calls. A hit may
    come up to `reorder` seconds after later ones; a longer step back is a clock that restarted.

    >>> locator = Locator({1: (0, 0), 2: (1000, 0), 3: (0, 800), 4: (1000, 800)}, wave_speed=3200)
    >>> found = locator.locate([1.0001127, 1.0002275, 1.0002096, 1.0002881], channel=[1, 2, 3, 4])
    >>> found.xy.round().tolist()
    [[300.0, 200.0]]
    """

    def __init__(
        self,
        sensors: Mapping[int, Sequence[float]],
        wave_speed: float | Literal["auto"],
        *,
        unit: str = "mm",
        timing: str = "threshold",
        circumference: float | None = None,
        length: float | None = None,
        head_depth: float | None = None,
        lockout: float | None = None,
        min_hits: int = 3,
        reorder: float = REORDER,
    ) -> None:
        if unit not in METRES_IN:
            raise ValueError(f"to locate, the unit is one of {', '.join(METRES_IN)}, not {unit!r}")
        if timing not in TIMINGS:
            raise ValueError(f"timing is {' or '.join(TIMINGS)}, not {timing!r}")
        if wave_speed != "auto" and (isinstance(wave_speed, str) or not 0 < wave_speed < math.inf):
            raise ValueError(f"the wave speed is in m/s and above 0, or auto, not {wave_speed!r}")
        if not (lockout or 0) >= 0 or not reorder >= 0:
            raise ValueError("the lock-out and reorder are times, and cannot be negative")
        self._layout = Layout(sensors, circumference, length, head_depth)
        if not 3 <= min_hits <= len(sensors):
            raise ValueError(f"an event can have 3 to {len(sensors)} hits, not {min_hits}")
        self._min_hits = int(min_hits)
        self._metre, self._peak = 1 / METRES_IN[unit], timing == "peak"
        self._lockout, self._reorder = math.nan if lockout is None else lockout, float(reorder)
        self._latest = -math.inf
        self._events = self._restarts = 0
        self._finished = self._is_speed_doubtful = False
        self._refused: Counter[str] = Counter()
        self._unplaced: Counter[int] = Counter()
        self._held = np.empty((0, FATE + 1))  # until the speed is known
        self._sweeper: Sweeper | None = None
        self._diagnosis = Diagnosis(self._layout, self._metre)
        self.hits = 0  # how many were added
        self.wave_speed: float | None = None  # m/s; None until "auto" has fitted it
        if wave_speed != "auto":
            self._start(wave_speed)

    def locate(self, t: ArrayLike, channel: ArrayLike, **measures: ArrayLike | None) -> Located:
        """The events of a whole test, whose hits may be in any order. Arguments are as in `add`."""
        hits = Hits.of(t, channel, **measures)
        return Located.joined([self.add_hits(hits[hits.t.argsort(kind="stable")]), self.finish()])

    def add(self, t: ArrayLike, channel: ArrayLike, **measures: ArrayLike | None) -> Located:
        """Takes more hits, and gives the events that no later hit can change, in order of time.

        `t` is in seconds. The measures are `amplitude` (dB), `energy`, `rise_time` (s),
        `duration` (s) and `load`.
        """
        return self.add_hits(Hits.of(t, channel, **measures))

    def add_hits(self, hits: Hits) -> Located:
        self._finished = False
        self._held = np.concatenate([self._held, self._usable(hits)])
        if len(self._held) >= _HELD_FOR_SPEED and not self.try_speed(last_chance=True):
            raise ValueError(_NO_SPEED)
        return self._advance(finish=False)

    def finish(self) -> Located:
        """The events still held. Hits that are added afterwards join none of them."""
        if len(self._held) and not self.try_speed(last_chance=True):
            raise ValueError(_NO_SPEED)
        self._finished = True
        return self._advance(finish=True)

    def preview(self) -> Located:
        """What `finish` would give, for a live view. It changes nothing."""
        return as_located(self._sweeper.preview()) if self._sweeper else Located.none()

    def try_speed(self, last_chance: bool = False) -> bool:
        """Whether the speed is known, after an attempt to fit it to the hits so far.

        A doubtful fit is taken, with a warning, only when more hits would not help.
        """
        if self._sweeper is None:
            trial = Trial(self._layout, self._held[:_HELD_FOR_SPEED], self._metre)
            speed = trial.best_speed()
            if trial.is_sure(speed):
                self._start(speed)
            elif (last_chance or trial.is_full) and trial.evidence(speed) >= DECISIVE:
                self._start(speed)
                self._is_speed_doubtful = True
        return self._sweeper is not None

    @property
    def settled(self) -> int:
        """Every event with a mark up to this has been given."""
        first = self._sweeper.first_open() if self._sweeper else math.inf
        return int(min(first, self._held[:, NUMBER].min(initial=self.hits + 1))) - 1

    @property
    def account(self) -> Account:
        """How many hits were used, why the others were not, and warnings about the sensors."""
        channels = self._layout.channels
        memory = self._sweeper.memory if self._sweeper else new_memory(len(channels))
        warnings = {text: text for text in self._layout.warnings}
        warnings |= account.unplaced_warnings(self._unplaced)
        if self._is_speed_doubtful:
            warnings["doubtful speed"] = (
                f"{self.wave_speed:,.0f} m/s is a guess, as other wave speeds fit almost as well; "
                "measure it with pencil-lead breaks in several places, and give it"
            )
        if self.wave_speed and not SLOWEST <= self.wave_speed <= FASTEST:
            warnings["speed"] = (
                f"a wave speed of {self.wave_speed:,g} m/s is unusual, as solids have "
                f"{SLOWEST:,.0f} to {FASTEST:,.0f}; check that it is in m/s"
            )
        if self.wave_speed:
            warnings |= self._diagnosis.warnings(self.wave_speed, memory, self._finished)
        warnings |= account.sensor_warnings(self._layout, memory, self._finished)
        if self._restarts:
            warnings["clock"] = (
                f"the hits' clock steps back {self._restarts:,} time{'s' * (self._restarts > 1)}, "
                "as between joined tests; no event joins hits across such a step"
            )
        unused = account.unused_hits(memory, self._refused)
        return Account(self._events, int(memory.fates[USED]), unused, warnings)

    def _start(self, speed: float) -> None:
        self.wave_speed = float(speed)
        rules = Rules(speed * self._metre, float(self._lockout), self._min_hits)
        self._sweeper = Sweeper(self._layout, rules)

    def _usable(self, hits: Hits) -> Floats:
        sensors = self._layout.sensor_of(hits.channel)
        numbers = self.hits + 1 + np.arange(len(hits))
        self.hits += len(hits)
        readable = np.isfinite(hits.t) & (hits.channel != NO_CHANNEL)
        placed = readable & (sensors >= 0)
        timed = placed & (hits.rise_time >= 0) if self._peak else placed
        self._unplaced.update(hits.channel[readable & ~placed].tolist())
        self._refused[account.UNREADABLE] += int((~readable).sum())
        self._refused[account.NO_POSITION] += int((readable & ~placed).sum())
        self._refused[account.NO_RISE_TIME] += int((placed & ~timed).sum())
        return as_rows(hits[timed], sensors[timed], numbers[timed], self._peak)

    def _advance(self, finish: bool) -> Located:
        if self._sweeper is None:
            return Located.none()
        rows, self._held = self._held, self._held[:0].copy()
        self._diagnosis.add(rows)
        steps, self._latest = steps_back(rows[:, T].copy(), self._latest, self._reorder)
        edges = [0, *np.flatnonzero(steps).tolist()]
        self._restarts += len(edges) - 1
        found = [self._sweeper.advance(rows[start:end]) for start, end in pairwise(edges)]
        horizon = math.inf if finish else self._latest - self._reorder
        found.append(self._sweeper.advance(rows[edges[-1] :], horizon))
        events = as_located(np.concatenate(found))
        self._events += len(events)
        return events


@kernel
def steps_back(t: Floats, latest: float, reorder: float) -> tuple[Bools, float]:
    """Which times fall more than `reorder` behind the latest since the last such, and that one."""
    steps = np.zeros(len(t), np.bool_)
    for i in range(len(t)):
        steps[i] = t[i] < latest - reorder
        if steps[i] or t[i] > latest:
            latest = t[i]
    return steps, latest
