"""A finished recording in one request: a file, or the hits that another test has stored."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict, fields, replace
from typing import TYPE_CHECKING, Annotated

import msgspec
from fastapi import APIRouter, Query, Request
from pydantic import ValidationError

from flawmap.errors import UserError
from flawmap.events import Hits, Loads
from flawmap.io.archive import is_archive
from flawmap.io.hits.options import HitOptions
from flawmap.io.options import FileError, Limits, ReadOptions
from flawmap.results.journal import Entry, Source, file_warnings, sources_of
from flawmap.settings.error_words import describe
from flawmap.settings.stream import StreamSettings
from flawmap.settings.structure import MAX_PROSE
from flawmap_service.api import upload_steps
from flawmap_service.api.context import Service, StreamName
from flawmap_service.api.journal import record_source
from flawmap_service.api.schemas.uploads import Progress, SensorLayout, Upload, UploadProgress
from flawmap_service.api.streams import change_settings, state_if_stored
from flawmap_service.api.upload_jobs import Job, ReportShare
from flawmap_service.client import wire
from flawmap_service.ingest.delivery import Deliveries
from flawmap_service.settings.errors import Closed, Conflict, TooLarge
from flawmap_service.settings.limits import MAX_UPLOAD_BYTES
from flawmap_service.store import journal, keys, log, streams
from flawmap_service.store.state import State

if TYPE_CHECKING:  # the readers import pandas, which is slow, so they are imported when needed
    from flawmap.location.recording.read import Recording

router = APIRouter()

_LIMITS = Limits(unpacked_bytes=4 * MAX_UPLOAD_BYTES)
_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": {}}}}
_LONGEST_NAME = 200
_INCOMPLETE = "only a part is stored so far; if this warning stays, send it again"
_NOT_JUDGED = "all is stored, but the workers have not yet judged it"

Finite = Annotated[float, Query(allow_inf_nan=False)]
Reader = Callable[[ReportShare], "Recording"]


@router.post("/files", openapi_extra=_BODY)
async def post_file(
    request: Request,
    service: Service,
    stream: StreamName,
    name: str = "the file",
    load_scale: Finite = 1.0,
    load_offset: Finite = 0.0,
    channel: str | None = None,
    rise_time: str | None = None,
) -> Upload:
    """Read a file into an empty stream. The reader's options (`x`, `y`, `t`, ...) go in the query.

    Hits are stored, and located if the stream has `sensors`. The file is judged in steps of time,
    as if it had been watched. Posting it again, or after `flawmap send`, stores only what the
    stream lacks.
    """
    query = {field.name: request.query_params.get(field.name) for field in fields(ReadOptions)}
    options = ReadOptions(**{key: value for key, value in query.items() if value})
    settings = _settings_of(service, await _open_state(service, stream))
    rig = HitOptions(settings, channel, rise_time, load_scale, load_offset)
    content, name = await request.body(), _file_name(name)
    if is_archive(content):
        raise FileError(f"{name}: is the archive of a test; PUT it to /streams/NAME/archive")

    def read(progress: ReportShare) -> "Recording":
        from flawmap.location.recording.read import read_recording

        return read_recording(content, options, rig, name, limits=_LIMITS, progress=progress)

    with service.uploads.started(request, stream, name) as job:
        return await _upload(service, job, read)


@router.post("/locate")
async def locate_again(
    request: Request,
    service: Service,
    stream: StreamName,
    source: Annotated[str, Query(description="The test whose stored hits are located")],
) -> Upload:
    """Locate the hits of another test into an empty stream, with that stream's settings.

    The hits, the load and the excluded times are copied too. The other test stays as it is.
    """
    original = await streams.state_of(service.store, keys.checked_name(source))
    if source == stream:
        raise Conflict("hits are located again into a new test: copy this one's setup first")
    if not log.HITS.kept(original):
        raise Conflict(f"the test {source!r} has no stored hits to locate")
    await streams.state_of(service.store, stream)
    settings = (await _open_state(service, stream)).settings
    if not settings.sensors or settings.wave_speed is None:
        raise UserError(f"the test {stream!r} needs sensors and a wave speed to locate hits")

    with service.uploads.started(request, stream, f"the hits of the test {source}") as job:
        hits, loads = await job.unless_cancelled(_stored_rows(service, source, original))

        def read(progress: ReportShare) -> "Recording":
            from flawmap.location.recording.read import locate_recording

            located = locate_recording(hits, loads, HitOptions(settings), progress)
            warnings = list(located.warnings)
            if original.first_hit:
                warnings.append(f"retention had deleted the first {original.first_hit:,} hits")
            # The stream knows a recording by this, as it knows a file by its first hit.
            return replace(located, first_emission=[original.uid], warnings=warnings)

        return await _upload(service, job, read, located_from=source)


@router.get("/progress")
async def get_progress(service: Service, stream: StreamName) -> Progress:
    """How far this process has come with each upload into the stream, which need not exist yet."""
    jobs = (job for job in service.uploads.jobs if job.stream == stream)
    return Progress(
        uploads=[UploadProgress(name=job.name, stage=job.stage, share=job.share) for job in jobs]
    )


@router.post("/sensors", openapi_extra=_BODY)
async def read_sensors(request: Request, name: str = "the file") -> SensorLayout:
    """Read a file of sensor positions, as `--sensors` does. Stores nothing."""

    def read(content: bytes) -> SensorLayout:
        from flawmap.io.hits.sensors import read_sensor_file

        file = read_sensor_file(content, unit=None, name=_file_name(name))
        sensors = [{"channel": c, "x": x, "y": y} for c, (x, y) in file.positions.items()]
        layout = {"sensors": sensors, "linear": file.is_line, "unit": file.unit}
        try:
            return SensorLayout.model_validate(layout | {"notes": file.notes})
        except ValidationError as error:
            raise FileError(f"{_file_name(name)}: {describe(error)}") from None

    return await asyncio.to_thread(read, await request.body())


def _file_name(given: str) -> str:
    return "".join(filter(str.isprintable, given))[:_LONGEST_NAME].strip() or "the file"


async def _open_state(service: Service, stream: str) -> State:
    """That of an empty stream, if it does not exist yet. Raises `Closed`."""
    state = await state_if_stored(service, stream) or State()
    if state.closed:
        raise Closed(stream)
    return state


def _settings_of(service: Service, state: State) -> StreamSettings:
    return state.settings if state.uid else service.writer.default_settings()


async def _stored_rows(service: Service, name: str, state: State) -> tuple[Hits, Loads | None]:
    kept = log.HITS.kept(state)
    if len(kept) > _LIMITS.rows:
        raise TooLarge(
            f"the test has more than {_LIMITS.rows:,} hits: give its archive to `flawmap cluster`"
        )
    hits = log.read(service.store, name, kept.start, kept.stop, log=log.HITS)
    loads = log.read(service.store, name, state.first_load, state.loads, log=log.LOADS)
    samples = [chunk.loads() async for chunk in loads]
    joined = Hits.joined([chunk.hits() async for chunk in hits])
    return joined, Loads.joined(samples) if samples else None


async def _upload(service: Service, job: Job, read: Reader, located_from: str = "") -> Upload:
    """Nothing is stored until the whole recording has been read."""
    deliveries = Deliveries()

    def prepare(progress: ReportShare) -> "Recording":
        recording = read(progress)
        deliveries.take(recording)
        return recording

    recording = await service.uploads.read(job, prepare)
    if not (deliveries.events or deliveries.hits):
        raise FileError(f"{job.name}: {'; '.join(recording.notes[:2])}")
    job.stage, job.share = "waiting", 0.0
    async with service.uploads.lock_of(job.stream):
        job.report(0.0)  # the last point at which it can be cancelled
        return await _store(service, job, recording, deliveries, located_from)


async def _store(
    service: Service, job: Job, recording: "Recording", deliveries: Deliveries, located_from: str
) -> Upload:
    from flawmap.location.recording.implied import remarks_on_degrees

    stream, state = job.stream, await _open_state(service, job.stream)
    has_new_rows = await upload_steps.resume(service, stream, deliveries, state)
    settings = await _take_implied_settings(service, stream, state, recording)
    if located_from and not (state.n or state.hits):
        await _take_over_record(service, stream, located_from)
    notes, warnings = remarks_on_degrees(recording, settings)
    notes, warnings = [*recording.notes, *notes], [*recording.warnings, *warnings]
    own = Source(**asdict(recording.sources[0])) if recording.sources else Source(job.name)
    if has_new_rows:  # so that a crash half way leaves a warning
        await _begin_in_journal(service, stream, own)

    totals = await upload_steps.store_in_steps(service, job, deliveries)
    for kind, count in (+totals.refused).items():
        warnings.append(f"{count} {kind.plural} have a value out of range")
    own = msgspec.structs.replace(
        own, located_with=recording.located_with, notes=notes, warnings=warnings
    )
    await record_source(service, stream, own, "Located" if located_from else "Read")
    if not located_from:
        await _add_to_remarks(service, stream, warnings)

    for noun, delivery in ("events", deliveries.events), ("hits", deliveries.hits):
        if delivery and delivery.sent:
            notes = [*notes, f"{delivery.sent:,} of the file's {noun} were in the stream already"]
    return Upload(
        stream=stream,
        accepted=totals.accepted[wire.EVENTS],
        hits=totals.accepted[wire.HITS],
        skipped=recording.skipped + totals.refused[wire.EVENTS],
        notes=notes if totals.is_judged else [*notes, _NOT_JUDGED],
        warnings=warnings,
    )


async def _take_implied_settings(
    service: Service, stream: str, state: State, recording: "Recording"
) -> StreamSettings:
    """Create the stream if need be. An empty one takes the units and the surface of the file."""
    from flawmap.location.recording.implied import implied_settings

    settings = _settings_of(service, state)
    implied = {} if state.n else implied_settings(recording, settings)
    wanted = StreamSettings.model_validate(settings.model_dump() | implied)
    if not await streams.create(service.store, stream, wanted, service.config.max_streams):
        await change_settings(service, stream, lambda _: {k: getattr(wanted, k) for k in implied})
    return wanted


async def _take_over_record(service: Service, stream: str, original: str) -> None:
    """The excluded times and the source files belong to the recording, however it is located.

    The earlier warnings may be about the setup that is being corrected, so they are only quoted.
    """
    spans = (await streams.state_of(service.store, original)).settings.excluded_times
    await change_settings(
        service, stream, lambda state: {"excluded_times": state.settings.excluded_times or spans}
    )
    entries = await journal.read(service.store, original)
    message = f"The hits of the test {original} are located again, with this test's settings."
    if warnings := file_warnings(entries):
        message += f" That test had these warnings: {'; '.join(warnings)}."
    uid = (await streams.state_of(service.store, stream)).uid
    await journal.write(service.store, stream, uid, Entry(kind="located", message=message))
    for file in sources_of(entries):
        bare = Source(file.name, file.bytes, file.sha256, recorded=file.recorded)
        await record_source(service, stream, bare, "The data came from")


async def _begin_in_journal(service: Service, stream: str, source: Source) -> None:
    """The entry that is written at the end replaces this one as the source."""
    begun = Source(source.name, source.bytes, warnings=[_INCOMPLETE])
    entry = Entry(kind="file", message=f"Began to store {source.name}.", source=begun)
    uid = (await streams.state_of(service.store, stream)).uid
    await journal.write(service.store, stream, uid, entry)


async def _add_to_remarks(service: Service, stream: str, warnings: list[str]) -> None:
    """Programs written for release 0.2 look for a file's warnings there, and not in the journal."""
    lines = ["".join(filter(str.isprintable, f"Of the file: {text}.")) for text in warnings]

    def with_lines(state: State) -> dict[str, str]:
        before = state.settings.remarks or ""
        added = [line for line in lines if line not in before]
        return {"remarks": "\n".join([before, *added]).strip()[:MAX_PROSE]} if added else {}

    await change_settings(service, stream, with_lines)
