"""What is analysed: a recording with its settings, read from files or from a test's archive."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from pydantic import ValidationError

from flawmap.errors import UserError
from flawmap.io.archive import Archive, is_archive
from flawmap.io.content import Source, name_of
from flawmap.io.hits.options import HitOptions
from flawmap.io.keywords import hit_options, load_source, read_options
from flawmap.location.recording.implied import implied_settings, remarks_on_degrees
from flawmap.location.recording.read import Recording, locate_recording, read_recording
from flawmap.report.drawing import Drawing, checked_drawing
from flawmap.results import journal
from flawmap.results.plain import View
from flawmap.settings.error_words import describe
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.stream import StreamSettings

Progress = Callable[[float], object]


@dataclass(frozen=True)
class RecordedTest:
    name: str
    recording: Recording
    settings: StreamSettings
    sources: list[View]  # each file with its checksum, and the settings that located its hits
    drawing: Drawing | None = None
    journal: list[View] = field(default_factory=list)  # an archive's


def read_test(
    source: Source, keywords: Mapping[str, Any], name: str = "", progress: Progress = lambda _: None
) -> RecordedTest:
    """`keywords` are the flags of `flawmap cluster`. They override an archive's own settings."""
    rig, drawing = hit_options(keywords), _drawing(keywords.get("drawing"))
    name = name or name_of(source)
    if isinstance(source, str | PathLike) and is_archive(Path(source)):
        with Archive(Path(source)) as archive:
            test = _archived_test(archive, _short(name), rig, progress)
        return replace(test, drawing=drawing or test.drawing)

    recording = read_recording(
        source,
        read_options(keywords),
        rig,
        name,
        prefer_hits=bool(rig.sensors),
        load_file=load_source(keywords),
        progress=progress,
    )
    settings = _changed(rig.settings, implied_settings(recording, rig.settings))
    notes, warnings = remarks_on_degrees(recording, settings)
    recording = replace(
        recording, notes=recording.notes + notes, warnings=recording.warnings + warnings
    )
    return RecordedTest(_short(name), recording, settings, _source_views(recording), drawing)


def _archived_test(
    archive: Archive, name: str, rig: HitOptions, progress: Progress
) -> RecordedTest:
    given = rig.settings.model_dump(include=rig.settings.model_fields_set)
    settings = _changed(archive.settings, given)
    hits, loads = archive.hits(), archive.loads()
    sources = journal.source_views(archive.journal)
    if hits and given.keys() & LocatingSettings.model_fields.keys():
        recording = locate_recording(hits, loads, replace(rig, settings=settings), progress)
        sources = [source | {"located_with": recording.located_with} for source in sources]
    else:
        events = archive.events()
        recording = replace(
            Recording.empty(),
            events=events,
            lines=np.arange(1, len(events) + 1),
            hits=hits,
            loads=loads,
            notes=[f"read the archive of the test {archive.manifest.stream!r}"],
            warnings=journal.file_warnings(archive.journal),
        )
    if archive.size("events").first or archive.size("hits").first:
        lost = "the oldest data had been deleted before it was archived, so it is not judged here"
        recording = replace(recording, warnings=[*recording.warnings, lost])
    entries = journal.entry_views(archive.journal)
    return RecordedTest(name, recording, settings, sources, _archived_drawing(archive), entries)


def _archived_drawing(archive: Archive) -> Drawing | None:
    for member in "drawing.png", "drawing.jpeg":
        if archive.has(member) and (extent := archive.manifest.drawing_extent):
            return checked_drawing(archive.content(member), ",".join(map(repr, extent)))
    return None


def _drawing(text: str | None) -> Drawing | None:
    if text is None:
        return None
    file, _, extent = text.rpartition("=")
    if not file:
        raise UserError("--drawing needs its edges on the map: FILE=X_MIN,Y_MIN,X_MAX,Y_MAX")
    try:
        return checked_drawing(Path(file).read_bytes(), extent)
    except OSError as error:
        raise UserError(f"--drawing {file}: {error.strerror or error}") from error
    except UserError as error:
        raise UserError(f"--drawing {file}: {error}") from error


def _changed(settings: StreamSettings, changes: Mapping[str, Any]) -> StreamSettings:
    try:
        return StreamSettings.model_validate(settings.model_dump() | dict(changes))
    except ValidationError as error:
        raise UserError(describe(error)) from None


def _source_views(recording: Recording) -> list[View]:
    """The first file is the one whose hits were located."""
    views: list[View] = [
        {"name": file.name, "bytes": file.bytes, "sha256": file.sha256, "located_with": None}
        for file in recording.sources
    ]
    if views:
        views[0]["located_with"] = recording.located_with
    return views


def _short(name: str) -> str:
    """Without its folder, and printable even if the file's name is not valid text."""
    return PurePath(name).name.encode(errors="surrogateescape").decode(errors="replace")
