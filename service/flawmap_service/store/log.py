"""Reading a stream's logs of events, load samples and hits.

Each is a Redis Stream of packed rows. An entry's id is the number of rows up to its end, so a row
is found by its index.
"""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import Events, Hits, Loads
from flawmap_service.client import wire
from flawmap_service.settings.errors import Conflict
from flawmap_service.store import keys
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State

_CHUNK_ROWS = 131_072
_CHUNK_ENTRIES = 2048
_SEARCH_ROWS = 16_384

StoredEntry = tuple[bytes, dict[bytes, bytes]]  # an id and its fields, as the store gives them


class Log(NamedTuple):
    """One of a stream's logs."""

    row_format: wire.RowFormat
    key: str  # its name in StreamKeys
    total: str  # the field of State that counts its rows
    first: str  # the field of State that counts those that retention has trimmed

    def kept(self, state: State) -> range:
        """The indices of the rows that it holds."""
        return range(getattr(state, self.first), getattr(state, self.total))


EVENTS = Log(wire.EVENTS, "log", "n", "first")
LOADS = Log(wire.LOADS, "loads", "loads", "first_load")
HITS = Log(wire.HITS, "hits", "hits", "first_hit")
LOGS = EVENTS, LOADS, HITS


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
    """Consecutive rows of a log, decoded only when asked, so that a thread can do it."""

    start: int
    stop: int
    entries: list[Entry]
    row_format: wire.RowFormat

    def positions(self) -> Floats:
        """Of events."""
        return np.concatenate([rows[:, :2] for _, rows in self._tables()])

    def events(self) -> Events:
        return Events.from_columns(self.columns())

    def loads(self) -> Loads:
        return Loads(**self.columns())

    def hits(self) -> Hits:
        return Hits.of(**self.columns())

    def columns(self) -> dict[str, Floats]:
        """Those that any of its messages had. A row without a time takes its time of arrival."""
        size, columns, at = self.stop - self.start, {}, 0
        for names, rows in self._tables():
            for name, values in zip(names, rows.T, strict=True):
                if name not in columns:
                    columns[name] = np.full(size, np.nan)
                columns[name][at : at + len(rows)] = values
            at += len(rows)
        arrivals = np.repeat([e.arrival for e in self.entries], [e.count for e in self.entries])
        t = columns.get("t", arrivals)
        return columns | {"t": np.where(np.isnan(t), arrivals, t)}

    @property
    def untimed(self) -> int:
        """How many rows came without a time."""
        return sum(
            int(np.isnan(rows[:, names.index("t")]).sum()) if "t" in names else len(rows)
            for names, rows in self._tables()
        )

    def _tables(self) -> list[tuple[tuple[str, ...], Floats]]:
        """The names of the columns and the rows, for each run of entries with one mask."""
        tables = []
        for mask, run in groupby(self.entries, key=lambda entry: entry.mask):
            rows = self.row_format.unpack(mask, b"".join(entry.rows for entry in run))
            tables.append((self.row_format.names_of_mask[mask], rows))
        return tables


async def read(
    store: Store, name: str, start: int, stop: int, most: int = _CHUNK_ROWS, log: Log = EVENTS
) -> AsyncIterator[Chunk]:
    """Rows [start, stop), in chunks of about `most`."""
    key = getattr(keys.of_stream(name), log.key)
    while start < stop:
        end = min(stop, start + most)
        found = await store.call("XRANGE", key, start + 1, end, "COUNT", _CHUNK_ENTRIES)
        if not found:  # the entry that holds `start` ends beyond `end`
            found = await store.call("XRANGE", key, start + 1, "+", "COUNT", 1)
        chunk = chunk_of(found, start, stop, log)
        if chunk is None:
            raise MissingEvents(
                f"stream {name!r} no longer stores its {log.row_format.plural} from index {start}"
            )
        yield chunk
        start = chunk.stop


def read_loads(store: Store, name: str, start: int, stop: int) -> AsyncIterator[Chunk]:
    return read(store, name, start, stop, log=LOADS)


def read_hits(
    store: Store, name: str, start: int, stop: int, most: int = _CHUNK_ROWS
) -> AsyncIterator[Chunk]:
    return read(store, name, start, stop, most, HITS)


async def find(
    store: Store, name: str, log: Log, mask: int, rows: bytes, among: range
) -> int | None:
    """An index at or before these very rows, if the log holds them `among` those indices."""
    held, count = b"", len(rows) // log.row_format.row_bytes(mask)
    async for chunk in read(store, name, among.start, among.stop, _SEARCH_ROWS, log):
        held = held[-len(rows) :] + b"".join(e.rows for e in chunk.entries if e.mask == mask)
        if rows in held:
            return max(among.start, chunk.start - count)
    return None


def chunk_of(found: list[StoredEntry], start: int, stop: int, log: Log = EVENTS) -> Chunk | None:
    """What these entries hold of rows [start, stop); None unless they begin with `start`."""
    entries, at = [], start
    for entry_id, fields in found:
        end, mask, rows = number_of(entry_id), int(fields[b"mask"]), memoryview(fields[b"rows"])
        width = log.row_format.row_bytes(mask)
        first = end - len(rows) // width
        if first > at:
            return None
        end = min(end, stop)
        kept = rows[(at - first) * width : (end - first) * width]
        entries.append(Entry(mask, float(fields[b"at"]), end - at, kept))
        at = end
    return Chunk(start, at, entries, log.row_format) if entries else None


def number_of(entry_id: bytes) -> int:
    return int(entry_id.partition(b"-")[0])


def entry_fields(table: wire.Table, arrival: float = 0.0) -> dict[str, bytes | float]:
    """These rows as one entry of their log, as lua/append.lua would write it."""
    mask, rows = wire.to_rows(table)
    return {"mask": mask, "at": arrival, "rows": wire.pack_rows(rows)}
