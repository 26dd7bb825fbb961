"""An archive as a new stream. Each member is checked as it is staged."""

import asyncio
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
import numpy as np

from flawmap.grading.classifier import GradedExample, train_grader
from flawmap.io.archive import Archive, DamagedArchive
from flawmap.io.options import FileError
from flawmap.report.drawing import checked_drawing
from flawmap.results import views
from flawmap.results.journal import Entry
from flawmap.results.model_set import COLUMNS
from flawmap.results.reclustering import Reclustering
from flawmap.settings.stream import StreamSettings
from flawmap_service.settings.service import Config
from flawmap_service.store import archive_parts as parts
from flawmap_service.store import closing, codec, log, notebook, overview, past, scripts
from flawmap_service.store.connection import Store
from flawmap_service.store.outages import Outage
from flawmap_service.store.snapshots import reclustering_field
from flawmap_service.store.staging import StagedStream

_ENTRY_ROWS = 2048  # so that a page of events reads little more than it needs


async def import_archive(store: Store, name: str, archive: Archive, config: Config) -> None:
    """Raises `FileError` for a damaged archive, and then leaves nothing in the store."""
    await asyncio.to_thread(archive.verify)
    settings = archive.settings
    if settings.k_ceiling and settings.k_ceiling > config.max_k:
        settings = settings.model_copy(update={"k_ceiling": config.max_k})
    async with StagedStream(store, name, settings) as new:
        await _stage_logs(new, archive)
        await _stage_workers_state(new, archive)
        await _stage_alerts(new, archive)
        await _stage_setup(new, archive)
        await _stage_record(new, archive)
        await new.publish(config.max_streams)


async def _stage_logs(new: StagedStream, archive: Archive) -> None:
    for table, kind in parts.LOGS.items():
        first = total = archive.size(table).first
        batches = archive.batches(table)
        while (batch := await asyncio.to_thread(next, batches, None)) is not None:
            for start in range(0, len(batch), _ENTRY_ROWS):
                rows = batch[start : start + _ENTRY_ROWS]
                total += len(rows)
                await new.add_entry(kind.key, total, log.entry_fields(rows, new.now))
        await new.set_fields("state", {kind.total: total, kind.first: first})


async def _stage_workers_state(new: StagedStream, archive: Archive) -> None:
    state = archive.document(parts.STATE, parts.ArchivedState)
    if state.store_format > codec.FORMAT_VERSION:
        raise FileError(
            f"the archive was written by flawmap {archive.manifest.written_by}, whose results "
            "this release cannot read: upgrade flawmap"
        )
    sizes = [archive.size(table) for table in ("events", "loads", "hits")]
    for size, covered, checkpointed in zip(sizes, state.covered, state.checkpointed, strict=True):
        if checkpointed < size.first or max(covered, checkpointed) > size.first + size.rows:
            raise DamagedArchive("its results are not those of its tables")
    await new.set_fields("producers", state.producers)

    if any(size.first for size in sizes):
        await new.write("checkpoint", "SET", await _packed(archive, parts.CHECKPOINT))
        names = "checkpoint", "checkpoint_loads", "checkpoint_hits"
        await new.set_fields("state", dict(zip(names, state.checkpointed, strict=True)))

    for index in range(min(state.snapshots, scripts.MOST_SNAPSHOTS)):
        packed = await _packed(archive, member := parts.SNAPSHOT.format(index))
        with _damage_in(member):
            snapshot = past.unpack(packed)
            _check_result(snapshot.reclustering, archive.settings)
        key = past.member_name(index, snapshot.reclustering.model_set.n)
        await new.write("moments", "ZADD", snapshot.t, key)
        await new.write("past", "HSET", key, packed)

    if archive.has(parts.RESULT):
        packed = await _packed(archive, parts.RESULT)
        with _damage_in(parts.RESULT):
            fields = _result_fields(packed, state, archive.settings, new.now)
        await new.set_fields("state", fields)
    else:
        await new.set_fields("state", {"asked": 1})


async def _packed(archive: Archive, member: str) -> bytes:
    return await asyncio.to_thread(lambda: zlib.compress(archive.content(member), 1))


@contextmanager
def _damage_in(member: str) -> Iterator[None]:
    """A result with the right types can still have arrays that do not fit each other."""
    try:
        yield
    except (msgspec.DecodeError, ValueError, TypeError, LookupError, ArithmeticError) as error:
        raise DamagedArchive(f"{member}: {error}") from None


def _check_result(reclustering: Reclustering, settings: StreamSettings) -> None:
    """Compiled loops will index the models without bounds checks, so their shape must be right."""
    models = reclustering.model_set
    shape = sum(k + 1 for k in models.ks), COLUMNS
    rows = np.asarray(models.rows)
    if min(models.ks) < 0 or rows.shape != shape or rows.dtype != np.float64:
        raise ValueError("its models have the wrong shape")
    views.clusters_view("", models.n, settings, reclustering, models)
    views.channels_view(settings, reclustering)


def _result_fields(
    packed: bytes, state: parts.ArchivedState, settings: StreamSettings, now: float
) -> dict[str, object]:
    """The fields that lua/commit_reclustering.lua sets for a stream's first reclustering."""
    reclustering = codec.unpack_reclustering(packed)
    _check_result(reclustering, settings)
    events, loads, hits = state.covered
    if reclustering.model_set.n != events:
        raise ValueError("it is not the result of these events")
    return {
        **dict.fromkeys(("epoch", "shown_epoch"), 1),
        **dict.fromkeys(("review", "shown_review", "reviewed_at", "saved_at"), now),
        **dict.fromkeys(("reviewed", "shown", "saved"), events),
        "reviewed_loads": loads,
        "reviewed_hits": hits,
        "reviewed_t": "" if reclustering.t is None else reclustering.t,
        reclustering_field(1): packed,
        "digest": overview.pack_digest(reclustering, reclustering.load),
        "icl:0": overview.pack_icl(reclustering.model_set, reclustering.frame, settings.core()),
    }


async def _stage_alerts(new: StagedStream, archive: Archive) -> None:
    """As lua/alerts.lua would have written them. The webhook does not get them again."""
    archived = archive.document(parts.ALERTS, list[parts.ArchivedAlert])
    ids = [0, *(each.id for each in archived)]
    if ids != sorted(set(ids)):
        raise DamagedArchive("its alerts are out of order")
    alarms = 0
    for each in archived:
        place = codec.to_json(each.position) if each.position else b""
        await new.add_entry("alerts", each.id, {"alert": codec.to_json(each.alert), "place": place})
        if views.alert_view(each.id, each.alert)["alarm"] and not each.acknowledged:
            await new.write("alarms", "ZADD", each.id, each.id)
            alarms += 1
    counts = {
        "alerts": ids[-1],
        "skipped_ids": ids[-1] - len(archived),
        "delivered": ids[-1],
        "posted": len(archived),
        "unacknowledged": alarms,
    }
    await new.set_fields("state", counts | Counter(f"alerts:{a.alert.kind}" for a in archived))

    acknowledged = {each.id: each.acknowledged for each in archived if each.acknowledged}
    labels = archive.document(parts.LABELS, notebook.Zones)
    await new.set_fields("notebook", notebook.hash_fields(labels, acknowledged))


async def _stage_setup(new: StagedStream, archive: Archive) -> None:
    if examples := archive.document(parts.EXAMPLES, list[GradedExample]):
        with _damage_in(parts.EXAMPLES):
            train_grader(examples)
        await new.set_fields("state", {"examples": codec.to_json(examples)})
    if extent := archive.manifest.drawing_extent:
        content = archive.content("drawing.png" if archive.has("drawing.png") else "drawing.jpeg")
        edges = ",".join(map(repr, extent))
        await new.set_drawing(await asyncio.to_thread(checked_drawing, content, edges))


async def _stage_record(new: StagedStream, archive: Archive) -> None:
    """The outages, the journal, and each closing with its report."""
    for number, outage in enumerate(archive.document(parts.OUTAGES, list[Outage]), 1):
        fields = views.fields_of(outage) | {"end": outage.end or outage.start}
        await new.add_entry("outages", number, fields)

    if [entry.id for entry in archive.journal] != list(range(1, len(archive.journal) + 1)):
        raise DamagedArchive("entries are missing from its journal")
    for entry in archive.journal:
        await new.add_to_journal(entry)
        if archive.has(member := parts.REPORT.format(entry.id)):
            await new.write("reports", "HSET", entry.id, await _packed(archive, member))
    signed: closing.Closing | None = archive.document(parts.CLOSING, closing.Closing | None)  # type: ignore[arg-type]
    if signed:
        if not archive.has(parts.REPORT.format(signed.id)):
            raise DamagedArchive("it has no signed report")
        await new.set_fields("state", {"closed": codec.to_json(signed)})
    manifest = archive.manifest
    message = (
        f"The test was opened from an archive of {manifest.stream}, "
        f"written by flawmap {manifest.written_by}."
    )
    await new.add_to_journal(Entry(kind="imported", message=message))
