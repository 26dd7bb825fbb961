"""The one way in for a finished recording: its events, its hits and its load."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import Events, Hits, Loads
from flawmap.io.content import Content, Source, SourceFile, name_of, open_content
from flawmap.io.formats.registry import holdings_of
from flawmap.io.gauge import LoadSource, clock_mismatch, read_loads
from flawmap.io.hits.options import HitOptions, fingerprint, rig_of
from flawmap.io.hits.reader import HitFile
from flawmap.io.hits.rows import RowSplitter, is_readable
from flawmap.io.options import NO_LIMITS, FileError, HitsOnly, Limits, ReadOptions, named
from flawmap.io.reader import EventFile, events_in
from flawmap.io.table import counted
from flawmap.location.located import Located
from flawmap.location.recording.implied import implied_settings, remarks_on_degrees

__all__ = [
    "LoadSource",
    "Recording",
    "implied_settings",
    "locate_recording",
    "read_recording",
    "remarks_on_degrees",
]

NOT_LOCATED = (
    "no sensor positions are given, so the hits are not located and only the channels are judged; "
    "for a map, give --sensors and --wave-speed"
)

Progress = Callable[[float], object]


class LoadOrigin(NamedTuple):
    """`first_row` and `first_emission` of the file that has the load. A gauge's own has neither."""

    first_row: list[str]
    first_emission: list[str]


@dataclass(frozen=True)
class Recording(EventFile):
    """What was read from the files of one test. `notes[0]` says what they hold.

    `events` may be empty. If they were located here, `lines` has each one's mark (see `Located`).
    """

    hits: Hits | None = None  # noise included, in the instrument's order
    load_origin: LoadOrigin = field(default_factory=lambda: LoadOrigin([], []))
    sources: list[SourceFile] = field(default_factory=list)
    located_with: dict[str, Any] | None = None  # the settings really used, and counts of hits
    former_rig: str | None = None  # `rig` as release 0.2 would have given it, with the same flags

    @classmethod
    def of_events(cls, file: EventFile) -> "Recording":
        return cls(**vars(file), load_origin=LoadOrigin(file.first_row, file.first_emission))

    @classmethod
    def empty(cls) -> "Recording":
        return cls(
            events=Events(np.empty((0, 2))),
            lines=np.empty(0, dtype=np.int64),
            notes=[],
            warnings=[],
            skipped=0,
            digest="",
            first_row=[],
            first_emission=[],
            axis_names=["x", "y"],
        )

    @property
    def times(self) -> Floats | None:
        """Of the hits, or else of the events."""
        return self.hits.t if self.hits else self.events.t

    def with_located(self, located: Located, rig: HitOptions) -> "Recording":
        former = rig
        if rig.settings.timing == "auto":
            former = rig_of(rig.settings.model_copy(update={"timing": "threshold"}), rig)
        return replace(
            self,
            events=located.events,
            lines=located.mark,
            rig=fingerprint(rig),
            former_rig=fingerprint(former),
        )

    def with_hits(self, hits: Hits, loads: Loads | None, splitter: RowSplitter) -> "Recording":
        """`splitter` has parted these from the rows of the file."""
        readable = is_readable(hits)
        found = replace(self, hits=(hits if readable.all() else hits[readable]) or None)
        if not self.events:
            found = replace(found, first_row=splitter.first_row, first_emission=splitter.first_hit)
        if loads:
            origin = LoadOrigin(splitter.first_row, splitter.first_hit)
            found = replace(found, loads=loads, load_origin=origin)
        return found


def read_recording(
    source: Source,
    options: ReadOptions | None = None,
    rig: HitOptions | None = None,
    name: str = "",
    *,
    limits: Limits = NO_LIMITS,
    prefer_hits: bool = False,
    load_file: LoadSource | None = None,
    progress: Progress = lambda share: None,
) -> Recording:
    """Read events, or read hits and locate them. Raises FileError.

    Parameters
    ----------
    source : path, bytes, binary stream, DataFrame or mapping of columns
        Its format is told by its content.
    options, rig
        How to read it, and how to locate its hits. Without sensors, hits give no events.
    name
        What messages and `sources` call it, if not its path.
    limits
        What it may cost.
    prefer_hits
        Locate the hits even if the file has positions as well.
    load_file
        Takes the place of any load in `source`.
    progress
        Is called now and then with the share done. It may raise an exception to cancel.
    """
    options, rig, name = options or ReadOptions(), rig or HitOptions(), name or name_of(source)
    if load_file:
        options = replace(options, load="none")
    with named(name), open_content(source, options, limits) as content:
        found = _read(content, rig, prefer_hits, progress)
        found = replace(found, sources=content.sources(PurePath(name).name))
    return _with_load_file(found, load_file, rig) if load_file else found


def locate_recording(
    hits: Hits, loads: Loads | None, rig: HitOptions, progress: Progress = lambda share: None
) -> Recording:
    """The same for hits that are already in memory. Raises FileError."""
    with named("the hits"):
        return replace(_located(hits, rig, progress), hits=hits, loads=loads)


def _read(content: Content, rig: HitOptions, prefer_hits: bool, progress: Progress) -> Recording:
    holdings = holdings_of(content, prefer_hits)
    if holdings.events:
        try:
            file = events_in(content, _part_of(progress, 0, 0.5 if holdings.hits else 1))
        except HitsOnly:
            if not holdings.hits:
                raise
        else:
            summary = f"read {counted(len(file.events), 'event')}: {file.notes[0]}"
            file = replace(with_load_scaled(file, rig), notes=[summary, *file.notes[1:]])
            found = Recording.of_events(file)
            if holdings.hits:
                return _with_listed_hits(found, content, rig, _part_of(progress, 0.5, 1))
            return found
    return _read_hits(content, rig, progress)


def _read_hits(content: Content, rig: HitOptions, progress: Progress) -> Recording:
    file = HitFile(content, content.options, rig)
    reading = _part_of(progress, 0, 0.3 if rig.sensors else 1)
    hits = Hits.joined([Hits.of(), *file.read(content, reading)])
    readable = is_readable(hits)
    if not readable.any():
        raise file.no_hits()
    if rig.sensors:
        file.check_resolution()
        found = _located(hits, rig, _part_of(progress, 0.3, 1))
    else:
        notes = [_summary_of(hits[readable]), NOT_LOCATED]
        warnings = [] if readable.all() else [unreadable_warning(int((~readable).sum()))]
        found = replace(Recording.empty(), notes=notes, warnings=warnings)
    found = found.with_hits(hits, file.loads, file.splitter)
    return replace(
        found,
        notes=[*found.notes, *file.notes],
        warnings=[*file.warnings, *found.warnings],
        first_row=file.splitter.first_row,
        first_emission=file.splitter.first_hit,
    )


def _located(hits: Hits, rig: HitOptions, progress: Progress) -> Recording:
    from flawmap.location.recording.whole import locate_hits  # Numba is slow to import

    found = locate_hits(hits, rig, progress)
    located = found.events
    warnings = found.warnings
    if not len(located):
        warnings = [*warnings, "no event could be located, so only the channels are judged"]
    return replace(
        Recording.empty().with_located(located, rig),
        notes=found.notes,
        warnings=warnings,
        digest=hashlib.sha256(b"".join(each.tobytes() for each in located.columns())).hexdigest(),
        located_with=found.located_with,
    )


def _with_listed_hits(
    found: Recording, content: Content, rig: HitOptions, progress: Progress
) -> Recording:
    """A listing has the instrument's own events, and its hits among them."""
    if found.events.t is None:
        return found
    file = HitFile(content, content.options, rig)
    try:
        hits = Hits.joined([Hits.of(), *file.read(content, progress)])
        readable = hits[is_readable(hits)]
        if readable and clock_mismatch(found.events.t, readable.t):
            raise FileError("their times are not those of the events")
    except FileError as error:  # the options may name columns that only the events have
        return replace(found, warnings=[*found.warnings, f"the hits were not read: {error}"])
    if not readable:
        return found
    return replace(
        found.with_hits(hits, file.loads, file.splitter),
        notes=[*found.notes, _summary_of(readable), *file.notes],
        warnings=list(dict.fromkeys([*found.warnings, *file.warnings])),
    )


def _with_load_file(found: Recording, load_file: LoadSource, rig: HitOptions) -> Recording:
    name = name_of(load_file.source)
    if found.times is None:
        raise FileError("--load-file needs the events' times, but none was read; give --t")
    gauge = read_loads(load_file.source, load_file.options)
    loads = scaled(replace(gauge.loads, t=gauge.loads.t + load_file.shift), rig)
    if why := clock_mismatch(found.times, loads.t):
        raise FileError(f"{name}: {why}")
    columns, *notes = gauge.notes
    return replace(
        found,
        loads=loads,
        load_origin=LoadOrigin([], []),
        load_unit=None if _is_scaled(rig) else gauge.unit,
        notes=[*found.notes, f"read {counted(len(loads), 'load sample')}: {columns}", *notes],
        warnings=[*found.warnings, *(f"{name}: {warning}" for warning in gauge.warnings)],
        sources=[*found.sources, *gauge.sources],
    )


def scaled(loads: Loads, rig: HitOptions) -> Loads:
    return replace(loads, load=_scaled_values(loads.load, rig))


def with_load_scaled(file: EventFile, rig: HitOptions) -> EventFile:
    if not _is_scaled(rig):
        return file
    events = file.events
    if events.load is not None:
        events = replace(events, load=_scaled_values(events.load, rig))
    loads = file.loads and scaled(file.loads, rig)
    return replace(file, events=events, loads=loads, load_unit=None)


def unreadable_warning(count: int) -> str:
    return f"skipped {counted(count, 'row')} without a time and a channel"


def _scaled_values(values: Floats, rig: HitOptions) -> Floats:
    if not math.isfinite(rig.load_scale + rig.load_offset) or not rig.load_scale:
        raise FileError("--load-scale and --load-offset must be finite, and the scale not 0")
    return values * rig.load_scale + rig.load_offset


def _is_scaled(rig: HitOptions) -> bool:
    return (rig.load_scale, rig.load_offset) != (1, 0)


def _summary_of(hits: Hits) -> str:
    return f"read {counted(len(hits), 'hit')} on {counted(len(np.unique(hits.channel)), 'channel')}"


def _part_of(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(start + share * (end - start))
