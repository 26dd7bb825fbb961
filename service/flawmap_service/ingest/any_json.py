"""The careful way to read JSON: any accepted shape, and a reason for each row that is refused."""

import difflib
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from flawmap.events import Column
from flawmap_service.client import wire
from flawmap_service.ingest import gateways
from flawmap_service.ingest.batch import BadMessage, Batch, Part, fault_of
from flawmap_service.settings.limits import MAX_LISTED_REJECTIONS, MAX_SEQ

_MESSAGE_FIELDS = "seq", *(each.key for each in wire.FORMATS)
_MOST_NAMED = 10  # unknown fields of one kind in one reply
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?", re.ASCII)

Items = dict[wire.RowFormat, list[tuple[int, Any]]]  # each with its index in its list


def read(message: Any) -> Batch:
    """From parsed JSON."""
    if isinstance(message, list):
        return _batch_of(None, _sorted_by_kind(message))
    if not isinstance(message, dict):
        raise BadMessage('a message must be {"x": ..., "y": ...}, {"events": [...]} or a list')

    seq, items = _read_seq(message.get("seq")), _lists_in(message)
    rest = {key: value for key, value in message.items() if key not in _MESSAGE_FIELDS}
    if not items:
        return _batch_of(seq, _sorted_by_kind(gateways.records_in(rest)))
    if wire.EVENTS not in items and ("x" in rest or "y" in rest):  # a lone event beside a list
        return _batch_of(seq, items | {wire.EVENTS: [(0, rest)]})
    batch = _batch_of(seq, items)
    unknown = _unknown_fields([rest], _MESSAGE_FIELDS, "a message")
    return batch._replace(warnings=batch.warnings + unknown)


def _read_seq(seq: Any) -> int | None:
    if isinstance(seq, str) and re.fullmatch("[0-9]{1,20}", seq):
        seq = int(seq)
    if seq is None or (type(seq) is int and 0 <= seq <= MAX_SEQ):
        return seq
    raise BadMessage(f"seq must be a whole number from 0 to {MAX_SEQ}")


def _lists_in(message: dict[str, Any]) -> Items:
    items = {}
    for row_format in wire.FORMATS:
        given = message.get(row_format.key)
        if isinstance(given, list):
            items[row_format] = list(enumerate(map(gateways.flattened, given)))
        elif given is not None or (row_format is wire.EVENTS and row_format.key in message):
            raise BadMessage(f"{row_format.key} must be a list")
    return items


def _sorted_by_kind(records: list[Any]) -> Items:
    """Records that are in no named list are told apart by their fields."""
    items: Items = {}
    for index, record in enumerate(map(gateways.flattened, records)):
        items.setdefault(_format_of(record), []).append((index, record))
    return items


def _format_of(record: Any) -> wire.RowFormat:
    """When in doubt it is an event, whose missing position is then reported."""
    if not isinstance(record, dict) or "x" in record or "y" in record:
        return wire.EVENTS
    if "channel" in record:
        return wire.HITS
    if "load" in record and record.keys() <= wire.LOADS.columns.keys():
        return wire.LOADS
    return wire.EVENTS


def _batch_of(seq: int | None, items: Items) -> Batch:
    parts: list[Part] = []
    warnings: list[str] = []
    for row_format in filter(items.__contains__, wire.FORMATS):
        parts.append(_read_part(row_format, items[row_format]))
        records = (record for _, record in items[row_format])
        warnings += _unknown_fields(records, row_format.names, row_format.one)
    return Batch(seq, tuple(parts), tuple(warnings))


def _read_part(row_format: wire.RowFormat, items: list[tuple[int, Any]]) -> Part:
    good: list[list[float]] = []
    rejected: list[dict[str, Any]] = []
    for index, record in items:
        try:
            good.append(_read_row(row_format, record))
        except ValueError as error:
            if len(rejected) < MAX_LISTED_REJECTIONS:
                rejected.append({"index": index, "reason": str(error)})
    table = np.fromiter(chain.from_iterable(good), np.float64).reshape(-1, len(row_format.names))
    columns = {
        name: values
        for name, values in zip(row_format.names, table.T, strict=True)
        if name in row_format.fixed or not np.isnan(values).all()
    }
    mask, rows = row_format.to_rows(columns)
    refused = len(items) - len(good)
    return Part(row_format, mask, len(good), wire.pack_rows(rows), tuple(rejected), refused)


def _read_row(row_format: wire.RowFormat, record: Any) -> list[float]:
    if not isinstance(record, dict):
        raise ValueError(
            f"{row_format.one} must be an object with {' and '.join(row_format.fixed)}"
        )
    columns = row_format.columns.items()
    return [_read_value(name, column, record.get(name)) for name, column in columns]


def _read_value(name: str, column: Column, value: Any) -> float:
    if isinstance(value, str):
        value = _read_text(name, value.strip())
    if value is None:
        if column.required:
            raise ValueError(f"{name} is missing")
        return math.nan
    if type(value) not in (int, float):
        raise ValueError(f"{name} is not a finite number")
    if fault := fault_of(name, column, value):
        raise ValueError(fault)
    return float(value)


def _read_text(name: str, text: str) -> float | None:
    if not text:
        return None
    if _NUMBER.fullmatch(text):
        return float(text)
    if name != "t":
        raise ValueError(f"{name} is not a finite number")
    try:
        date = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("t is neither a number of seconds nor an ISO 8601 time") from None
    return (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp()


def _unknown_fields(records: Iterable[Any], known: tuple[str, ...], what: str) -> tuple[str, ...]:
    given = dict.fromkeys(chain.from_iterable(r for r in records if isinstance(r, dict)))
    unknown = [name for name in given if name not in known]
    return tuple(_not_understood(name[:40], known, what) for name in unknown[:_MOST_NAMED])


@lru_cache(maxsize=256)
def _not_understood(name: str, known: tuple[str, ...], what: str) -> str:
    like = difflib.get_close_matches(name.lower(), known, 1, cutoff=0.5)
    remedy = f"did you mean {like[0]!r}?" if like else f"{what} can have {', '.join(known)}"
    return f"the field {name!a} was not understood, and is not stored: {remedy}"
