"""A stream as an archive, written while it is downloaded, so that memory does not grow with it."""

import asyncio
import io
import zlib
from collections.abc import AsyncIterator
from typing import Any, NamedTuple

from flawmap.io.archive import ArchiveWriter, Table, TableWriter
from flawmap.results.views import View
from flawmap_service.settings.errors import UnknownStream
from flawmap_service.settings.limits import MAX_PAGE
from flawmap_service.store import (
    alerts,
    closing,
    codec,
    journal,
    keys,
    log,
    notebook,
    outages,
    past,
    results,
    streams,
)
from flawmap_service.store import archive_parts as parts
from flawmap_service.store.connection import Store
from flawmap_service.store.snapshots import reclustering_field
from flawmap_service.store.state import State

_CHUNK_ROWS = 16_384


class _Download(io.RawIOBase):
    """Holds what has been written until it is taken. It cannot seek, so the zip never goes back."""

    def __init__(self) -> None:
        self._blocks: list[bytes] = []

    def write(self, block: Any) -> int:
        self._blocks.append(bytes(block))
        return len(block)

    def take(self) -> bytes:
        blocks, self._blocks = self._blocks, []
        return b"".join(blocks)


class _Instant(NamedTuple):
    """What must be of one instant. The logs only grow, so they are read up to its counts."""

    state: State
    result: bytes | None
    examples: bytes | None
    checkpoint: bytes | None


async def export_archive(store: Store, name: str, clusters: View) -> AsyncIterator[bytes]:
    """`clusters` is the answer of /clusters. A failure leaves a file that every reader refuses."""
    instant = await _read_instant(store, name)
    state, download = instant.state, _Download()
    entries = [e for e in await journal.read(store, name) if e.id <= state.journal]
    writer = ArchiveWriter(download, name, state.settings, entries)  # type: ignore[arg-type]

    for table, kind in parts.LOGS.items():
        kept = kind.kept(state)
        with writer.table(table, first=kept.start) as rows:
            async for chunk in log.read(store, name, kept.start, kept.stop, _CHUNK_ROWS, kind):
                await asyncio.to_thread(_write_chunk, rows, table, chunk)
                yield download.take()

    writer.add_document(parts.ZONES, clusters)
    writer.add_document(parts.LABELS, await notebook.zones(store, name))
    writer.add_document(parts.ALERTS, await _alerts(store, name, state))
    writer.add_document(parts.OUTAGES, await outages.read(store, name))
    writer.add_document(parts.EXAMPLES, results.unpack_examples(instant.examples))
    writer.add_document(parts.CLOSING, closing.closing_of(state))
    if drawing := await notebook.drawing(store, name):
        writer.add(f"drawing.{drawing.media_type.removeprefix('image/')}", drawing.content)
    for entry in entries:
        if entry.kind == "closed" and (report := await closing.report(store, name, entry.id)):
            await asyncio.to_thread(writer.add, parts.REPORT.format(entry.id), report)
            yield download.take()
    await _add_workers_state(writer, store, name, instant)

    if (await streams.state_of(store, name)).uid != state.uid:  # deleted and made anew meanwhile
        raise UnknownStream(name)
    writer.finish(drawing.extent if drawing else None)
    yield download.take()


async def _read_instant(store: Store, name: str) -> _Instant:
    while True:
        fields = "examples", reclustering_field(0), reclustering_field(1)
        state, (examples, *slots) = await streams.read(store, name, *fields)
        instant = _Instant(state, slots[state.epoch % 2], examples, None)
        if not any(kind.kept(state).start for kind in log.LOGS):
            return instant  # the logs are whole, so the workers can rebuild all from them
        checkpoint = await results.load_checkpoint(store, name)
        if (await streams.state_of(store, name)).checkpointed == state.checkpointed:
            return instant._replace(checkpoint=checkpoint)


def _write_chunk(rows: TableWriter, table: Table, chunk: log.Chunk) -> None:
    if table == "events":
        rows.write(chunk.events())
    else:
        rows.write(chunk.hits() if table == "hits" else chunk.loads())


async def _alerts(store: Store, name: str, state: State) -> list[parts.ArchivedAlert]:
    found: list[parts.ArchivedAlert] = []
    while page := await alerts.read(store, name, found[-1].id if found else 0, MAX_PAGE):
        signed = await notebook.acknowledgements(store, name, [number for number, _ in page])
        for number, alert in page:
            if number > state.alerts:
                return found
            place = await alerts.place_of(store, name, number)
            position = (place[0], place[1]) if place else None
            found.append(parts.ArchivedAlert(number, alert, position, signed.get(number)))
    return found


async def _add_workers_state(
    writer: ArchiveWriter, store: Store, name: str, instant: _Instant
) -> None:
    state, snapshots = instant.state, await past.all_packed(store, name)
    packed = {parts.SNAPSHOT.format(i): snapshot for i, snapshot in enumerate(snapshots)}
    for member, content in (parts.RESULT, instant.result), (parts.CHECKPOINT, instant.checkpoint):
        if content:
            packed[member] = content
    for member, content in packed.items():
        # Without the store's own compression, so that the zip's limits on unpacking apply.
        await asyncio.to_thread(writer.add, member, zlib.decompress(content))

    # A sender that went on during the export has a later record than the rows that were taken.
    producers = await store.call("HGETALL", keys.of_stream(name).producers)
    if (await streams.state_of(store, name)).stored != state.stored:
        producers = {}
    archived = parts.ArchivedState(
        store_format=codec.FORMAT_VERSION,
        covered=state.covered if instant.result else (0, 0, 0),
        checkpointed=state.checkpointed if instant.checkpoint else (0, 0, 0),
        snapshots=len(snapshots),
        producers={producer.decode(): record.decode() for producer, record in producers.items()},
    )
    writer.add_document(parts.STATE, archived)
