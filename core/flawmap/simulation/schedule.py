"""A load against time, and the ways in which emission answers it."""

from collections.abc import Sequence

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import Loads

DURATION = 3600.0  # s
# (s, bar): three steps with a hold after each, down, and up again to just under the peak.
PRESSURE = (
    (0, 0), (360, 10), (720, 10), (900, 16), (1260, 16), (1440, 21), (2040, 21),
    (2220, 2), (2340, 2), (2880, 20.5), (DURATION, 20.5),
)  # fmt: skip
GAUGE_NOISE = 0.03  # bar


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
