"""Follows the files of a running test, and gives what has been added to them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import Events, Hits, Loads
from flawmap.io.content import SourceFile, described
from flawmap.io.gauge import LoadSource, clock_mismatch
from flawmap.io.growing.files import GrowingFile, GrowingGauge, GrowingRecording, NewRows
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import is_readable
from flawmap.io.options import ReadOptions, named
from flawmap.io.order import joined_loads
from flawmap.location.located import Located
from flawmap.location.recording.read import (
    NOT_LOCATED,
    LoadOrigin,
    Recording,
    scaled,
    unreadable_warning,
    with_load_scaled,
)

if TYPE_CHECKING:
    from flawmap.location.recording.live import LiveLocator

_OBSTACLE_SECONDS = 3.0  # before a file that cannot be read is worth a warning
_CLOCK_SLACK = 60.0  # s by which the load's file may trail the other, or lead it
_OWN_EVENTS = "events are taken from the listing; to locate its hits here instead, give --sensors"


@dataclass(frozen=True)
class Growth:
    rows: Recording  # the new events, hits and loads, and the notes and warnings not given before
    faults: dict[str, str]  # by subject: why the result may be wrong or incomplete at present
    is_blind: bool  # the instrument may be writing hits that cannot be read


class Follower:
    """The arguments are those of `read_recording`. The files need not exist yet."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        rig: HitOptions,
        *,
        prefer_hits: bool = False,
        load_file: LoadSource | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._rig, self._clock = rig, clock
        self._gauge, self._load_shift = None, 0.0
        if load_file:
            assert isinstance(load_file.source, str | Path)
            self._gauge = GrowingGauge(Path(load_file.source), load_file.options)
            self._load_shift, options = load_file.shift, replace(options, load="none")
        self._file = GrowingRecording(path, options, rig, prefer_hits)
        self._files: list[GrowingFile] = [self._file, *filter(None, [self._gauge])]
        self._live: LiveLocator | None = None
        self._began = clock()
        self._readable_at = dict.fromkeys(self._files, self._began)
        self._event_columns: str | None = None
        self._unreadable = 0  # rows among the hits
        self._emission_span, self._load_span = _Span(), _Span()
        self._notes_given: set[str] = set()
        self.warnings: dict[str, str] = {}  # all that stand, by subject

    def read(self, last: bool = False) -> Growth:
        """All that has been written since the call before. It never waits. Raises FileError."""
        with named(str(self._file.path)):
            rows = self._as_recording(self._file.read(), last)
        if self._gauge:
            with named(str(self._gauge.path)):
                rows = self._with_gauge(rows, self._gauge.read())
        obstacles = self._lasting_obstacles(last)
        faults = self._live.locator.account.warnings if self._live else {}
        faults = faults | {file.obstacle or "": text for file, text in obstacles.items()}
        # By subject, so that a count that grows is not a new warning each time.
        before, self.warnings = self.warnings, self._file_warnings(last) | faults
        warnings = [text for key, text in self.warnings.items() if last or key not in before]
        notes = [note for note in self._notes(last) if note not in self._notes_given]
        self._notes_given.update(notes)
        rows = replace(rows, notes=notes, warnings=warnings)
        return Growth(rows, faults, is_blind=self._file in obstacles)

    @property
    def paths(self) -> list[Path]:
        """The files that have been read from, the recording's first."""
        return [path for file in self._files for path in file.paths]

    @property
    def recorded(self) -> str | None:
        return self._file.recorded

    @property
    def located_with(self) -> dict[str, Any] | None:
        return self._live.locator.located_with if self._live else None

    def sources(self) -> list[SourceFile]:
        """The files as they are now. Raises FileError."""
        first, *others = map(described, self.paths)
        return [replace(first, recorded=self.recorded), *others]

    def _as_recording(self, new: NewRows, last: bool) -> Recording:
        rows = Recording.empty()
        if files := [with_load_scaled(file, self._rig) for file in new.events]:
            self._event_columns = files[0].notes[0]
            rows = replace(
                Recording.of_events(files[0]),
                events=Events.joined([file.events for file in files]),
                lines=np.concatenate([file.lines for file in files]),
                loads=joined_loads([file.loads for file in files]),
            )
        if not self._file.holdings.hits:
            return rows
        hits = Hits.joined(new.hits)
        self._unreadable += len(hits) - int(is_readable(hits).sum())
        rows = rows.with_hits(hits, joined_loads(new.loads), self._file.splitter)
        # A listing has only hits until its first event. Located here at one start, and read for
        # its own events at the next, it would be stored twice.
        if self._file.holdings.events or not self._rig.sensors:
            return rows
        located = self._located(new.hits, last)
        return rows.with_located(located, self._rig)

    def _located(self, hits: list[Hits], last: bool) -> Located:
        if self._live is None:
            from flawmap.location.recording.live import LiveLocator  # Numba is slow to import

            self._live = LiveLocator(self._rig)
        self._resolution_warnings()  # refuses times that are too coarse
        found = self._live.add(hits, self._clock(), self._file.is_cut)
        return Located.joined([found, self._live.finish()]) if last else found

    def _with_gauge(self, rows: Recording, new: NewRows) -> Recording:
        if loads := joined_loads(new.loads):
            loads = scaled(Loads(loads.t + self._load_shift, loads.load), self._rig)
            self._load_span.extend(loads.t)
        self._emission_span.extend(rows.times)
        return replace(rows, loads=loads, load_origin=LoadOrigin([], []))

    def _lasting_obstacles(self, last: bool) -> dict[GrowingFile, str]:
        now, lasting = self._clock(), {}
        for file in self._files:
            if file.obstacle is None:
                self._readable_at[file] = now
            elif last or now - self._readable_at[file] > _OBSTACLE_SECONDS:
                lasting[file] = f"nothing new is being read from {file.path.name}: {file.obstacle}"
        return lasting

    def _notes(self, last: bool) -> list[str]:
        notes = [
            f"waiting for {f.path}, which does not exist yet" for f in self._files if f.is_absent
        ]
        if self._event_columns:
            notes.append(f"events are read with {self._event_columns}")
        if self._gauge and self._gauge.columns:
            notes.append(f"the load is read with {self._gauge.columns}")
        if self._file.holdings.hits and not self._live:
            notes.append(_OWN_EVENTS if self._file.holdings.events else NOT_LOCATED)
        notes += [note for file in self._files for each in file.remarks for note in each.notes]
        if self._live:
            notes += self._live.locator.choices
            notes += [str(self._live.locator.account)] if last else []
        return list(dict.fromkeys(notes))

    def _file_warnings(self, last: bool) -> dict[str, str]:
        found: dict[str, str] = {}
        is_overdue = last or self._clock() - self._began > _OBSTACLE_SECONDS
        for file in self._files:
            for remarks in file.remarks:
                found |= dict(zip(remarks.subjects(), remarks.all_warnings(), strict=True))
            if file.problem and is_overdue and file.problem != file.obstacle:
                cause = file.problem.partition(";")[0]
                found[cause] = f"still waiting, as {file.path} so far: {file.problem}"
            if last and file.is_cut:
                found[str(file.path)] = f"the last row of {file.path} has no end, and was not sent"
        if self._unreadable and not self._live:
            found["unreadable"] = unreadable_warning(self._unreadable)
        if self._live and self._live.is_waiting_for_speed:
            found["no speed"] = "no event can be shown until there are enough to fit the wave speed"
        if self._live:
            found |= {text: text for text in self._resolution_warnings()}
        spans = self._emission_span.ends, self._load_span.ends
        if all(spans) and (why := clock_mismatch(*spans, _CLOCK_SLACK)):
            found["clocks"] = why
        return found

    def _resolution_warnings(self) -> list[str]:
        return self._file.splitter.resolution.check(self._rig, is_finished=False)


class _Span:
    def __init__(self) -> None:
        self.ends: list[float] = []  # the earliest time so far, and the latest

    def extend(self, t: Floats | None) -> None:
        if t is not None and len(t):
            self.ends = [min([*self.ends, t.min()]), max([*self.ends, t.max()])]
