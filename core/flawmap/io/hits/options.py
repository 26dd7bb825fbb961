"""What a user says about the rig that made a file of hits. Light enough for `--help`."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class HitOptions:
    """The fields up to `min_hits` are those of `flawmap.Locator`."""

    sensors: dict[int, tuple[float, float]] | None = None
    wave_speed: float | Literal["auto"] | None = None  # m/s
    timing: str = "threshold"
    unit: str = "mm"
    circumference: float | None = None
    length: float | None = None
    head_depth: float | None = None
    lockout: float | None = None  # s
    min_hits: int = 3
    channel: str | None = None  # a table's columns, by name or by number from 1
    rise_time: str | None = None
    load_scale: float = 1.0  # load = input × scale + offset; an instrument's input is in volts
    load_offset: float = 0.0
