"""Reading a sender's message, whether binary or JSON."""

import json
import re
import struct
from typing import Any

import numpy as np

from flawmap.events import EVENT_COLUMNS
from flawmap_service.client import wire
from flawmap_service.ingest import any_json, plain_json
from flawmap_service.ingest.batch import BadMessage, Batch, Part, checked
from flawmap_service.settings.limits import MAX_NESTING

_FORMAT_OF_MAGIC = {each.magic: each for each in wire.FORMATS if each.magic}
_ALWAYS_IN_RANGE = min(column.largest for column in EVENT_COLUMNS.values())
_EVENTS_HAVE_WHOLE_NUMBERS = any(column.whole for column in EVENT_COLUMNS.values())
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def read_message(message: str | bytes) -> Batch:
    """Raises BadMessage if nothing in it can be stored."""
    if isinstance(message, bytes):
        if row_format := _FORMAT_OF_MAGIC.get(message[:2]):
            return _read_binary(row_format, message)
        message = _as_text(message)
    return plain_json.read(message) or any_json.read(_parse(message))


def _read_binary(row_format: wire.RowFormat, message: bytes) -> Batch:
    if len(message) < wire.HEADER.size:
        raise BadMessage(f"a binary message needs a header of {wire.HEADER.size} bytes")
    _, version, mask, count, seq = wire.HEADER.unpack_from(message)
    if version != wire.VERSION:
        raise BadMessage(f"binary version {version} is unknown; use {wire.VERSION}")
    if mask > row_format.full_mask:
        raise BadMessage(f"column mask {mask} has unknown bits")
    data, expected = memoryview(message)[wire.HEADER.size :], count * row_format.row_bytes(mask)
    if len(data) != expected:
        raise BadMessage(
            f"{count} {row_format.plural} take {expected} bytes after the header, not {len(data)}"
        )
    if row_format is wire.EVENTS and _are_plainly_good(data, count):
        return Batch(seq, (Part(row_format, mask, count, data),))
    return Batch(seq, (checked(row_format, mask, row_format.unpack(mask, data)),))


def _are_plainly_good(events: memoryview, count: int) -> bool:
    """A quick test that most messages pass, and that saves checking each column."""
    if _EVENTS_HAVE_WHOLE_NUMBERS:
        return False
    if count <= 1:  # NumPy takes longer to start than this takes
        return all(abs(value) <= _ALWAYS_IN_RANGE for (value,) in struct.iter_unpack("<d", events))
    values = np.frombuffer(events, "<f8")
    return bool(-_ALWAYS_IN_RANGE <= values.min() <= values.max() <= _ALWAYS_IN_RANGE)


def _as_text(message: bytes) -> str:
    """Many gateways send JSON in a binary frame."""
    if b"\0" not in message:
        try:
            return message.decode()
        except UnicodeDecodeError:
            pass
    raise BadMessage(
        'the message is neither UTF-8 JSON nor a binary message, which must start with "FM" for '
        'events or "FH" for hits'
    )


def _parse(text: str) -> Any:
    """Python's parser takes NaN and 1e999, so that only the rows with them are refused."""
    check_nesting(text.encode())
    text = text.removeprefix("\ufeff")
    try:
        return json.loads(text)
    except ValueError as error:
        if lines := _json_lines(text):
            return lines
        raise BadMessage(f"the message is not JSON: {str(error)[:100]}") from None


def _json_lines(text: str) -> list[Any]:
    """One value on each line, as Telegraf can send. Empty if the text is not that."""
    try:
        return [json.loads(line) for line in text.split("\n") if line.strip()]
    except ValueError:
        return []


def check_nesting(body: bytes) -> None:
    """Deep nesting would exhaust a parser's stack."""
    brackets = np.frombuffer(_STRING.sub(b"", body).translate(None, _NOT_BRACKETS), np.uint8)
    opening = (brackets == ord("[")) | (brackets == ord("{"))
    if np.cumsum(np.where(opening, 1, -1)).max(initial=0) > MAX_NESTING:
        raise BadMessage(f"JSON is nested more than {MAX_NESTING} deep")
