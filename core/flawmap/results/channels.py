"""What the hits say of each channel, and of how well the sensors cover the structure."""

from dataclasses import dataclass, field
from typing import Literal

from flawmap.arrays import Floats, Ints, Singles

ChannelState = Literal["ok", "dead", "noisy"]


@dataclass(frozen=True)
class ChannelRecord:
    channel: int
    hits: int  # all that were read, with noise and excluded times
    first_hits: int  # emissions that reached this channel before any other
    hold_hits: int | None  # first hits in holds, after the time for settling; None with no hold
    amplitude_max: float | None  # dB, of the hits that are judged
    state: ChannelState = "ok"
    state_reason: str | None = None
    noise_hits: int = 0  # set aside as noise
    last_t: float | None = None  # s; its latest hit that is judged


@dataclass(frozen=True)
class ChannelPlots:
    """The hits that are judged, at bounded size. Tables have a row for each channel."""

    edges: list[float]  # s
    counts: Ints  # (channels, edges - 1): hits between the edges
    load: Singles  # (P,) in time order, so a reload doubles back; empty with no load
    by_load: Ints  # (channels, P): hits so far
    # An even sample of the emissions, and the loudest ones.
    sample_t: Floats
    sample_amplitude: Singles
    sample_channel: Ints


@dataclass(frozen=True)
class CoverageMap:
    """The weakest source, in dB, that the live channels hear and locate. Row 0 is at y_min."""

    attenuation: float  # dB/m
    threshold: float  # dB
    weakest_heard: float | None  # dB, everywhere; None if some place is out of reach
    weakest_located: float | None
    extent: tuple[float, float, float, float]
    heard: Singles  # (rows, columns); NaN where no source would be
    located: Singles
    lost: Singles  # dB by which the dead channels have raised `located`


@dataclass(frozen=True)
class CheckedChannel:
    channel: int
    amplitudes: list[float | None]  # dB; the mean in each sensor check, or None if it heard nothing
    differs: bool  # from the other channels, in some check
    changed: bool  # between its first check and its last


@dataclass(frozen=True)
class SensorChecks:
    spans: list[tuple[float, float | None]]  # s; each check's start and end, in time order
    channels: list[CheckedChannel]


@dataclass(frozen=True)
class HitReport:
    hits: int = 0
    channels: list[ChannelRecord] = field(default_factory=list)  # by rising number
    noise: dict[str, int] = field(default_factory=dict)  # hits set aside, by cause
    excluded: int = 0  # hits in excluded times
    plots: ChannelPlots | None = None
    coverage: CoverageMap | None = None
    sensor_checks: SensorChecks | None = None
