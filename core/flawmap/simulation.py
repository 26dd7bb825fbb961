"""A simulated pressure test of a tank, for the demo."""

from dataclasses import dataclass

import numpy as np

from flawmap.model.arrays import Floats
from flawmap.model.events import Events

SHELL = (6000.0, 3000.0)  # mm, unrolled
DURATION = 3600.0  # s
THRESHOLD = 40.0  # dB; the instrument records nothing weaker
BACKGROUND_EVENTS = 5000
# The pressure rises in three steps, with a hold after each: (share of the test, bar).
_PRESSURE = ((0.0, 0.0), (0.25, 10.0), (0.33, 10.0), (0.55, 16.0), (0.63, 16.0), (0.9, 21.0))


@dataclass(frozen=True)
class Source:
    """A flaw. Its times are shares of the test."""

    centre: tuple[float, float]  # mm
    spread: tuple[float, float]  # mm, along and across
    angle: float  # degrees from the x axis
    events: int  # of its steady emission
    wakes: float
    sleeps: float = 1.0
    runs_away: float | None = None  # from here it emits ever faster and louder


SOURCES = (
    Source((1300, 1000), (150, 28), 0, 2600, wakes=0.10),  # girth weld
    Source((3000, 2350), (120, 24), 90, 1100, wakes=0.18, sleeps=0.42),  # settles under load
    Source((4700, 2000), (170, 30), 0, 2300, wakes=0.27),  # girth weld
    Source((3850, 800), (95, 22), 35, 900, wakes=0.36, runs_away=0.60),  # crack at a nozzle
    Source((900, 2300), (110, 26), 90, 1500, wakes=0.47),  # seam weld
)
_RUNAWAY_EVENTS = 5500
_B_VALUE, _FINAL_B_VALUE = 1.5, 0.8  # a growing crack emits a larger share of strong events


def pressure_test(seed: int = 0) -> Events:
    """An hour's test: background, then welds that wake in turn, one that settles, and a crack."""
    rng = np.random.default_rng(seed)
    xy = [rng.uniform((0, 0), SHELL, (BACKGROUND_EVENTS, 2))]
    when = [rng.uniform(0, 1, BACKGROUND_EVENTS)]
    b_values = [np.full(BACKGROUND_EVENTS, 2.0)]
    for source in SOURCES:
        times, slopes = _emissions(rng, source)
        xy.append(_positions(rng, source, len(times)))
        when.append(times)
        b_values.append(slopes)

    shares = np.concatenate(when)
    order = shares.argsort()
    scale = 20 / np.log(10) / np.concatenate(b_values)[order]
    amplitude = np.minimum(THRESHOLD + rng.exponential(scale), 100.0)
    energy = 10 ** ((amplitude - THRESHOLD) / 10 + rng.normal(1, 0.15, len(order)))
    steps, bars = np.transpose(_PRESSURE)
    return Events(
        xy=np.concatenate(xy)[order].round(1),
        t=(DURATION * shares[order]).round(3),
        amplitude=amplitude.round(1),
        energy=energy.round(1),
        load=np.interp(shares[order], steps, bars).round(2),
    )


def _emissions(rng: np.random.Generator, source: Source) -> tuple[Floats, Floats]:
    """When a source emits, and its b-value then."""
    times = rng.uniform(source.wakes, source.sleeps, source.events)
    if source.runs_away is None:
        return times, np.full(len(times), _B_VALUE)
    progress = rng.power(2.2, _RUNAWAY_EVENTS)
    times = np.concatenate([times, source.runs_away + (1 - source.runs_away) * progress])
    growth = np.maximum(times - source.runs_away, 0) / (1 - source.runs_away)
    return times, _B_VALUE + (_FINAL_B_VALUE - _B_VALUE) * growth


def _positions(rng: np.random.Generator, source: Source, count: int) -> Floats:
    cosine, sine = np.cos(np.radians(source.angle)), np.sin(np.radians(source.angle))
    offsets = rng.normal(0, source.spread, (count, 2)) @ np.array([[cosine, sine], [-sine, cosine]])
    positions: Floats = np.clip(offsets + source.centre, 0, SHELL)
    return positions
