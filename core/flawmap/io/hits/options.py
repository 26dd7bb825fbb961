"""What a user says about the rig that made a file of hits. Light enough for `--help`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from flawmap.settings.keywords import stream_settings
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.stream import StreamSettings
from flawmap.settings.units import DEFAULT_UNIT

_SHAPE = "circumference", "length", "head_depth"
_FIRST_SETTINGS = "sensors", "wave_speed", "timing", "lockout", "min_hits"


@dataclass(frozen=True)
class HitOptions:
    """`settings` say how the hits are located. The rest is about the file, not its stream."""

    settings: StreamSettings = field(default_factory=StreamSettings)
    channel: str | None = None  # a table's columns, by name or by number from 1
    rise_time: str | None = None
    load_scale: float = 1.0  # load = input × scale + offset; an instrument's input is in volts
    load_offset: float = 0.0
    sensor_notes: tuple[str, ...] = ()  # on how the file of sensors was read

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """From flat keywords, such as a command's flags. `sensors` maps channels to positions."""
        own = {each.name: keywords.get(each.name) for each in fields(cls)}
        given = {name: value for name, value in own.items() if value is not None}
        return cls(stream_settings(keywords), **given)

    @property
    def sensors(self) -> dict[int, tuple[float, float]] | None:
        return {each.channel: (each.x, each.y) for each in self.settings.sensors} or None

    @property
    def unit(self) -> str:
        return self.settings.unit or DEFAULT_UNIT


def rig_of(settings: StreamSettings, rest: HitOptions) -> HitOptions:
    """A stream's settings, with what only `rest` can give, such as the load's scale."""
    return replace(rest, settings=settings)


def fingerprint(rig: HitOptions) -> str:
    """All that decides where a file's hits are located.

    Streams know a file by this text, so settings that release 0.2 had must give what it gave.
    """
    settings = rig.settings
    parts = [
        sorted((rig.sensors or {}).items()),
        settings.wave_speed,
        settings.timing,
        rig.unit,
        *(getattr(settings.surface, name, None) for name in _SHAPE),
        None if settings.lockout is None else settings.lockout / 1000,
        settings.min_hits or 3,
    ]
    later = set(LocatingSettings.model_fields).difference(_FIRST_SETTINGS)
    parts += settings.model_dump(include=later, exclude_none=True).items()
    if settings.surface.kind == "line":
        parts.append("line")
    return ascii(parts)
