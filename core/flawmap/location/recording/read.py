"""The one way in for a whole file, of events or of hits, and what it implies for its stream."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from flawmap.events import Loads
from flawmap.io import names
from flawmap.io.hits.formats import holds_hits
from flawmap.io.hits.options import HitOptions, fingerprint
from flawmap.io.hits.options import rig_of as rig_of
from flawmap.io.options import FileError, Limits, ReadOptions
from flawmap.io.reader import EventFile, read_events
from flawmap.settings.globe import Globe
from flawmap.settings.stream import StreamSettings

_DEGREES = ("°", "deg", "degree", "degrees")
_ON_THE_GLOBE = 0.95  # of the rows; catalogues mark an unlocated event with a wild number
_TRUE_ENOUGH = 1.25  # a map's east-west scale, over or under the ground's


def read_any(
    source: Path | BinaryIO,
    options: ReadOptions,
    rig: HitOptions,
    name: str,
    *,
    limits: Limits,
    prefer_hits: bool = False,
    progress: Callable[[float], object] = lambda share: None,
) -> EventFile:
    """Hits are located first; with `prefer_hits`, even if the file has positions as well."""
    if not holds_hits(source, options, prefer_hits, limits):
        file = read_events(source, options, name, limits=limits, progress=progress)
        return with_load_scaled(file, rig)
    from flawmap.location.recording.whole import read_hits  # needs Numba, which is slow to import

    found = read_hits(source, options, rig, name, limits=limits, progress=progress)
    return replace(found.file, loads=found.loads, rig=fingerprint(rig))


def scaled(loads: Loads, rig: HitOptions) -> Loads:
    if not math.isfinite(rig.load_scale + rig.load_offset) or not rig.load_scale:
        raise FileError("--load-scale and --load-offset must be finite, and the scale not 0")
    return Loads(loads.t, loads.load * rig.load_scale + rig.load_offset)


def is_scaled(rig: HitOptions) -> bool:
    return (rig.load_scale, rig.load_offset) != (1, 0)


def with_load_scaled(file: EventFile, rig: HitOptions) -> EventFile:
    events = file.events
    if not is_scaled(rig):
        return file
    if events.load is not None:
        events = replace(events, load=scaled(Loads(events.load, events.load), rig).load)
    return replace(
        file, events=events, loads=file.loads and scaled(file.loads, rig), load_unit=None
    )


def implied_settings(file: EventFile, settings: StreamSettings) -> dict[str, Any]:
    """What the file can tell of the settings that are still blank, as JSON."""
    unit = "mm" if file.rig else file.unit if file.unit in names.LENGTHS else None
    found: dict[str, Any] = {"unit": unit, "load_unit": file.load_unit}
    if settings.surface.kind == "plane" and (globe := _globe(file, settings.unit)):
        found |= {"surface": globe.model_dump(), "unit": _DEGREES[0]}
    return {k: v for k, v in found.items() if v and (k == "surface" or not getattr(settings, k))}


def remarks_on_degrees(file: EventFile, settings: StreamSettings) -> tuple[list[str], list[str]]:
    """Notes and warnings, for a file whose stream has come to have these settings."""
    globe = settings.surface
    if not isinstance(globe, Globe):
        if globe.kind != "plane" or not _globe(file, settings.unit):
            return [], []
        return [], [
            "x and y look like degrees, but the stream is a plane, where zones are stretched east "
            "to west; send them to a new stream, with a token that may create one"
        ]
    note = "x and y are degrees, measured on the ground; if they are lengths, give their --unit"
    latitudes = np.percentile(file.events.xy[:, 1 - globe.axis], [5, 95]).clip(-90, 90)
    scales = np.cos(np.radians(latitudes)) / globe.shrink
    if np.all((scales > 1 / _TRUE_ENOUGH) & (scales < _TRUE_ENOUGH)):
        return [note], []
    return [note], [
        f"east-west distances are true at latitude {globe.latitude:g}, but events reach from "
        f"{latitudes[0]:.0f} to {latitudes[1]:.0f}; for true shapes, take one region at a time"
    ]


def _globe(file: EventFile, unit: str | None) -> Globe | None:
    declared = (unit or "").lower() in _DEGREES
    if not declared and (unit or file.longitude_axis is None):
        return None
    xy, axis = file.events.xy, file.longitude_axis or 0
    possible = (np.abs(xy[:, axis] - 90) <= 270) & (np.abs(xy[:, 1 - axis]) <= 90)
    if possible.mean() >= _ON_THE_GLOBE:
        return Globe.around(xy[possible], swapped=bool(axis))
    if declared:
        raise FileError(
            "in degrees, x is the longitude and y the latitude, within ±90; these are not"
        )
    return None
