"""JSON Lines, and one JSON array of events."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import msgspec

from flawmap_service.files import layout
from flawmap_service.files.options import FileError
from flawmap_service.files.records import Record, records_table
from flawmap_service.files.source import MAX_LINE
from flawmap_service.files.table import Remarks, Table

_START = re.compile(r'\s*(\{\s*("|$)|\[\s*([\[{]|$)|\[\s*[-\d][^\]]*,[^\]]*\],?\s*$)')
_TRAILING_COMMA = re.compile(r",\s*(?=[}\]]|$)")
# In Shift JIS, GBK and Big5 the second byte of a character can be a backslash.
_HALF_CHARACTER = re.compile(r"(?<=[^\x00-\x7f])\\")
_POINTS = {"position", "pos", "location", "loc", "xy", "xyz", "coordinates", "coords", "point"}
_UNREADABLE = object()


def is_json(head: list[str]) -> bool:
    content = [line for line in head if _has_content(line)]
    starts = [bool(_START.match(line[:1000])) for line in content[:20]]
    return any(starts[:1]) or sum(starts) > len(starts) / 2


def json_table(head: list[str], rest: Iterator[str]) -> Table:
    content = [line for line in head if _has_content(line)]
    whole = sum(isinstance(_decoded(line), dict | list) for line in content[:20])
    lines = chain(head, rest)
    if (len(content) > 1 and whole > len(content[:20]) / 2) or _is_one_a_line(content):
        remarks = Remarks("line")
        records = _line_records(lines, remarks)
    else:
        remarks = Remarks("record")
        records = _document_records(lines, remarks)
    return records_table(records, remarks, 'has no JSON events such as {"x": 1.5, "y": 2}')


def _is_one_a_line(content: list[str]) -> bool:
    first = _decoded(content[0])
    return isinstance(first, dict | list) and (len(content) > 1 or _batch(first) is None)


def _line_records(lines: Iterable[str], remarks: Remarks) -> Iterator[Record]:
    for number, line in enumerate(lines, 1):
        value = _decoded(line)
        if isinstance(value, dict | list):
            for event in _batch(value) or [value]:
                yield number, _fields(event)
        elif _has_content(line) and line.strip() not in ("[", "]"):
            remarks.skip("that cannot be read as a JSON event", [number])


def _document_records(lines: Iterable[str], remarks: Remarks) -> Iterator[Record]:
    kept, size = [], 0
    for line in lines:
        kept.append(line if _has_content(line) else "\n")
        if (size := size + len(line)) > MAX_LINE:
            raise FileError(f"is one JSON value of over {MAX_LINE >> 20} MB; write an event a line")
    value = _decoded("".join(kept))
    if not isinstance(value, dict | list):
        try:
            json.loads("".join(kept))
        except (ValueError, RecursionError) as error:
            raise FileError(f"is not valid JSON ({error}); write one event a line") from error
    for number, event in enumerate(_batch(value) or [value], 1):
        yield number, _fields(event)


def _has_content(line: str) -> bool:
    return bool(line.strip()) and not layout.is_comment([line[:100]])


def _decoded(text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except (ValueError, RecursionError):
        pass
    mended = _TRAILING_COMMA.sub("", text)
    for attempt in (mended, _HALF_CHARACTER.sub("", mended)):
        try:
            return json.loads(attempt, strict=False)  # takes NaN, as Python writes it
        except (ValueError, RecursionError):
            continue
    return _UNREADABLE


def _batch(value: Any) -> list[Any] | None:
    """The events of an array, bare or wrapped as in a message to the service."""
    if isinstance(value, dict):
        value = value.get("events") or value.get("data") or _from_columns(value)
    is_batch = isinstance(value, list) and value and isinstance(value[0], dict | list)
    return list(value) if is_batch else None


def _from_columns(value: dict[str, Any]) -> list[dict[str, Any]]:
    """The events of {"x": [1, 2], "y": [3, 4]}, or of pandas' {"x": {"0": 1, "1": 2}, ...}."""
    if not isinstance(next(iter(value.values()), None), dict | list):
        return []
    columns = [list(c.values()) if isinstance(c, dict) and "0" in c else c for c in value.values()]
    if len(columns) < 2 or not all(
        isinstance(c, list) and len(c) == len(columns[0]) for c in columns
    ):
        return []
    return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]


def _fields(event: Any, depth: int = 2) -> dict[str, object]:
    """One level of names: {"position": {"x": 1}} has the field "position.x"."""
    if isinstance(event, list):
        event = {str(number): value for number, value in enumerate(event, 1)}
    if not isinstance(event, dict):
        return {}
    if not {dict, list} & set(map(type, event.values())):
        return event
    flat: dict[str, object] = {}
    for key, value in event.items():
        if isinstance(value, list) and key.lower() in _POINTS:
            value = dict(zip("xyz", value, strict=False))
        if isinstance(value, dict) and depth:
            flat |= {f"{key}.{name}": inner for name, inner in _fields(value, depth - 1).items()}
        elif not isinstance(value, dict | list):
            flat[key] = value
    return flat
