"""A simulated pressure test of a tank, as events that are already located."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import Events, Loads
from flawmap.simulation.schedule import DURATION, GAUGE_NOISE, PRESSURE, Schedule

SHELL = (6000.0, 3000.0)  # mm, unrolled
THRESHOLD = 40.0  # dB; the instrument records nothing weaker
BACKGROUND_EVENTS = 4000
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
    gauge = Schedule(PRESSURE).gauge(np.random.default_rng([seed, 1]), GAUGE_NOISE)
    return Loads(gauge.t, gauge.load.round(2))


def _positions(rng: np.random.Generator, source: Source, count: int) -> Floats:
    cosine, sine = np.cos(np.radians(source.angle)), np.sin(np.radians(source.angle))
    offsets = rng.normal(0, source.spread, (count, 2)) @ np.array([[cosine, sine], [-sine, cosine]])
    positions: Floats = np.clip(offsets + source.centre, 0, SHELL)
    return positions
