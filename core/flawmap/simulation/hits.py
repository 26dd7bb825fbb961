"""A small physical model of a pressure test, from sources to the hits that an instrument records.

A source's level is the amplitude that it gives a sensor 100 mm away. Levels follow the
Gutenberg-Richter law. On its way the wave spreads as in a thin plate and is absorbed. It arrives as
two packets with Gaussian envelopes: a weak and fast one, and a strong and slow one, which holds
the peak and then rings down. A hit begins when either packet crosses the threshold, so a loud
source is timed early. Lengths are in mm, times in seconds and amplitudes in dB.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.events import Events, Hits, Loads
from flawmap.settings.keywords import stream_settings
from flawmap.settings.stream import StreamSettings
from flawmap.simulation.events import SHELL
from flawmap.simulation.schedule import GAUGE_NOISE, PRESSURE, Schedule

Kind = Literal["sound", "settling", "creep", "crack", "leak", "rubbing", "steady", "top_hold"]
Position = tuple[float, float]

_REFERENCE = 100.0  # mm from a source, where its level is measured
_NEPERS = np.log(10) / 20  # in a decibel
_FAST_PACKET = 1.7  # times the speed of the slow one
_PACKET_WIDTH, _DISPERSION = 3e-6, 4e-9  # s at the source, and s more for each mm of path
_RING_DOWN = 4e-4  # s in which the envelope falls by one neper
_FREQUENCY = 150e3  # Hz, at which the sensors resonate
_DEAD_TIME = 3e-4  # s after a hit, in which its channel records no other
_FULL_SCALE = 100.0  # dB


def staggered_rings(
    size: Position = SHELL, rings: int = 3, per_ring: int = 4, margin: float = 250.0
) -> dict[int, Position]:
    """Sensors around a cylinder, from channel 1. The outer rings are `margin` from its ends."""
    step = size[0] / per_ring
    heights = np.linspace(margin, size[1] - margin, rings).tolist()
    places = [
        (step * (place + 0.25 + 0.5 * (ring % 2)), y)
        for ring, y in enumerate(heights)
        for place in range(per_ring)
    ]
    return dict(enumerate(places, 1))


@dataclass(frozen=True)
class Rig:
    """A structure, its sensors and the instrument. By default, a steel cylinder with 12 sensors.

    Parameters
    ----------
    size : width and height of the unrolled structure. A height of 0 makes it a line.
    wraps : whether x wraps at the width, as on a cylinder.
    sensors : each channel's position.
    wave_speed : of the packet that holds the peak, in m/s.
    attenuation : absorption in dB/m, beside the spreading.
    threshold : the instrument records nothing weaker.
    coupling : standard deviation of the sensors' gains, in dB.
    scatter : standard deviation of an amplitude from path to path, in dB.
    jitter : standard deviation of an arrival, as a share of its travel time.
    fast_packet_loss : by how many dB the fast packet is the weaker.
    failures : for each channel that fails, the time after which it hears no source.
    spikes : how many electrical spikes set off every channel at once.
    pressure : the corners of the load against time.
    """

    size: Position = SHELL
    wraps: bool = True
    sensors: Mapping[int, Position] = field(default_factory=staggered_rings)
    wave_speed: float = 3200.0
    attenuation: float = 5.0
    threshold: float = 42.0
    coupling: float = 1.5
    scatter: float = 1.5
    jitter: float = 0.008
    fast_packet_loss: float = 16.0
    failures: Mapping[int, float] = field(default_factory=dict)
    spikes: int = 0
    pressure: Sequence[tuple[float, float]] = PRESSURE

    @property
    def settings(self) -> StreamSettings:
        """Those of a stream that is set up correctly for this rig."""
        width, height = self.size
        return stream_settings(
            {
                "sensors": self.sensors,
                "wave_speed": self.wave_speed,
                "unit": "mm",
                "load_unit": "bar",
                "circumference": width if self.wraps else None,
                "bounds": (0, 0, width, height) if height else None,
            }
        )

    def paths(self, xy: Floats) -> Floats:
        """(sources, sensors): the shortest way from each source to each sensor."""
        offsets = xy[:, None] - np.array(list(self.sensors.values()))
        if self.wraps:
            offsets[..., 0] -= self.size[0] * np.rint(offsets[..., 0] / self.size[0])
        lengths: Floats = np.linalg.norm(offsets, axis=2)
        return lengths

    def loss(self, paths: Floats) -> Floats:
        """In dB, from the reference distance. Along a line, a wave does not spread."""
        absorbed = self.attenuation * (paths - _REFERENCE) / 1000
        spread = 10 * np.log10(paths.clip(min=_REFERENCE / 10) / _REFERENCE)
        return absorbed + spread if self.size[1] else absorbed


@dataclass(frozen=True)
class Emitter:
    """A population of sources.

    Parameters
    ----------
    kind : when they emit.
        "sound" answers only load that is new, within seconds (the Kaiser effect), and more so
        at higher load. "settling" answers new load evenly. "creep" answers it too, but dies away
        as 1/t.
        "crack" emits ever faster the higher the load stands, in
        holds too. "leak" hisses above two thirds of the top load, so its hits have no common
        onset. "rubbing" emits while the load moves, "steady" at any time, and "top_hold" only in
        the later part of the hold at the top load.
    count : how many sources there are, including those that no sensor hears.
    at : their centre. None spreads them evenly over the structure.
    spread : their standard deviation about that centre.
    least_level : the level of the weakest.
    b_value : the slope of the Gutenberg-Richter law. A large one keeps all near `least_level`.
    """

    kind: Kind
    count: int
    at: Position | None = None
    spread: float = 20.0
    least_level: float = 48.0
    b_value: float = 1.1


@dataclass(frozen=True)
class SimulatedTest:
    hits: Hits  # in order of time
    loads: Loads  # the gauge, read once a second
    sources: Events  # the truth, in order of time; `amplitude` is the level
    emitter: Ints  # of each source, as an index
    settings: StreamSettings


def _creeping(schedule: Schedule) -> Floats:
    return schedule.delayed(schedule.new * schedule.share, 1 / (schedule.t + 10))


def _late_in_top_hold(schedule: Schedule) -> Floats:
    at_top = schedule.share > 0.999
    is_late = np.cumsum(at_top) > at_top.sum() / 4
    return np.where(at_top & is_late, 1.0, 0.0)


_RATES: dict[Kind, Callable[[Schedule], Floats]] = {
    "sound": lambda schedule: schedule.settling(lag=8) * schedule.peak,
    "settling": lambda schedule: schedule.settling(lag=8),
    "creep": _creeping,
    "crack": lambda schedule: np.expm1(5 * schedule.share),
    "leak": lambda schedule: (schedule.share - 2 / 3).clip(min=0),
    "rubbing": lambda schedule: np.abs(schedule.step),
    "steady": lambda schedule: np.ones(len(schedule.t)),
    "top_hold": _late_in_top_hold,
}


def simulate(rig: Rig, emitters: Sequence[Emitter], seed: int = 0) -> SimulatedTest:
    """What the instrument and the gauge would record.

    >>> test = simulate(Rig(), [Emitter("sound", 500), Emitter("crack", 100, at=(2000, 900))])
    >>> len(test.sources), len(set(test.hits.channel))
    (600, 12)
    """
    rng, schedule = np.random.default_rng(seed), Schedule(rig.pressure)
    gains = rng.normal(0, rig.coupling, len(rig.sensors))
    populations = [_sources(rng, rig, schedule, emitter) for emitter in emitters]
    signals = [
        _signals(rng, rig, gains, sources, is_continuous=emitter.kind == "leak")
        for emitter, sources in zip(emitters, populations, strict=True)
    ]
    hits = _recorded(Hits.joined([*signals, _spikes(rng, rig, schedule.t[-1])]))

    sources = Events.joined(populations)
    order = np.argsort(np.asarray(sources.t))
    emitter = np.repeat(np.arange(len(emitters)), [each.count for each in emitters])
    gauge = schedule.gauge(rng, GAUGE_NOISE)
    return SimulatedTest(hits, gauge, sources[order], emitter[order], rig.settings)


def _sources(rng: np.random.Generator, rig: Rig, schedule: Schedule, emitter: Emitter) -> Events:
    count = emitter.count
    emitted = np.cumsum(_RATES[emitter.kind](schedule))
    t = np.interp(rng.uniform(emitted[0], emitted[-1], count), emitted, schedule.t)
    if emitter.at is None:
        xy = rng.uniform(0, rig.size, (count, 2))
    else:
        xy = rng.normal(emitter.at, emitter.spread, (count, 2))
    if rig.wraps:
        xy[:, 0] %= rig.size[0]
    level = emitter.least_level - 20 * np.log10(1 - rng.random(count)) / emitter.b_value
    return Events(xy.clip(0, rig.size), t, level)


def _signals(
    rng: np.random.Generator, rig: Rig, gains: Floats, sources: Events, is_continuous: bool
) -> Hits:
    """Each arrival that crosses the threshold, as if its channel were free."""
    channels, paths = np.array(list(rig.sensors)), rig.paths(sources.xy)
    t, level = np.asarray(sources.t)[:, None], np.asarray(sources.amplitude)[:, None]
    amplitude = level - rig.loss(paths) + gains + rng.normal(0, rig.scatter, paths.shape)
    fails_at = np.array([rig.failures.get(channel, np.inf) for channel in rig.sensors])
    is_heard = (amplitude > rig.threshold) & (t < fails_at)
    source, sensor = np.nonzero(is_heard)
    path, amplitude, start = paths[is_heard], amplitude[is_heard], t[source, 0]
    if is_continuous:
        start = start + rng.random(len(start))

    travel = path / (1000 * rig.wave_speed)
    width = _PACKET_WIDTH + _DISPERSION * path
    peak = travel * rng.normal(1, rig.jitter, len(path)) + rng.normal(0, width / 4)
    excess = (amplitude - rig.threshold) * _NEPERS
    crossing = peak - width * np.sqrt(2 * excess)
    is_fast_heard = excess > rig.fast_packet_loss * _NEPERS
    crossing = np.where(is_fast_heard, np.minimum(travel / _FAST_PACKET, crossing), crossing)
    rise = peak - crossing
    duration = rise + width + _RING_DOWN * excess * rng.uniform(0.7, 1.3, len(path))
    return _measured(start + crossing, channels[sensor], amplitude, rise, duration)


def _spikes(rng: np.random.Generator, rig: Rig, seconds: float) -> Hits:
    """They enter through the cables, so a failed sensor's channel records them too."""
    shape = rig.spikes, len(rig.sensors)
    t = rng.uniform(0, seconds, (rig.spikes, 1)) + rng.uniform(0, 2e-6, shape)
    excess = rng.uniform(6, 30, (rig.spikes, 1)) + rng.uniform(-3, 3, shape)
    channel = np.tile(list(rig.sensors), rig.spikes)
    rise = rng.uniform(0.5e-6, 2e-6, len(channel))
    return _measured(t.ravel(), channel, rig.threshold + excess.ravel(), rise, 5 * rise)


def _measured(t: Floats, channel: Ints, amplitude: Floats, rise: Floats, duration: Floats) -> Hits:
    amplitude = np.minimum(amplitude, _FULL_SCALE)
    energy = 10 ** (amplitude / 10) * np.minimum(duration, _RING_DOWN / 2)
    counts = np.ceil(duration * _FREQUENCY)
    return Hits.of(t, channel, amplitude, energy, rise, duration, counts=counts)


def _recorded(signals: Hits) -> Hits:
    """In order of time, at an instrument's resolution, without those that met a busy channel."""
    signals = signals[signals.t.argsort()]
    is_free = np.ones(len(signals), bool)
    for channel in np.unique(signals.channel):
        rows = np.flatnonzero(signals.channel == channel)
        busy_until = np.maximum.accumulate(signals.t[rows] + signals.duration[rows] + _DEAD_TIME)
        is_free[rows[1:]] = signals.t[rows[1:]] > busy_until[:-1]
    hits = signals[is_free]
    return replace(
        hits,
        t=hits.t.round(7),
        amplitude=hits.amplitude.round(1),
        energy=hits.energy.round(2),
        rise_time=hits.rise_time.round(7),
        duration=hits.duration.round(7),
    )
