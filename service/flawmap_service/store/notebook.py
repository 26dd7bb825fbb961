"""What inspectors enter: the names and notes of zones, acknowledgements, and the drawing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import msgspec

from flawmap.report.drawing import Drawing
from flawmap_service.settings.errors import UnknownStream
from flawmap_service.store import keys, scripts
from flawmap_service.store.connection import Store


@dataclass(frozen=True)
class Note:
    name: str | None = None
    note: str | None = None


@dataclass(frozen=True)
class Acknowledgement:
    by: str
    note: str | None
    at: float  # s since 1970, by the store's clock


@dataclass(frozen=True)
class Zones:
    notes: dict[int, Note] = field(default_factory=dict)
    heirs: dict[int, int] = field(default_factory=dict)  # the zone that each last merged into


async def set_note(
    store: Store, name: str, uid: str, zone: int, changes: Mapping[str, str | None]
) -> None:
    """`changes` has some of the fields of a `Note`."""
    args = uid, f"zone:{zone}", msgspec.json.encode(changes)
    if await store.run_on(name, scripts.SET_NOTE, *args) is None:
        raise UnknownStream(name)


async def zones(store: Store, name: str) -> Zones:
    found = Zones()
    for key, value in (await store.call("HGETALL", keys.of_stream(name).notebook)).items():
        kind, _, zone = key.partition(b":")
        if kind == b"zone":
            found.notes[int(zone)] = msgspec.json.decode(value, type=Note)
        elif kind == b"heir":
            found.heirs[int(zone)] = int(value)
    return found


async def acknowledge(
    store: Store, name: str, uid: str, alert_id: int, by: str, note: str | None
) -> Acknowledgement | None:
    """The first one stands, and is returned. None if there is no such alert."""
    given = msgspec.json.encode({"by": by, "note": note})
    stored = await store.run_on(name, scripts.ACKNOWLEDGE, uid, alert_id, given)
    return None if stored is None else msgspec.json.decode(stored, type=Acknowledgement)


async def acknowledgements(
    store: Store, name: str, alert_ids: Sequence[int]
) -> dict[int, Acknowledgement]:
    if not alert_ids:
        return {}
    fields = (f"acknowledged:{alert_id}" for alert_id in alert_ids)
    values = await store.call("HMGET", keys.of_stream(name).notebook, *fields)
    return {
        alert_id: msgspec.json.decode(value, type=Acknowledgement)
        for alert_id, value in zip(alert_ids, values, strict=True)
        if value
    }


async def open_alarms(store: Store, name: str, most: int) -> list[int]:
    """The newest ids, rising, of unacknowledged alerts that are critical or of a silence."""
    return [int(i) for i in await store.call("ZRANGE", keys.of_stream(name).alarms, -most, -1)]


async def set_drawing(store: Store, name: str, uid: str, drawing: Drawing | None) -> None:
    packed = msgspec.msgpack.encode(drawing) if drawing else b""
    if await store.run_on(name, scripts.SET_DRAWING, uid, packed) is None:
        raise UnknownStream(name)


async def drawing(store: Store, name: str) -> Drawing | None:
    packed = await store.call("GET", keys.of_stream(name).drawing)
    return None if packed is None else msgspec.msgpack.decode(packed, type=Drawing)
