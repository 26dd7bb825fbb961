"""Reading a sender's message: its good events as packed rows, and a reason for each bad one."""

import difflib
import json
import math
import re
import struct
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np

from flawmap.arrays import Floats
from flawmap.errors import UserError
from flawmap.events import MAX_COORDINATE, OPTIONAL_COLUMNS
from flawmap_service.client import wire
from flawmap_service.settings.limits import MAX_LISTED_REJECTIONS, MAX_NESTING, MAX_SEQ

FIELDS = wire.COLUMNS_OF_MASK[wire.FULL_MASK]
_LARGEST = dict.fromkeys(FIELDS, 1e15) | {"x": MAX_COORDINATE, "y": MAX_COORDINATE, "energy": 1e30}
_SAMPLE_FIELDS = "t", "load"
_MESSAGE_FIELDS = "seq", "events", "loads"
_MOST_NAMED = 10  # unknown fields in one reply


class BadMessage(UserError):
    """Nothing in the message can be stored."""


class Samples(NamedTuple):
    """The `loads` of a message."""

    size: int  # good ones
    rows: bytes  # of t and load
    rejected: tuple[dict[str, Any], ...]
    rejected_count: int


class Batch(NamedTuple):
    seq: int | None
    mask: int
    size: int  # good events
    rows: bytes | memoryview
    rejected: tuple[dict[str, Any], ...] = ()  # the first few
    rejected_count: int = 0
    loads: Samples | None = None
    warnings: tuple[str, ...] = ()

    @property
    def is_empty(self) -> bool:
        """A mere sign of life."""
        return not (self.size or self.rejected_count or self.loads)


def read_message(message: str | bytes) -> Batch:
    return _read_text(message) if isinstance(message, str) else _read_binary(message)


def _read_binary(message: bytes) -> Batch:
    if not message.startswith(wire.MAGIC):
        raise BadMessage('a binary message must start with "FM"; send JSON as text')
    if len(message) < wire.HEADER.size:
        raise BadMessage(f"a binary message needs a header of {wire.HEADER.size} bytes")
    _, version, mask, count, seq = wire.HEADER.unpack_from(message)
    if version != wire.VERSION:
        raise BadMessage(f"binary version {version} is unknown; use {wire.VERSION}")
    if mask > wire.FULL_MASK:
        raise BadMessage(f"column mask {mask} has unknown bits")
    data = memoryview(message)[wire.HEADER.size :]
    expected = 8 * count * len(wire.COLUMNS_OF_MASK[mask])
    if len(data) != expected:
        raise BadMessage(f"{count} events take {expected} bytes after the header, not {len(data)}")
    if count <= 1 and all(abs(v) <= MAX_COORDINATE for (v,) in struct.iter_unpack("<d", data)):
        return Batch(seq, mask, count, data)  # NumPy takes longer to start than this takes
    rows = wire.unpack_rows(mask, data)
    if -MAX_COORDINATE <= rows.min() <= rows.max() <= MAX_COORDINATE:
        return Batch(seq, mask, count, data)
    return sift(seq, mask, rows)


def sift(seq: int | None, mask: int, rows: Floats) -> Batch:
    """Keep the rows that are in range. NaN in an optional column means that it was not measured."""
    names = wire.COLUMNS_OF_MASK[mask]
    wrong = np.abs(rows) > [_LARGEST[name] for name in names]
    wrong[:, :2] |= np.isnan(rows[:, :2])
    bad = wrong.any(axis=1)
    listed = np.flatnonzero(bad)[:MAX_LISTED_REJECTIONS]
    rejected = tuple(
        {"index": i, "reason": _out_of_range(names[column], rows[i, column])}
        for i, column in zip(listed.tolist(), wrong[listed].argmax(axis=1), strict=True)
    )
    kept = rows[~bad]
    return Batch(seq, mask, len(kept), wire.pack_rows(kept), rejected, len(rows) - len(kept))


def _out_of_range(name: str, value: float) -> str:
    if math.isfinite(value):
        return f"{name} is beyond ±{_LARGEST[name]:g}"
    return f"{name} is not a finite number"


# Most messages hold only plain numbers in range, which msgspec checks as it parses.
_Plain = Annotated[float, msgspec.Meta(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]


class _Event(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    x: _Plain
    y: _Plain
    t: _Plain = math.nan
    amplitude: _Plain = math.nan
    energy: _Plain = math.nan
    load: _Plain = math.nan
    error: _Plain = math.nan


class _LoneEvent(_Event, gc=False):
    seq: Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)] | None = None


class _PlainBatch(msgspec.Struct, forbid_unknown_fields=True):
    events: list[_Event]
    seq: Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)] | None = None


_decode_event = msgspec.json.Decoder(_LoneEvent).decode
_decode_batch = msgspec.json.Decoder(_PlainBatch).decode


def _read_text(text: str) -> Batch:
    try:
        if "[" in text:
            batch = _decode_batch(text)
            return _pack_plain(batch, keys=text.count(":"))
        return _pack_lone(_decode_event(text))
    except msgspec.DecodeError:
        return _read_any_json(text)


def _pack_lone(event: _LoneEvent) -> Batch:
    mask, values = 0, [event.x, event.y]
    for bit, value in enumerate(attrgetter(*OPTIONAL_COLUMNS)(event)):
        if not math.isnan(value):
            mask |= 1 << bit
            values.append(value)
    return Batch(event.seq, mask, 1, struct.pack(f"<{len(values)}d", *values))


def _pack_plain(batch: _PlainBatch, keys: int) -> Batch:
    """`keys` counts the message's keys, which tells when no further column can be present."""
    count = len(batch.events)
    unseen = keys - 1 - (batch.seq is not None)
    mask, columns = 0, []
    for i, name in enumerate(FIELDS):
        if i >= 2 and unseen == 0:
            break
        column = np.fromiter(map(attrgetter(name), batch.events), np.float64, count)
        given = count if i < 2 else count - int(np.isnan(column).sum())
        if i < 2 or given:
            mask |= 1 << i >> 2
            columns.append(column)
            unseen -= given
    return Batch(batch.seq, mask, count, wire.pack_rows(np.column_stack(columns)))


def _read_any_json(text: str) -> Batch:
    """The careful path: Python's parser takes NaN and 1e999, so only their events are refused."""
    check_nesting(text.encode())
    try:
        message = json.loads(text.removeprefix("\ufeff"))
    except ValueError as error:
        raise BadMessage(f"the message is not JSON: {str(error)[:100]}") from None
    if not isinstance(message, dict):
        raise BadMessage('a message must be {"x": ..., "y": ...} or {"events": [...]}')
    seq, has_loads = message.get("seq"), message.get("loads") is not None
    if seq is not None and not (type(seq) is int and 0 <= seq <= MAX_SEQ):
        raise BadMessage(f"seq must be a whole number from 0 to {MAX_SEQ}")
    rest = {key: value for key, value in message.items() if key not in _MESSAGE_FIELDS}
    is_event = "events" not in message and ("x" in rest or "y" in rest or not has_loads)
    events = [rest] if is_event else message.get("events", [])

    table, rejected = _read_list("events", events, _read_event, len(FIELDS))
    present = np.isfinite(table).sum(axis=0) > 0
    mask = sum(1 << bit for bit in range(len(OPTIONAL_COLUMNS)) if present[2 + bit])
    warnings = _unknown_fields(events, FIELDS, "an event")
    if not is_event:
        warnings += _unknown_fields([rest], _MESSAGE_FIELDS, "a message")
    loads = None
    if has_loads:
        given = message["loads"]
        samples, refused = _read_list("loads", given, _read_sample, len(_SAMPLE_FIELDS))
        loads = Samples(len(samples), wire.pack_rows(samples), refused, len(given) - len(samples))
        warnings += _unknown_fields(given, _SAMPLE_FIELDS, "a load sample")
    rows, count = wire.pack_rows(table[:, present]), len(table)
    return Batch(seq, mask, count, rows, rejected, len(events) - count, loads, warnings)


def _read_list(
    name: str, items: object, read: Callable[[object], list[float]], width: int
) -> tuple[Floats, tuple[dict[str, Any], ...]]:
    """The good ones as a table, and why the first few others are not."""
    if not isinstance(items, list):
        raise BadMessage(f"{name} must be a list")
    good: list[list[float]] = []
    rejected: list[dict[str, Any]] = []
    for index, item in enumerate(items):
        try:
            good.append(read(item))
        except ValueError as error:
            if len(rejected) < MAX_LISTED_REJECTIONS:
                rejected.append({"index": index, "reason": str(error)})
    return np.fromiter(chain.from_iterable(good), np.float64).reshape(-1, width), tuple(rejected)


def _unknown_fields(items: list[Any], known: tuple[str, ...], what: str) -> tuple[str, ...]:
    given = dict.fromkeys(chain.from_iterable(item for item in items if isinstance(item, dict)))
    unknown = [name for name in given if name not in known]
    return tuple(_not_understood(name[:40], known, what) for name in unknown[:_MOST_NAMED])


@lru_cache(maxsize=256)
def _not_understood(name: str, known: tuple[str, ...], what: str) -> str:
    like = difflib.get_close_matches(name.lower(), known, 1, cutoff=0.5)
    remedy = f"did you mean {like[0]!r}?" if like else f"{what} can have {', '.join(known)}"
    return f"the field {name!a} was not understood, and is not stored: {remedy}"


def _read_event(event: object) -> list[float]:
    if not isinstance(event, dict):
        raise ValueError("an event must be an object with x and y")
    return [_read_value(name, event.get(name), name in OPTIONAL_COLUMNS) for name in FIELDS]


def _read_sample(sample: object) -> list[float]:
    if not isinstance(sample, dict):
        raise ValueError("a load sample must be an object with t and load")
    return [_read_value(name, sample.get(name), name == "t") for name in _SAMPLE_FIELDS]


def _read_value(name: str, value: Any, optional: bool) -> float:
    if value is None:
        if optional:
            return math.nan
        raise ValueError(f"{name} is missing")
    if name == "t" and isinstance(value, str):
        return _read_time(value)
    if type(value) not in (int, float):
        raise ValueError(f"{name} is not a finite number")
    if not abs(value) <= _LARGEST[name]:
        raise ValueError(_out_of_range(name, value if type(value) is float else 0.0))
    return float(value)


def _read_time(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("t is neither a number of seconds nor an ISO 8601 time") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def check_nesting(body: bytes) -> None:
    brackets = np.frombuffer(_STRING.sub(b"", body).translate(None, _NOT_BRACKETS), np.uint8)
    opening = (brackets == ord("[")) | (brackets == ord("{"))
    if np.cumsum(np.where(opening, 1, -1)).max(initial=0) > MAX_NESTING:
        raise BadMessage(f"JSON is nested more than {MAX_NESTING} deep")
