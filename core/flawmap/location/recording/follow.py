"""Locates the hits of a file as it grows, such that a later run can carry on from any event."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from flawmap.arrays import Ints
from flawmap.events import Events, Hits, Loads
from flawmap.io.hits.growing import GrowingFile
from flawmap.io.hits.options import HitOptions
from flawmap.io.options import ReadOptions
from flawmap.location.located import Located
from flawmap.location.recording.rig import Sorter, named, new_locator, warnings_of

_PATIENCE = 0.4  # s for the rest of an event's hits to be written
_PATIENCE_IF_CUT = 1.2  # s; a writer that stopped within a record has more in its buffer
_OBSTACLE_SECONDS = 3.0  # before a file that cannot be read is worth a warning
_SPEED_SECONDS = 2.0  # between attempts to fit the wave speed


@dataclass(frozen=True)
class Piece:
    events: Events
    marks: Ints  # one an event, rising over all pieces
    loads: Loads | None
    warnings: list[str]  # not given before
    more: bool  # poll again at once


class Follower:
    """Gives the events whose mark, the number in the file of their third hit, is above `after`.

    An event is not held until later hits settle it, but given once its hits have been in the file
    for a moment. Only hits written later still could change it, and they would leave its mark.
    """

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        hit_options: HitOptions,
        after: int = 0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._name, self._clock = str(path), clock
        with named(self._name):
            self._locator = new_locator(hit_options)
            self._sorter = Sorter(options, hit_options)
        self._file = GrowingFile(path, options, hit_options)
        self._given = after  # every event with a mark up to this
        self._waiting = Located.none()  # settled, but one with a lower mark may still come
        self._arrivals: deque[tuple[float, int]] = deque()  # when, and the hits read by then
        self._said: set[str] = set()
        self.faults: dict[str, str] = {}  # by subject: why the map may now be wrong or incomplete
        self._readable_at = self._speed_due = clock()
        self._tried_with = 0  # hits

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """Nothing stays open between calls."""

    @property
    def identity(self) -> str | None:
        """The same for the same file, however it grows. None until it has a row."""
        return self._sorter.identity

    @property
    def wave_speed(self) -> float | None:
        return self._locator.wave_speed

    def poll(self) -> Piece:
        """Never waits. Raises FileError."""
        with named(self._name):
            hits, loads = self._sorter.split(self._file.read())
            now = self._clock()
            if len(hits):
                self._keep(self._locator.add_hits(hits))
                self._arrivals.append((now, self._locator.hits))
            if self.wave_speed is None and not self._file.more:
                self._try_speed(now)
        due = self._locator.settled
        if self.wave_speed is not None and not self._file.more:
            patience = _PATIENCE_IF_CUT if self._file.is_cut else _PATIENCE
            while self._arrivals and self._arrivals[0][0] + patience <= now:
                due = max(due, self._arrivals.popleft()[1])
        return self._piece(due, loads if len(loads.t) else None, self._file.more)

    def finish(self) -> Piece:
        """The events of all the hits read so far."""
        if self._locator.try_speed(last_chance=True):
            self._keep(self._locator.finish())
        return self._piece(self._locator.settled, None, more=False)

    def account(self) -> list[str]:
        return [str(self._locator.account), *self._file.remarks.notes]

    def _try_speed(self, now: float) -> None:
        if now >= self._speed_due and self._locator.hits > self._tried_with:
            if self._locator.try_speed():
                self._keep(self._locator.add_hits(Hits.of()))
            self._speed_due, self._tried_with = self._clock() + _SPEED_SECONDS, self._locator.hits

    def _keep(self, found: Located) -> None:
        self._waiting = Located.joined([self._waiting, found[found.mark > self._given]])

    def _piece(self, due: int, loads: Loads | None, more: bool) -> Piece:
        found = self._waiting
        if due > max(self._given, self._locator.settled):
            found = Located.joined([found, self._locator.preview()])
        found = found[(found.mark > self._given) & (found.mark <= due)]
        found = found[found.mark.argsort()]
        # Up to the last event only: hits after it may yet turn out to be an event's.
        self._given = int(found.mark.max(initial=self._given))
        self._waiting = self._waiting[self._waiting.mark > self._given]
        return Piece(found.events, found.mark, loads, self._new_warnings(), more)

    def _new_warnings(self) -> list[str]:
        self.faults = dict(self._locator.account.warnings)
        if self._file.obstacle is None:
            self._readable_at = self._clock()
        elif self._clock() - self._readable_at > _OBSTACLE_SECONDS:
            self.faults[self._file.obstacle] = f"still waiting, as the file {self._file.obstacle}"
        remarks, warnings = self._file.remarks, dict(self.faults)
        # By subject, so that a count that grows is not a new warning each time.
        subjects = [*remarks.skipped, *remarks.warnings]
        warnings |= dict(zip(subjects, remarks.all_warnings(), strict=True))
        warnings |= {text: text for text in warnings_of([self._sorter.remarks])}
        if self._tried_with and self.wave_speed is None:
            warnings["speed"] = "no event can be shown until there are enough to fit the wave speed"
        new = [text for subject, text in warnings.items() if subject not in self._said]
        self._said = set(warnings)
        return new
