"""What a file tells about the settings of its stream: the units, and whether it is on the globe."""

from typing import Any

import numpy as np

from flawmap.io import names
from flawmap.io.options import FileError
from flawmap.io.reader import EventFile
from flawmap.settings.globe import Globe
from flawmap.settings.stream import StreamSettings
from flawmap.settings.units import DEFAULT_UNIT

_DEGREES = ("°", "deg", "degree", "degrees")
_ON_THE_GLOBE = 0.95  # of the rows; catalogues mark an unlocated event with a wild number
_TRUE_ENOUGH = 1.25  # a map's east-west scale, over or under the ground's


def implied_settings(file: EventFile, settings: StreamSettings) -> dict[str, Any]:
    """What the file can tell of the settings that are still blank, as JSON."""
    unit = file.unit if file.unit in names.LENGTHS else None
    if file.rig:
        unit = DEFAULT_UNIT
    found: dict[str, Any] = {"unit": unit, "load_unit": file.load_unit}
    if settings.surface.kind == "plane" and (globe := _globe(file, settings.unit)):
        found |= {"surface": globe.model_dump(), "unit": _DEGREES[0]}
    blank = {"surface"} | {name for name in found if not getattr(settings, name)}
    return {name: value for name, value in found.items() if value and name in blank}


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
    if not file.events:
        return [], []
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
    if not file.events:
        return None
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
