"""JSON Lines, and one JSON array of events."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import Any

import msgspec

from flawmap.io import layout, names
from flawmap.io.content import Content
from flawmap.io.formats.format import Format
from flawmap.io.numbers import is_number
from flawmap.io.options import FileError
from flawmap.io.records import Record, records_table
from flawmap.io.source import MAX_LINE
from flawmap.io.table import Remarks, Table

_START = re.compile(r'\s*(\{\s*("|$)|\[\s*([\[{]|$)|\[\s*[-\d"][^\]]*,[^\]]*\],?\s*$)')
_NEXT_VALUE = re.compile(r"[^\s,]")
_TRAILING_COMMA = re.compile(r",\s*(?=[}\]]|$)")
# In Shift JIS, GBK and Big5 the second byte of a character can be a backslash.
_HALF_CHARACTER = re.compile(r"(?<=[^\x00-\x7f])\\")
_POINTS = {"position", "pos", "location", "loc", "xy", "xyz", "coordinates", "coords", "point"}
_UNREADABLE = object()


def is_json(content: Content) -> bool:
    filled = list(islice(filter(_has_content, content.head), 20))
    starts = [bool(_START.match(line[:1000])) for line in filled]
    return any(starts[:1]) or sum(starts) > len(starts) / 2


def read_table(content: Content) -> Table:
    filled = list(islice(filter(_has_content, content.head), 20))
    whole = sum(isinstance(_decoded(line), dict | list) for line in filled)
    lines = content.lines()
    if (len(filled) > 1 and whole > len(filled) / 2) or _is_one_a_line(filled):
        remarks = Remarks("line")
        values = _line_values(lines, remarks)
    else:
        remarks = Remarks("record")
        values = _document_values(lines)
    if_none = 'has no JSON events such as {"x": 1.5, "y": 2}'
    return records_table(_records(values), remarks, FileError(if_none))


def _records(values: Iterable[tuple[int, Any]]) -> Iterator[Record]:
    """An array of texts above arrays of values is their header."""
    header = None
    for number, event in values:
        if isinstance(event, list):
            texts = all(isinstance(name, str) and not is_number(name) for name in event)
            if header is None and texts and event:
                header = event
                continue
            event = dict(zip(header or map(str, count(1)), event, strict=False))
        yield number, _fields(event) if isinstance(event, dict) else {}


def _is_one_a_line(content: list[str]) -> bool:
    first = _decoded(content[0])
    return isinstance(first, dict | list) and (len(content) > 1 or _batch(first) is None)


def _line_values(lines: Iterable[str], remarks: Remarks) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(lines, 1):
        value = _decoded(line)
        if isinstance(value, dict | list):
            for event in _batch(value) or [value]:
                yield number, event
        elif _has_content(line) and line.strip() not in ("[", "]"):
            remarks.skip("that cannot be read as a JSON event", [number])


def _document_values(lines: Iterable[str]) -> Iterator[tuple[int, Any]]:
    kept, size = [], 0
    for line in lines:
        kept.append(line if _has_content(line) else "\n")
        if (size := size + len(line)) > MAX_LINE:
            raise FileError(f"is one JSON value of over {MAX_LINE >> 20} MB; write an event a line")
    text = "".join(kept)
    whole = _decoded(text)
    values = [whole] if isinstance(whole, dict | list) else _one_after_another(text)
    return enumerate((event for value in values for event in _batch(value) or [value]), 1)


def _one_after_another(text: str) -> Iterator[Any]:
    """Indented events with nothing around them, as jq writes them."""
    decoder, end = json.JSONDecoder(strict=False), 0
    while start := _NEXT_VALUE.search(text, end):
        try:
            value, end = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            raise FileError(f"is not valid JSON ({error}); write one event a line") from error
        yield value


def _has_content(line: str) -> bool:
    return bool(line.strip()) and not layout.is_comment([line[:100]])


def _decoded(text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except (ValueError, RecursionError):
        pass
    repaired = _TRAILING_COMMA.sub("", text)
    for attempt in (repaired, _HALF_CHARACTER.sub("", repaired)):
        try:
            return json.loads(attempt, strict=False)  # takes NaN, as Python writes it
        except (ValueError, RecursionError):
            continue
    return _UNREADABLE


def _batch(value: Any) -> list[Any] | None:
    """The events of an array, bare or wrapped as in a message to the service."""
    if isinstance(value, dict):
        if not {dict, list} & set(map(type, value.values())):
            return None
        value = _from_columns(value) or _wrapped(value)
    return value if _is_batch(value) else None


def _is_batch(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict | list)


def _wrapped(value: dict[str, Any]) -> list[Any]:
    """The array under a usual name, else the only one, unless the wrapper is itself an event."""
    batches = {key: inner for key, inner in value.items() if _is_batch(inner)}
    usual = [batches[key] for key in ("events", "data", "features") if key in batches]
    if not usual and (len(batches) != 1 or names.best_for(list(_fields(value)), "x")):
        return []
    header = [value["columns"]] if isinstance(value.get("columns"), list) else []  # from pandas
    return [*header, *(usual or list(batches.values()))[0]]


def _from_columns(value: dict[str, Any]) -> list[dict[str, Any]]:
    """The events of {"x": [1, 2], "y": [3, 4]}, or of pandas' {"x": {"0": 1, "1": 2}, ...}."""
    columns = [list(c.values()) if isinstance(c, dict) and "0" in c else c for c in value.values()]
    if len(columns) < 2 or not all(
        isinstance(c, list) and len(c) == len(columns[0]) and not _is_batch(c) for c in columns
    ):
        return []
    return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]


def _fields(event: dict[str, Any], depth: int = 2) -> dict[str, object]:
    """One level of names: {"position": {"x": 1}} has the field "position.x"."""
    if not {dict, list} & set(map(type, event.values())):
        return event
    if event.get("type") == "Feature" and isinstance(geometry := event.get("geometry"), dict):
        properties = event.get("properties")  # GeoJSON
        event = dict(properties) if isinstance(properties, dict) else {}
        if geometry.get("type") == "Point" and isinstance(at := geometry.get("coordinates"), list):
            event |= dict(zip(("longitude", "latitude"), at, strict=False))
    flat: dict[str, object] = {}
    for key, value in event.items():
        if isinstance(value, list) and key.lower() in _POINTS:
            value = dict(zip("xyz", value, strict=False))
        if isinstance(value, dict) and depth:
            flat |= {f"{key}.{name}": inner for name, inner in _fields(value, depth - 1).items()}
        elif not isinstance(value, dict | list):
            flat[key] = value
    return flat


FORMAT = Format(detect=is_json, table=read_table)
