"""What a message holds once it is read: its good rows, packed, and a reason for each bad one."""

import math
from typing import Any, NamedTuple

import numpy as np

from flawmap.arrays import Floats
from flawmap.errors import UserError
from flawmap.events import Column
from flawmap_service.client import wire
from flawmap_service.settings.limits import MAX_LISTED_REJECTIONS


class BadMessage(UserError):
    """Nothing in the message can be stored."""


class Part(NamedTuple):
    """The events, the load samples or the hits of a message."""

    row_format: wire.RowFormat
    mask: int = 0
    size: int = 0  # good rows
    rows: bytes | memoryview = b""
    rejected: tuple[dict[str, Any], ...] = ()  # the index and reason of the first few bad ones
    rejected_count: int = 0


class Batch(NamedTuple):
    seq: int | None
    parts: tuple[Part, ...]  # at most one of each kind, in the order of `wire.FORMATS`
    warnings: tuple[str, ...] = ()

    def part(self, row_format: wire.RowFormat) -> Part:
        """An empty one if the message has none of that kind."""
        for part in self.parts:
            if part.row_format is row_format:
                return part
        return Part(row_format)

    @property
    def is_empty(self) -> bool:
        """A mere sign of life."""
        return not any(part.size or part.rejected_count for part in self.parts)


def checked(row_format: wire.RowFormat, mask: int, rows: Floats) -> Part:
    """Keep the rows that are in range. NaN in an optional column means that it was not measured."""
    names = row_format.names_of_mask[mask]
    columns = [row_format.columns[name] for name in names]
    wrong = np.abs(rows) > [column.largest for column in columns]
    for place, column in enumerate(columns):
        values = rows[:, place]
        if column.required:
            wrong[:, place] |= np.isnan(values)
        if column.whole:
            wrong[:, place] |= (values < 0) | (values > np.floor(values))
    if not wrong.any():
        return Part(row_format, mask, len(rows), wire.pack_rows(rows))

    bad = wrong.any(axis=1)
    rejected = []
    for index in np.flatnonzero(bad)[:MAX_LISTED_REJECTIONS].tolist():
        place = wrong[index].argmax()
        reason = fault_of(names[place], columns[place], float(rows[index, place]))
        rejected.append({"index": index, "reason": reason})
    kept = rows[~bad]
    return Part(row_format, mask, len(kept), wire.pack_rows(kept), tuple(rejected), int(bad.sum()))


def fault_of(name: str, column: Column, value: float) -> str | None:
    """Why the column cannot take this number, or None if it can."""
    if isinstance(value, float) and not math.isfinite(value):  # an int can be too long to ask
        return f"{name} is not a finite number"
    if column.whole and not (0 <= value <= column.largest and value == int(value)):
        return f"{name} is not a whole number from 0 to {column.largest:,.0f}"
    if abs(value) > column.largest:
        return f"{name} is beyond ±{column.largest:g}"
    return None
