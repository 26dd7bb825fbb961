"""What has been added to a running test's files: events or hits, and the load."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from flawmap.events import Loads
from flawmap.io.columns import HITS_ONLY
from flawmap.io.gauge import for_the_gauge
from flawmap.io.growing_text import GrowingEvents, GrowingLoads, GrowingText
from flawmap.io.hits.formats import holds_hits
from flawmap.io.hits.options import HitOptions
from flawmap.io.options import NO_LIMITS, FileError, ReadOptions
from flawmap.io.order import joined, joined_loads
from flawmap.io.reader import EventFile
from flawmap.location.recording.read import fingerprint, scaled, with_load_scaled

if TYPE_CHECKING:
    from flawmap.location.recording.follow import Follower

_OBSTACLE_SECONDS = 3.0  # before a file that gives no row is worth a warning


@dataclass
class Growth:
    file: EventFile | None = None  # with the new events alone
    loads: Loads | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # not given before
    faults: dict[str, str] = field(default_factory=dict)  # of the rig; all that stand, by subject


class _Followed(ABC):
    """A file that need not exist yet, and is never held open."""

    def __init__(self, path: Path, text: GrowingText[Any], rig: HitOptions) -> None:
        self._path, self._text, self._rig = path, text, rig
        self._began, self._seen = time.monotonic(), False
        self._said: set[str] = set()
        self.source: list[str] = []  # tells the file from others, once it has a row

    def read(self, last: bool = False) -> Growth:
        """All that has been written since the call before. Raises FileError."""
        self._seen = self._seen or self._path.exists()
        growth = self._read(last) if self._seen else Growth()
        if not self._seen:
            growth.notes.append(f"waiting for {self._path}, which does not exist yet")
        remarks, obstacle = self._text.remarks, self._text.obstacle
        growth.notes = [note for note in [*growth.notes, *remarks.notes] if self._is_new(note)]
        # By subject, so that a count that grows is not a new warning each time.
        subjects = zip(remarks.subjects(), remarks.all_warnings(), strict=True)
        growth.warnings += [text for subject, text in subjects if last or self._is_new(subject)]
        overdue = last or time.monotonic() - self._began > _OBSTACLE_SECONDS
        if obstacle and overdue and self._is_new(obstacle.partition(";")[0]):
            growth.warnings.append(f"still waiting, as {self._path} so far: {obstacle}")
        if last and self._text.is_cut:
            growth.warnings.append(f"the last line of {self._path} has no end, and was not sent")
        return growth

    @abstractmethod
    def _read(self, last: bool) -> Growth: ...

    def _parts(self) -> list[Any]:
        try:
            parts = [self._text.read()]
            while self._text.more:
                parts.append(self._text.read())
        except FileError as error:
            raise FileError(f"{self._path}: {error}", error.candidates) from error
        return [part for part in parts if part is not None]

    def _is_new(self, subject: str) -> bool:
        known = subject in self._said
        self._said.add(subject)
        return not known


class FollowedLoads(_Followed):
    def __init__(self, path: Path, options: ReadOptions, rig: HitOptions, shift: float) -> None:
        super().__init__(path, GrowingLoads(path, options), rig)
        self._shift = shift

    def _read(self, last: bool) -> Growth:
        parts = self._parts()
        self._text.obstacle = self._text.obstacle and for_the_gauge(self._text.obstacle)
        if not (loads := joined_loads([part.loads for part in parts])):
            return Growth()
        loads = scaled(Loads(loads.t + self._shift, loads.load), self._rig)
        return Growth(loads=loads, notes=[f"the load is read with {parts[0].notes[0]}"])


class FollowedEvents(_Followed):
    """Whether the file holds hits is settled by its first rows."""

    def __init__(
        self, path: Path, options: ReadOptions, rig: HitOptions, prefer_hits: bool
    ) -> None:
        super().__init__(path, GrowingEvents(path, options), rig)
        self._options, self._prefer_hits = options, prefer_hits
        self._locating: Follower | None = None
        self._judged_size = -1

    def _read(self, last: bool) -> Growth:
        if not self.source and not self._locating and not self._try_as_hits():
            # Asked again after the read, since the rows that tell may have come in between.
            try:
                growth = self._read_events()
            except FileError:
                if not self._try_as_hits():
                    raise
            else:
                if not self._try_as_hits():
                    return growth
        return self._locate(self._locating, last) if self._locating else self._read_events()

    def _try_as_hits(self) -> bool:
        size, judged = self._path.stat().st_size, self._judged_size
        self._judged_size = size
        if size == judged or not holds_hits(
            self._path, self._options, self._prefer_hits, NO_LIMITS
        ):
            return False
        if not self._prefer_hits and self._may_list_events():
            return False
        from flawmap.location.recording.follow import Follower  # Numba is slow to import

        self._locating = Follower(self._path, self._options, self._rig)
        self._text = GrowingEvents(self._path, self._options)  # without what it made of the start
        return True

    def _may_list_events(self) -> bool:
        """An AEwin listing has only hits until its first event. Located here at one start, and
        read for its own events at the next, it would be stored twice."""
        trial = GrowingEvents(self._path, self._options)
        try:
            trial.read()
        except FileError:
            return False
        return trial.obstacle == HITS_ONLY

    def _read_events(self) -> Growth:
        parts: list[EventFile] = [with_load_scaled(part, self._rig) for part in self._parts()]
        if not parts:
            return Growth()
        notes = [] if self.source else [f"events are read with {parts[0].notes[0]}"]
        self.source = self.source or parts[0].first_row
        lines = np.concatenate([part.lines for part in parts])
        file = replace(parts[0], events=joined([part.events for part in parts]), lines=lines)
        loads = joined_loads([part.loads for part in parts])
        return Growth(file if len(lines) else None, loads, notes)

    def _locate(self, follower: "Follower", last: bool) -> Growth:
        pieces = [follower.poll()]
        while pieces[-1].more:
            pieces.append(follower.poll())
        if last:
            pieces.append(follower.finish())
        self.source = [follower.identity] if follower.identity else []
        account, *notes = follower.account()
        growth = Growth(None, joined_loads([piece.loads for piece in pieces]), notes)
        growth.notes += [account] * last
        growth.warnings = [warning for piece in pieces for warning in piece.warnings]
        growth.faults = follower.faults
        if len(marks := np.concatenate([piece.marks for piece in pieces])):
            events, rig = joined([piece.events for piece in pieces]), fingerprint(self._rig)
            growth.file = EventFile(events, marks, [], [], 0, "", self.source, ["x", "y"], rig=rig)
        return growth
