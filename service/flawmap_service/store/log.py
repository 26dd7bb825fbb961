"""Reading the logs of events and load: Redis Streams of packed batches, addressed by count."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import OPTIONAL_COLUMNS, Events, Loads
from flawmap_service.client import wire
from flawmap_service.settings.errors import Conflict
from flawmap_service.store import keys
from flawmap_service.store.connection import Store

_CHUNK_EVENTS = 131_072
_CHUNK_ENTRIES = 2048
_SEARCH_EVENTS = 16_384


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
        columns["t"] = self._or_arrival(columns.get("t"))
        return Events(xy, *(columns.get(name) for name in OPTIONAL_COLUMNS))

    def loads(self) -> Loads:
        """Of a chunk of the load log, whose two columns are t and the load."""
        t, load = self.positions().T.copy()
        return Loads(self._or_arrival(t), load)

    def _or_arrival(self, t: Floats | None) -> Floats:
        arrivals = np.repeat([e.arrival for e in self.entries], [e.count for e in self.entries])
        return arrivals if t is None else np.where(np.isnan(t), arrivals, t)

    def _tables(self) -> list[tuple[int, Floats]]:
        return [
            (mask, wire.unpack_rows(mask, b"".join(entry.rows for entry in run)))
            for mask, run in groupby(self.entries, key=lambda entry: entry.mask)
        ]


def read(
    store: Store, name: str, start: int, stop: int, most: int = _CHUNK_EVENTS
) -> AsyncIterator[Chunk]:
    """Events [start, stop), in chunks of about `most`."""
    return _read(store, name, keys.of_stream(name).log, start, stop, most)


def read_loads(store: Store, name: str, start: int, stop: int) -> AsyncIterator[Chunk]:
    """Samples [start, stop) of the load."""
    return _read(store, name, keys.of_stream(name).loads, start, stop, _CHUNK_EVENTS)


async def _read(
    store: Store, name: str, key: str, start: int, stop: int, most: int
) -> AsyncIterator[Chunk]:
    while start < stop:
        end = min(stop, start + most)
        found = await store.call("XRANGE", key, start + 1, end, "COUNT", _CHUNK_ENTRIES)
        if not found:  # the entry that holds `start` ends beyond `end`
            found = await store.call("XRANGE", key, start + 1, "+", "COUNT", 1)
        chunk = chunk_of(found, start, stop)
        if chunk is None:
            raise MissingEvents(f"event {start} of stream {name!r} is no longer stored")
        yield chunk
        start = chunk.stop


async def find(
    store: Store, name: str, mask: int, rows: bytes, start: int, stop: int
) -> int | None:
    """An index at or before these very rows, if events [start, stop) hold them."""
    held, count = b"", len(rows) // (8 * len(wire.COLUMNS_OF_MASK[mask]))
    async for chunk in read(store, name, start, stop, _SEARCH_EVENTS):
        held = held[-len(rows) :] + b"".join(e.rows for e in chunk.entries if e.mask == mask)
        if rows in held:
            return max(start, chunk.start - count)
    return None


def chunk_of(found: list[tuple[bytes, dict[bytes, bytes]]], start: int, stop: int) -> Chunk | None:
    """What these entries hold of events [start, stop); None unless they begin with `start`."""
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
