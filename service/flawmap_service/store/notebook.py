"""What inspectors enter: zones' names and notes, acknowledgements, the drawing and examples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import msgspec

from flawmap.grading.classifier import GradedExample
from flawmap.report.drawing import Drawing
from flawmap.results.journal import Entry
from flawmap_service.store import codec, journal, keys, scripts
from flawmap_service.store.connection import Store

_ACKNOWLEDGE = scripts.load("acknowledge", "state alarms notebook")
_SET_NOTE = scripts.load("set_note", "state notebook journal", "journal")
_SET_DRAWING = scripts.load("set_drawing", "state drawing journal", "journal")
_SET_EXAMPLES = scripts.load("set_examples", "state journal", "journal")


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
    merged_into: dict[int, int] = field(default_factory=dict)  # the zone that each last merged into


async def set_note(
    store: Store,
    name: str,
    uid: str,
    zone: int,
    changes: Mapping[str, str | None],
    entry: Entry | None = None,
) -> None:
    """`changes` has some of the fields of a `Note`."""
    args = uid, f"zone:{zone}", msgspec.json.encode(changes), journal.pack(entry) if entry else b""
    await journal.run_change(store, name, _SET_NOTE, *args)


async def zones(store: Store, name: str) -> Zones:
    found = Zones()
    for key, value in (await store.call("HGETALL", keys.of_stream(name).notebook)).items():
        kind, _, zone = key.partition(b":")
        if kind == b"zone":
            found.notes[int(zone)] = msgspec.json.decode(value, type=Note)
        elif kind == b"heir":
            found.merged_into[int(zone)] = int(value)
    return found


async def acknowledge(
    store: Store, name: str, uid: str, alert_id: int, by: str, note: str | None
) -> Acknowledgement | None:
    """The first one stands, and is returned. None if there is no such alert."""
    given = msgspec.json.encode({"by": by, "note": note})
    stored = await store.run_on(name, _ACKNOWLEDGE, uid, alert_id, given)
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
    if drawing:
        edges = ", ".join(f"{edge:.10g}" for edge in drawing.extent)
        packed, message = pack_drawing(drawing), f"A drawing was laid under the map, at {edges}."
    else:
        packed, message = b"", "The drawing was removed."
    entry = journal.pack(Entry(kind="drawing", message=message))
    await journal.run_change(store, name, _SET_DRAWING, uid, packed, entry)


def pack_drawing(drawing: Drawing) -> bytes:
    return msgspec.msgpack.encode(drawing)


async def drawing(store: Store, name: str) -> Drawing | None:
    packed = await store.call("GET", keys.of_stream(name).drawing)
    return None if packed is None else msgspec.msgpack.decode(packed, type=Drawing)


async def set_examples(store: Store, name: str, uid: str, examples: list[GradedExample]) -> None:
    """With none, the stream is graded by the rules. Asks for a reclustering."""
    how = f"by {len(examples)} examples" if examples else "by the rules"
    entry = journal.pack(Entry(kind="examples", message=f"Zones are graded {how} from here on."))
    await journal.run_change(store, name, _SET_EXAMPLES, uid, codec.to_json(examples), entry)


def hash_fields(zones: Zones, acknowledged: Mapping[int, Acknowledgement]) -> dict[str, object]:
    """A whole notebook, as the scripts would have written it."""
    encode = msgspec.json.encode
    return {
        **{f"zone:{zone}": encode(note) for zone, note in zones.notes.items()},
        **{f"heir:{zone}": successor for zone, successor in zones.merged_into.items()},
        **{f"acknowledged:{alert}": encode(signed) for alert, signed in acknowledged.items()},
    }
