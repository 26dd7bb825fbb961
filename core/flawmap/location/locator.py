"""Hits in, located events out, as a stream."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from flawmap.events import NO_CHANNEL, Hits
from flawmap.location import account, tables
from flawmap.location.account import Account
from flawmap.location.association import Rules
from flawmap.location.calibration import Arrival, Hypothesis, Sample
from flawmap.location.diagnosis import Diagnosis
from flawmap.location.layout import Layout
from flawmap.location.located import Located
from flawmap.location.noise import NoiseRules
from flawmap.location.pipeline import REORDER, Pipeline, Setup
from flawmap.location.tables import Records, as_located, joined, lowest
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.units import METRES_IN, unit_symbol

_FIRST_HELD, _MOST_HELD = 3125, 50_000  # hits, from which the speed or the timing is chosen
_RECHECK_GROWTH = 1.2  # of the hits, before a provisional timing is looked at again
_NO_SPEED = (
    "the wave speed cannot be fitted, which takes several events in different places that four "
    "sensors or more heard (on a line, three); give it in m/s, and check the unit of the sensors' "
    "positions"
)


class Locator:
    """Groups hits into events, and locates them on a line, a plane, a cylinder or a vessel.

    Duplicate hits and electrical spikes are set aside first. Each source is then fitted to the
    arrival times of its hits, some of which may be late or unrelated. The events depend on the
    sequence of hits alone, never on how it was cut into calls.

    Parameters
    ----------
    sensors : mapping
        Each channel's x and y. With x alone, the sensors are on a line, and two are enough.
    wave_speed : float or "auto"
        In m/s. With "auto" it is fitted to the first hits.
    unit : {"mm", "cm", "m", "in", "ft"}
        Of all lengths.
    timing : {"threshold", "peak", "auto"}
        Whether a wave arrives when a hit crosses the threshold, or at its peak, a rise time later.
        "auto" takes whichever gives the first hits the smaller median residual. Until that is
        settled, `add` holds the events back, and `preview` shows them.
    circumference : float, optional
        The surface is a cylinder, and x wraps at this length.
    length, head_depth : float, optional
        With `circumference`, the surface is a vessel, and paths also run over its two heads.
    lockout : float, optional
        The seconds after an event in which much weaker ones are dropped as echoes. By default
        the time comes from the hits' durations, and events with two hits to spare are kept.
    min_hits : int, optional
        Drops events that fewer hits fix. The default, 3 or on a line 2, leaves no check on them.
    reorder : float
        A hit may come this many seconds after later ones. A longer step back is taken for a clock
        that started again.
    filters : LocatingSettings, optional
        A stream's settings, of which the filters on hits and `keep_spikes` are used.
    on_step : callable, optional
        Called often while the speed is fitted or the setup is checked. It may raise to cancel.

    Attributes
    ----------
    wave_speed : float or None
        The speed in use, in m/s. None until "auto" has fitted it.
    timing : {"threshold", "peak"}
        The timing in use.
    hits : int
        How many hits have been added.

    References
    ----------
    Geiger, L. (1912). Probability method for the determination of earthquake epicenters from the
    arrival time only. Bulletin of St. Louis University 8, 60-71.

    Lange, K. L., Little, R. J. A. and Taylor, J. M. G. (1989). Robust statistical modeling using
    the t distribution. Journal of the American Statistical Association 84, 881-896.

    Examples
    --------
    >>> locator = Locator({1: (0, 0), 2: (1000, 0), 3: (0, 800), 4: (1000, 800)}, wave_speed=3200)
    >>> found = locator.locate([1.0001127, 1.0002275, 1.0002096, 1.0002881], channel=[1, 2, 3, 4])
    >>> found.xy.round().tolist()
    [[300.0, 200.0]]
    """

    def __init__(
        self,
        sensors: Mapping[int, Sequence[float] | float],
        wave_speed: float | Literal["auto"],
        *,
        unit: str = "mm",
        timing: str = "threshold",
        circumference: float | None = None,
        length: float | None = None,
        head_depth: float | None = None,
        lockout: float | None = None,
        min_hits: int | None = None,
        reorder: float = REORDER,
        filters: LocatingSettings | None = None,
        on_step: Callable[[], object] = lambda: None,
    ) -> None:
        if (metres := METRES_IN.get(unit_symbol(unit))) is None:
            raise ValueError(f"to locate, the unit is one of {', '.join(METRES_IN)}, not {unit!r}")
        self._timings: list[Arrival] = [t for t in get_args(Arrival) if timing in (t, "auto")]
        if not self._timings:
            raise ValueError(f"timing is auto, threshold or peak, not {timing!r}")
        if wave_speed != "auto" and (isinstance(wave_speed, str) or not 0 < wave_speed < math.inf):
            raise ValueError(f"the wave speed is in m/s and above 0, or auto, not {wave_speed!r}")
        if not (lockout or 0) >= 0 or not reorder >= 0:
            raise ValueError("the lock-out and reorder are times, and cannot be negative")
        layout = Layout(sensors, circumference, length, head_depth)
        least = layout.surface.least_hits
        self._min_hits = least if min_hits is None else int(min_hits)
        if not least <= self._min_hits <= len(sensors):
            raise ValueError(f"an event can have {least} to {len(sensors)} hits, not {min_hits}")
        noise = NoiseRules.for_layout(filters or LocatingSettings(), layout, metres)
        self._setup = Setup(layout, 1 / metres, noise, on_step)
        self._lockout = math.nan if lockout is None else float(lockout)
        self._reorder = float(reorder)

        self.hits = 0
        self.wave_speed: float | None = None
        self.timing = self._timings[0]
        self._pipeline: Pipeline | None = None
        self._diagnosis = Diagnosis(self._setup, self._timings)
        self._is_finished = self._is_speed_doubtful = False
        self._unreadable = 0
        self._unplaced: Counter[int] = Counter()
        # While the speed or the timing is open, the hits are kept to be located again.
        self._held = np.empty(0, tables.HIT)
        self._held_events = np.empty(0, tables.EVENT)
        self._next_decision, self._held_at_recheck = _FIRST_HELD, 0
        if wave_speed != "auto":
            self._start(Hypothesis(float(wave_speed), self.timing))

    def locate(self, t: ArrayLike, channel: ArrayLike, **measures: ArrayLike | None) -> Located:
        """The events of a whole test, whose hits may be in any order. Arguments are as in `add`."""
        hits = Hits.of(t, channel, **measures)
        return Located.joined([self.add_hits(hits[hits.t.argsort(kind="stable")]), self.finish()])

    def add(self, t: ArrayLike, channel: ArrayLike, **measures: ArrayLike | None) -> Located:
        """Takes more hits, and gives the events that no later hit can change, in order of time.

        `t` is in seconds. The measures are `amplitude` (dB), `energy`, `rise_time` (s),
        `duration` (s), `load` and `counts`.
        """
        return self.add_hits(Hits.of(t, channel, **measures))

    def add_hits(self, hits: Hits) -> Located:
        self._is_finished = False
        rows = self._usable(hits)
        self._diagnosis.add(rows)
        if not self._is_calibrated:
            self._held = joined(self._held, rows)
        if self._pipeline:
            self._held_events = joined(self._held_events, self._pipeline.add(rows))
        elif len(self._held) >= _MOST_HELD and not self.try_speed(last_chance=True):
            raise ValueError(_NO_SPEED)
        # The timing is settled at fixed counts of hits, wherever the calls were cut.
        while self._pipeline and len(self._held) >= self._next_decision:
            rows = self._held[: self._next_decision]
            sample = Sample(self._setup, rows)
            if sample.is_full or len(rows) >= _MOST_HELD or np.isnan(rows["rise_time"]).all():
                self._choose_timing(sample)
                self._end_calibration()
            self._next_decision *= 2
        return self._release()

    def finish(self) -> Located:
        """The events still held. Hits that are added afterwards join none of them."""
        if len(self._held):
            if self._pipeline:
                self._choose_timing(Sample(self._setup, self._held))
                self._end_calibration()
            elif not self.try_speed(last_chance=True):
                raise ValueError(_NO_SPEED)
        self._is_finished = True
        if self._pipeline:
            rest = self._pipeline.add(self._held, finish=True)
            self._held_events = joined(self._held_events, rest)
        return self._release()

    def preview(self) -> Located:
        """What `finish` would give, for a live view. It does not change any later event."""
        self._recheck_timing()
        if self._pipeline is None:
            return Located.none()
        return as_located(joined(self._held_events, self._pipeline.preview()))

    def try_speed(self, last_chance: bool = False) -> bool:
        """Whether the speed is known, after an attempt to fit it to the hits so far.

        A doubtful fit is taken, with a warning, only when more hits would not help.
        """
        if self._pipeline is None:
            sample = Sample(self._setup, self._held[:_MOST_HELD])
            best = sample.best_timing([sample.best_speed(timing) for timing in self._timings])
            is_sure = sample.is_sure(best)
            if is_sure or ((last_chance or sample.is_full) and sample.beats_chance(best)):
                self._is_speed_doubtful = not is_sure
                self._start(best)
                self._end_calibration()
        return self._pipeline is not None

    @property
    def settled(self) -> int:
        """Every event with a mark up to this has been given."""
        first = min(self.hits + 1, lowest(self._held["number"]), lowest(self._held_events["mark"]))
        return int(min(first, self._pipeline.first_pending()) if self._pipeline else first) - 1

    @property
    def account(self) -> Account:
        """How many hits were used, why the others were not, and warnings about the setup."""
        self._recheck_timing()
        layout, pipeline = self._setup.layout, self._pipeline
        warnings = {text: text for text in layout.warnings}
        warnings |= account.unplaced_warnings(self._unplaced)
        unused = account.unlocatable_hits(self._unreadable, self._unplaced)
        if pipeline is None or self.wave_speed is None:
            return Account(0, 0, dict(unused.most_common()), warnings)
        given = Hypothesis(self.wave_speed, self.timing)
        warnings |= account.speed_warnings(self.wave_speed, self._is_speed_doubtful)
        warnings |= self._diagnosis.warnings(given, pipeline.state, self._is_finished)
        warnings |= account.sensor_warnings(layout, pipeline.state, self._is_finished)
        warnings |= account.outcome_warnings(layout, pipeline)
        unused += account.unused_hits(layout, pipeline)
        used = int(pipeline.state.outcomes[tables.USED])
        return Account(pipeline.events, used, dict(unused.most_common()), warnings)

    @property
    def _is_calibrated(self) -> bool:
        return self._pipeline is not None and len(self._timings) == 1

    def _start(self, hypothesis: Hypothesis) -> None:
        """Locates the held hits from the beginning."""
        self.wave_speed, self.timing = hypothesis.speed, hypothesis.timing
        speed = hypothesis.speed * self._setup.metre
        rules = Rules(speed, hypothesis.timing == "peak", self._lockout, self._min_hits)
        self._pipeline = Pipeline(self._setup, rules, self._reorder)
        pieces = [self._held_events[:0]]
        for start in range(0, len(self._held), _FIRST_HELD):
            self._setup.on_step()
            pieces.append(self._pipeline.add(self._held[start : start + _FIRST_HELD]))
        self._held_events = joined(*pieces)

    def _choose_timing(self, sample: Sample) -> None:
        assert self.wave_speed is not None
        best = sample.best_timing([Hypothesis(self.wave_speed, each) for each in self._timings])
        if best.timing != self.timing:
            self._start(best)

    def _recheck_timing(self) -> None:
        """Until the timing is settled, the one that fits the hits so far is used."""
        if self._pipeline and len(self._held) > _RECHECK_GROWTH * self._held_at_recheck:
            self._held_at_recheck = len(self._held)
            self._choose_timing(Sample(self._setup, self._held))

    def _end_calibration(self) -> None:
        self._timings, self._held = [self.timing], self._held[:0].copy()

    def _release(self) -> Located:
        if not self._is_calibrated:
            return Located.none()
        events, self._held_events = self._held_events, self._held_events[:0].copy()
        return as_located(events)

    def _usable(self, hits: Hits) -> Records:
        """The hits with a time and a sensor. The others are counted."""
        sensors = self._setup.layout.sensor_of(hits.channel)
        numbers = self.hits + 1 + np.arange(len(hits))
        self.hits += len(hits)
        is_readable = np.isfinite(hits.t) & (hits.channel != NO_CHANNEL)
        is_placed = is_readable & (sensors >= 0)
        self._unreadable += int(np.count_nonzero(~is_readable))
        self._unplaced.update(hits.channel[is_readable & ~is_placed].tolist())
        return tables.hit_rows(hits[is_placed], sensors[is_placed], numbers[is_placed])
