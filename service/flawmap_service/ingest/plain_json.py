"""The quick way to read JSON, for messages that hold only known fields and numbers in range.

Most messages are like that, and msgspec checks them as it parses. `any_json` reads the others.
"""

import math
import struct
from operator import attrgetter
from typing import Annotated, Any

import msgspec
import numpy as np

from flawmap_service.client import wire
from flawmap_service.ingest.batch import Batch, Part

_SEQ = "seq", Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)] | None, None


def _decoded_type(name: str, fields: list[Any]) -> Any:
    return msgspec.defstruct(name, fields, kw_only=True, forbid_unknown_fields=True, gc=False)


def _fields_of(row_format: wire.RowFormat) -> list[Any]:
    fields: list[Any] = []
    for name, column in row_format.columns.items():
        number: Any = Annotated[float, msgspec.Meta(ge=-column.largest, le=column.largest)]
        if column.whole:
            number = Annotated[int, msgspec.Meta(ge=0, le=int(column.largest))]
        fields.append((name, number) if column.required else (name, number, math.nan))
    return fields


def _list_of(row_format: wire.RowFormat) -> Any:
    row = _decoded_type(row_format.key, _fields_of(row_format))
    return row_format.key, list[row], msgspec.UNSET  # type: ignore[valid-type]


_LoneEvent = _decoded_type("LoneEvent", [*_fields_of(wire.EVENTS), _SEQ])
_Lists = _decoded_type("Lists", [*map(_list_of, wire.FORMATS), _SEQ])
_decode_lone_event = msgspec.json.Decoder(_LoneEvent).decode
_decode_lists = msgspec.json.Decoder(_Lists).decode
_optional_values = attrgetter(*wire.EVENTS.optional)


def read(text: str) -> Batch | None:
    """None if the message is not plain."""
    try:
        if "[" in text:
            return _pack_lists(_decode_lists(text), keys=text.count(":"))
        return _pack_lone_event(_decode_lone_event(text))
    except msgspec.DecodeError:
        return None


def _pack_lone_event(event: Any) -> Batch:
    """Without NumPy, which takes longer to start than this takes."""
    mask, values = 0, [event.x, event.y]
    for bit, value in zip(wire.EVENTS.bits.values(), _optional_values(event), strict=True):
        if not math.isnan(value):
            mask |= bit
            values.append(value)
    rows = struct.pack(f"<{len(values)}d", *values)
    return Batch(event.seq, (Part(wire.EVENTS, mask, 1, rows),))


def _pack_lists(message: Any, keys: int) -> Batch:
    """`keys` counts the message's keys. Once all are found, no further column can be present."""
    lists = {each: getattr(message, each.key) for each in wire.FORMATS}
    lists = {each: items for each, items in lists.items() if items is not msgspec.UNSET}
    unseen_keys = keys - len(lists) - (message.seq is not None)
    parts = []
    for row_format, items in lists.items():
        columns = {}
        for name in row_format.names:
            is_fixed = name in row_format.fixed
            if not is_fixed and unseen_keys == 0:
                break
            values = np.fromiter(map(attrgetter(name), items), np.float64, len(items))
            given = len(items) - int(np.isnan(values).sum())
            if is_fixed or given:
                columns[name] = values
                unseen_keys -= given
        mask, rows = row_format.to_rows(columns)
        parts.append(Part(row_format, mask, len(items), wire.pack_rows(rows)))
    return Batch(message.seq, tuple(parts))
