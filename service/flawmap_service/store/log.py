"""The event log: a Redis Stream of packed batches, addressed by event count."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from flawmap.model.arrays import Floats
from flawmap.model.events import OPTIONAL_COLUMNS, Events
from flawmap_service.sensor import wire
from flawmap_service.settings.errors import Conflict
from flawmap_service.store import keys, scripts
from flawmap_service.store.connection import Store

_CHUNK_EVENTS = 131_072
_CHUNK_ENTRIES = 2048


class Append(NamedTuple):
    producer: str  # empty for none
    seq: int | None
    mask: int
    events: int
    rows: bytes | memoryview


class Outcome(IntEnum):
    STORED = 0
    DUPLICATE = 1
    TOO_MANY_PRODUCERS = 2


class Appended(NamedTuple):
    lag: int  # events that the published partition does not cover yet
    totals: list[int]  # the stream's size after each message
    outcomes: list[int]


class MissingEvents(Conflict):
    """The log was trimmed or deleted under a reader."""


@dataclass(frozen=True)
class Entry:
    mask: int
    arrival: float  # s since 1970, by the store's clock
    count: int
    rows: memoryview


@dataclass(frozen=True)
class Chunk:
    """Consecutive events of the log, decoded only when asked, so that a thread can do it."""

    start: int
    stop: int
    entries: list[Entry]

    def positions(self) -> Floats:
        return np.concatenate([rows[:, :2] for _, rows in self._tables()])

    def events(self) -> Events:
        size = self.stop - self.start
        xy, columns, at = np.empty((size, 2)), {}, 0
        for mask, rows in self._tables():
            part = slice(at, at := at + len(rows))
            xy[part] = rows[:, :2]
            for i, name in enumerate(wire.COLUMNS_OF_MASK[mask][2:], 2):
                if name not in columns:
                    columns[name] = np.full(size, np.nan)
                columns[name][part] = rows[:, i]
        arrivals = np.repeat([e.arrival for e in self.entries], [e.count for e in self.entries])
        t = columns.get("t")
        columns["t"] = arrivals if t is None else np.where(np.isnan(t), arrivals, t)
        return Events(xy, *(columns.get(name) for name in OPTIONAL_COLUMNS))

    def _tables(self) -> list[tuple[int, Floats]]:
        return [
            (mask, wire.unpack_rows(mask, b"".join(entry.rows for entry in run)))
            for mask, run in groupby(self.entries, key=lambda entry: entry.mask)
        ]


async def append(
    store: Store, name: str, messages: Sequence[Append], most_producers: int
) -> Appended | None:
    """Returns once the messages are on disk, or None if there is no such stream."""
    if not _are_lone_events(messages):
        return await _append_each(store, name, messages, most_producers)
    # As one message, which is far less work for the script.
    count, rows = len(messages), b"".join(message.rows for message in messages)
    joined = Append("", None, messages[0].mask, count, rows)
    if (done := await _append_each(store, name, [joined], most_producers)) is None:
        return None
    first = done.totals[0] - count + 1
    return Appended(done.lag, list(range(first, first + count)), done.outcomes * count)


async def _append_each(
    store: Store, name: str, messages: Sequence[Append], most_producers: int
) -> Appended | None:
    args: list[object] = [most_producers]
    for producer, seq, mask, events, rows in messages:
        args += (producer, b"%020d" % (seq or 0) if producer else b"", mask, events, rows)
    reply = await store.run_on(name, scripts.APPEND, *args)
    return None if reply is None else Appended(reply[0], reply[1::2], reply[2::2])


def _are_lone_events(messages: Sequence[Append]) -> bool:
    """One event each, with the same columns and no producer to check."""
    mask = messages[0].mask
    return all(m.events == 1 and m.mask == mask and not m.producer for m in messages)


async def highest_seq(store: Store, name: str, producer: str) -> int | None:
    seq = await store.call("HGET", keys.of_stream(name).producers, producer)
    return None if seq is None else int(seq)


async def read(
    store: Store, name: str, start: int, stop: int, most: int = _CHUNK_EVENTS
) -> AsyncIterator[Chunk]:
    """Events [start, stop), in chunks of about `most`."""
    key = keys.of_stream(name).log
    while start < stop:
        end = min(stop, start + most)
        found = await store.call("XRANGE", key, start + 1, end, "COUNT", _CHUNK_ENTRIES)
        if not found:  # the entry that holds `start` ends beyond `end`
            found = await store.call("XRANGE", key, start + 1, "+", "COUNT", 1)
        chunk = _chunk(found, start, stop)
        if chunk is None:
            raise MissingEvents(f"event {start} of stream {name!r} is no longer stored")
        yield chunk
        start = chunk.stop


def _chunk(found: list[tuple[bytes, dict[bytes, bytes]]], start: int, stop: int) -> Chunk | None:
    entries, at = [], start
    for entry_id, fields in found:
        end, mask, rows = int(entry_id[:-2]), int(fields[b"mask"]), memoryview(fields[b"rows"])
        width = 8 * len(wire.COLUMNS_OF_MASK[mask])
        first = end - len(rows) // width
        if first > at:
            return None
        end = min(end, stop)
        kept = rows[(at - first) * width : (end - first) * width]
        entries.append(Entry(mask, float(fields[b"at"]), end - at, kept))
        at = end
    return Chunk(start, at, entries) if entries else None
