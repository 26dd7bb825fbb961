"""Outages that the writer meets, held in memory until the store can record them."""

import time
from dataclasses import dataclass

from flawmap_service.store.outages import Kind

_MOST_HELD = 10_000


@dataclass
class Incident:
    message: str
    first: float  # by `time.monotonic`
    last: float


class Incidents:
    """health/monitor.py records what is `held`, and removes it."""

    def __init__(self) -> None:
        self.held: dict[tuple[str, Kind], Incident] = {}

    def note(self, stream: str, kind: Kind, message: str) -> None:
        now = time.monotonic()
        if (stream, kind) in self.held:
            self.held[stream, kind].last = now
        elif len(self.held) < _MOST_HELD:
            self.held[stream, kind] = Incident(message, now, now)
