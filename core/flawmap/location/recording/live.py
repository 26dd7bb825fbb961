"""Locates hits as they are written, such that a later run can carry on from any event."""

from collections import deque

from flawmap.events import Hits
from flawmap.io.hits.options import HitOptions
from flawmap.location.located import Located
from flawmap.location.recording.rig import new_locator

_PATIENCE = 0.4  # s for the rest of an event's hits to be written
_PATIENCE_IF_CUT = 1.2  # s; a writer that stopped within a record has more in its buffer
_SPEED_SECONDS = 2.0  # between attempts to fit the wave speed


class LiveLocator:
    """Gives each event once, in the order of the marks (see `Located`).

    An event is not held until later hits settle it, but given once its hits have been in the file
    for a moment. Only hits written later still could change it, and they would leave its mark.
    """

    def __init__(self, rig: HitOptions) -> None:
        self.locator = new_locator(rig)
        self._given = 0  # every event with a mark up to this
        self._waiting = Located.none()  # settled, but one with a lower mark may still come
        self._arrivals: deque[tuple[float, int]] = deque()  # when, and the hits read by then
        self._speed_due = float("-inf")
        self._tried_with = 0  # hits

    def add(self, pieces: list[Hits], now: float, is_cut: bool) -> Located:
        """The events that are due, given all the hits that are new at the time `now`."""
        locator = self.locator
        for hits in filter(len, pieces):
            self._keep(locator.add_hits(hits))
            self._arrivals.append((now, locator.hits))
        if locator.wave_speed is None:
            self._try_speed(now)
        due = locator.settled
        if locator.wave_speed is not None:
            patience = _PATIENCE_IF_CUT if is_cut else _PATIENCE
            while self._arrivals and self._arrivals[0][0] + patience <= now:
                due = max(due, self._arrivals.popleft()[1])
        return self._up_to(due)

    def finish(self) -> Located:
        """The remaining events of all the hits so far."""
        if self.locator.try_speed(last_chance=True):
            self._keep(self.locator.finish())
        return self._up_to(self.locator.settled)

    @property
    def is_waiting_for_speed(self) -> bool:
        return bool(self._tried_with) and self.locator.wave_speed is None

    def _try_speed(self, now: float) -> None:
        if now >= self._speed_due and self.locator.hits > self._tried_with:
            if self.locator.try_speed():
                self._keep(self.locator.add_hits(Hits.of()))
            self._speed_due, self._tried_with = now + _SPEED_SECONDS, self.locator.hits

    def _keep(self, found: Located) -> None:
        self._waiting = Located.joined([self._waiting, found[found.mark > self._given]])

    def _up_to(self, due: int) -> Located:
        found = self._waiting
        if due > max(self._given, self.locator.settled):
            found = Located.joined([found, self.locator.preview()])
        found = found[(found.mark > self._given) & (found.mark <= due)]
        found = found[found.mark.argsort()]
        # Up to the last event only: hits after it may yet turn out to be an event's.
        self._given = int(found.mark.max(initial=self._given))
        self._waiting = self._waiting[self._waiting.mark > self._given]
        return found
