"""The wave speed and the timing under which a sample of hits fits best."""

import math
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from flawmap.arrays import Ints
from flawmap.location.association import CROSSING, Rules
from flawmap.location.associator import Associator
from flawmap.location.layout import FASTEST, SLOWEST, USUAL_SPEED
from flawmap.location.noise import Noise
from flawmap.location.pipeline import Setup
from flawmap.location.tables import Records, in_time_order

Arrival = Literal["threshold", "peak"]

SPEED_RATIO = 1.1  # between the speeds of the coarse search
DECISIVE = 10.0  # log odds
SAMPLE_HITS = 1000
_CLEARLY_SMALLER = 0.9  # as a ratio of residuals
_SLIDE = 2 * USUAL_SPEED / SLOWEST  # crossings at the usual speed, so two at the slowest


class Hypothesis(NamedTuple):
    """A way in which the rig may be set up."""

    speed: float  # m/s
    timing: Arrival
    swapped: tuple[int, int] = (0, 0)  # two sensors whose cables are exchanged

    def scaled(self, factor: float) -> "Hypothesis":
        return self._replace(speed=self.speed * factor)


class _Result(NamedTuple):
    events: Records
    fitted_hits: Ints  # by sensor


class Sample:
    """The first hits that can test a hypothesis, to be located under one after another."""

    def __init__(self, setup: Setup, rows: Records, size: int = SAMPLE_HITS) -> None:
        self._setup, self._least_hits = setup, setup.layout.surface.least_hits
        self.metre, self._size = setup.metre, size
        self._clean = in_time_order(rows[setup.noise_in(rows) == Noise.NONE])
        self._gap = CROSSING * setup.layout.surface.span / (USUAL_SPEED * setup.metre)
        self._rows = _in_bursts(self._clean, self._gap, sensors=self._least_hits + 1)[:size]
        self.is_full = len(self._rows) == size
        self._located = cache(self._locate)

    def events(self, hypothesis: Hypothesis) -> Records:
        """Only those with a hit to spare, since the others fit whatever is assumed."""
        return self._located(hypothesis).events

    def fitted_hits(self, hypothesis: Hypothesis) -> Ints:
        """For each sensor, how many of the events near it have a hit from it on time."""
        return self._located(hypothesis).fitted_hits

    def _locate(self, hypothesis: Hypothesis) -> _Result:
        self._setup.on_step()
        rows, (one, other) = self._rows.copy(), hypothesis.swapped
        rows["sensor"][self._rows["sensor"] == one] = other
        rows["sensor"][self._rows["sensor"] == other] = one
        speed = hypothesis.speed * self._setup.metre
        rules = Rules(speed, hypothesis.timing == "peak", math.nan, self._least_hits + 1)
        associator = Associator(self._setup.layout, rules)
        events = associator.advance(rows)
        return _Result(events, associator.state.sensors["fitted"])

    def evidence(self, hypothesis: Hypothesis) -> float:
        """The log odds of the events. They compare speeds and swaps, but not the two timings."""
        events = self.events(hypothesis)
        # A score's prior rate of hits is for each crossing time. This makes it one for all speeds.
        scores = events["score"] + (events["hits"] - 1) * math.log(hypothesis.speed / USUAL_SPEED)
        return float(scores.clip(min=0).sum())

    def beats_chance(self, hypothesis: Hypothesis) -> bool:
        """Whether its events are more than hits that only happen to come together would give.

        Such hits are made by time slides: each channel is delayed by another time, in a circle.
        That keeps the rates of a leak or other continuous noise, and breaks up every true event.
        """
        if self.evidence(hypothesis) < DECISIVE:
            return False
        rows = self._clean.copy()
        elapsed = rows["t"] - rows["t"][0]
        rows["t"] = (elapsed + _SLIDE * self._gap * rows["sensor"]) % (elapsed[-1] + self._gap)
        slid = Sample(self._setup, rows, self._size)
        if len(slid._rows) < len(self._rows) / 2:
            return True  # most of the bursts are real
        found, by_chance = len(self.events(hypothesis)), len(slid.events(hypothesis))
        return found - by_chance > 3 * math.sqrt(found + by_chance)  # two Poisson counts

    def median_residuals(self, *hypotheses: Hypothesis) -> list[float]:
        """For each, the median of its events' residual standard errors, in seconds.

        Where one finds fewer events than another, those that it lacks count as the worst.
        """
        most = max(1, *(len(self.events(each)) for each in hypotheses))
        medians = []
        for hypothesis in hypotheses:
            events, seconds = self.events(hypothesis), np.full(most, math.inf)
            unbiased = np.sqrt(events["hits"] / (events["hits"] - self._least_hits))
            speed = hypothesis.speed * self._setup.metre
            seconds[: len(events)] = events["residual"] * unbiased / speed
            medians.append(float(np.median(seconds)))
        return medians

    def best_timing(self, hypotheses: list[Hypothesis]) -> Hypothesis:
        """The first, unless another has a clearly smaller median residual."""
        medians = self.median_residuals(*hypotheses)
        best = int(np.argmin(medians))
        return hypotheses[best if medians[best] < _CLEARLY_SMALLER * medians[0] else 0]

    def best_speed(self, timing: Arrival) -> Hypothesis:
        """By a coarse search over all speeds of solids, and then ever finer steps."""
        speeds = SLOWEST * SPEED_RATIO ** np.arange(math.log(FASTEST / SLOWEST, SPEED_RATIO) + 1)
        best = max((Hypothesis(speed, timing) for speed in speeds.tolist()), key=self.evidence)
        ratio = SPEED_RATIO
        while ratio > 1.0005:
            ratio = math.sqrt(ratio)
            best = max((best, best.scaled(1 / ratio), best.scaled(ratio)), key=self.evidence)
        return best._replace(speed=float(round(best.speed)))

    def nearest_maximum(self, start: Hypothesis) -> Hypothesis:
        """By hill climbing over the speed, which costs a fraction of `best_speed`.

        It looks two steps to either side, since with real hits the slope is rough.
        """
        here = 0
        while True:
            near = (here, here - 1, here + 1, here - 2, here + 2)
            best = max(near, key=lambda step: self.evidence(start.scaled(SPEED_RATIO**step)))
            if best == here:
                return start.scaled(SPEED_RATIO**best)
            here = best

    def is_sure(self, hypothesis: Hypothesis) -> bool:
        """Whether its speed beats those two steps to either side, in evidence and in residual.

        Evidence alone can mislead where sensors are few: it favours the speed that spreads the
        events over the whole array, as its prior expects.
        """
        beside = [hypothesis.scaled(SPEED_RATIO**step) for step in (-2, 2)]
        if self.evidence(hypothesis) - max(map(self.evidence, beside)) < DECISIVE:
            return False
        residual, *others = self.median_residuals(hypothesis, *beside)
        return residual < min(others) and self.beats_chance(hypothesis)


def _in_bursts(rows: Records, gap: float, sensors: int) -> Records:
    """The hits of the bursts that so many sensors heard. A `gap` in seconds ends a burst."""
    burst = np.cumsum(np.diff(rows["t"], prepend=-np.inf) > gap)
    stride = rows["sensor"].max(initial=0) + 1
    heard_by = np.bincount(np.unique(burst * stride + rows["sensor"]) // stride)
    chosen: Records = rows[heard_by[burst] >= sensors]
    return chosen
