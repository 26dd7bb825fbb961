"""A simulated pressure test of a tank, for the demo, and the ways in which zones answer a load."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import Events, Loads


class Schedule:
    """A load against time. Its methods give a kind of emission, as shares of it per tick."""

    def __init__(self, corners: Sequence[tuple[float, float]] | Floats, tick: float = 1.0) -> None:
        times, loads = np.transpose(corners)
        self.tick = tick
        self.t = np.arange(0, times[-1] + tick / 2, tick)
        self.load: Floats = np.interp(self.t, times, loads)
        self.share = self.load / self.load.max()
        self.peak = np.maximum.accumulate(self.share)
        self.step = np.diff(self.share, prepend=self.share[0])
        self.new = np.diff(self.peak, prepend=self.peak[0])

    def settling(self, lag: float = 15.0, above: float = 0.0) -> Floats:
        """Even per unit of new load, and over within a few times `lag` seconds."""
        age = self.t[self.t < 12 * lag]
        return self.delayed(self.new * (self.share > above), np.exp(-age / lag))

    def delayed(self, causes: Floats, response: Floats) -> Floats:
        return _shares(np.convolve(causes, response)[: len(self.t)])

    def holding(self, above: float) -> Floats:
        """Steady while the load stands above this share of the top."""
        return _shares((self.step == 0) & (self.share > above))

    def reloading(self, ratio: float) -> Floats:
        """Even per unit of reload, from this share of the earlier peak."""
        return _shares(self.step.clip(min=0) * (self.new == 0) * (self.share > ratio * self.peak))

    def growing(self, folds: float = 5.0) -> Floats:
        """Growing e-fold so many times on the way to the top."""
        return _shares(self.settling() * np.exp(folds * self.peak))

    def times(self, rng: np.random.Generator, rates: Floats) -> Floats:
        """A Poisson process with so many events expected in each tick."""
        ticks = np.repeat(self.t, rng.poisson(rates))
        return ticks - self.tick * rng.random(len(ticks)) * (ticks > 0)

    def gauge(self, rng: np.random.Generator, noise: float) -> Loads:
        return Loads(self.t, self.load + rng.normal(0, noise, len(self.t)))


def _shares(weights: Floats) -> Floats:
    return weights / (weights.sum() or 1.0)


SHELL = (6000.0, 3000.0)  # mm, unrolled
DURATION = 3600.0  # s
THRESHOLD = 40.0  # dB; the instrument records nothing weaker
BACKGROUND_EVENTS = 4000
# (s, bar): three steps with a hold after each, down, and up again to just under the peak.
PRESSURE = (
    (0, 0), (360, 10), (720, 10), (900, 16), (1260, 16), (1440, 21), (2040, 21),
    (2220, 2), (2340, 2), (2880, 20.5), (DURATION, 20.5),
)  # fmt: skip
_GAUGE_NOISE = 0.03  # bar
_B_VALUE, _FINAL_B_VALUE = 1.5, 0.7  # a growing crack emits a larger share of strong events


@dataclass(frozen=True)
class Source:
    """A flaw."""

    centre: tuple[float, float]  # mm
    spread: tuple[float, float]  # mm, along and across
    angle: float  # degrees from the x axis
    rates: Callable[[Schedule], Floats]  # events expected in each second
    grows_louder: bool = False


SOURCES = (
    # Two girth welds that settle under load, the second only above 9 bar.
    Source((1300, 1000), (150, 28), 0, lambda s: 2600 * s.settling()),
    Source((4700, 2000), (170, 30), 0, lambda s: 1500 * s.settling(above=0.43)),
    # A seam weld that seems as sound, until it emits on reloading.
    Source((900, 2300), (110, 26), 90, lambda s: 1200 * s.settling() + 400 * s.reloading(0.75)),
    # A crack at a nozzle that grows with the load.
    Source((3850, 800), (95, 22), 35, lambda s: 3000 * s.growing(), grows_louder=True),
    # A small crack that wakes in the last hold.
    Source((2900, 2250), (30, 14), 120, lambda s: np.where(s.t > 3060, 0.15, 0.0)),
)


def pressure_test(seed: int = 0) -> Events:
    """An hour's stepped test, with a reload. Each event carries the gauge's reading."""
    rng, schedule = np.random.default_rng(seed), Schedule(PRESSURE)
    xy = [rng.uniform((0, 0), SHELL, (BACKGROUND_EVENTS, 2))]
    when = [rng.uniform(0, DURATION, BACKGROUND_EVENTS)]
    b_values = [np.full(BACKGROUND_EVENTS, 2.0)]
    for source in SOURCES:
        times = schedule.times(rng, source.rates(schedule))
        growth = np.interp(times, schedule.t, schedule.peak) ** 2 * source.grows_louder
        xy.append(_positions(rng, source, len(times)))
        when.append(times)
        b_values.append(_B_VALUE + (_FINAL_B_VALUE - _B_VALUE) * growth)

    order = np.concatenate(when).argsort()
    t, gauge = np.concatenate(when)[order].round(3), pressure_gauge(seed)
    scale = 20 / np.log(10) / np.concatenate(b_values)[order]
    amplitude = np.minimum(THRESHOLD + rng.exponential(scale), 100.0)
    energy = 10 ** ((amplitude - THRESHOLD) / 10 + rng.normal(1, 0.15, len(order)))
    return Events(
        xy=np.concatenate(xy)[order].round(1),
        t=t,
        amplitude=amplitude.round(1),
        energy=energy.round(1),
        load=np.interp(t, gauge.t, gauge.load).round(2),
    )


def pressure_gauge(seed: int = 0) -> Loads:
    """That test's gauge, read once a second."""
    gauge = Schedule(PRESSURE).gauge(np.random.default_rng([seed, 1]), _GAUGE_NOISE)
    return Loads(gauge.t, gauge.load.round(2))


def _positions(rng: np.random.Generator, source: Source, count: int) -> Floats:
    cosine, sine = np.cos(np.radians(source.angle)), np.sin(np.radians(source.angle))
    offsets = rng.normal(0, source.spread, (count, 2)) @ np.array([[cosine, sine], [-sine, cosine]])
    positions: Floats = np.clip(offsets + source.centre, 0, SHELL)
    return positions
