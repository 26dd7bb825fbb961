"""Trouble that the writer meets, held until the store can record it."""

import time
from dataclasses import dataclass

from flawmap_service.health import outages
from flawmap_service.health.condition import REFUSAL_SECONDS
from flawmap_service.store.connection import Store

_MOST_HELD = 10_000


@dataclass
class _Incident:
    message: str
    first: float
    last: float


class Incidents:
    def __init__(self) -> None:
        self._held: dict[tuple[str, outages.Kind], _Incident] = {}

    def note(self, stream: str, kind: outages.Kind, message: str) -> None:
        now = time.monotonic()
        if (stream, kind) in self._held:
            self._held[stream, kind].last = now
        elif len(self._held) < _MOST_HELD:
            self._held[stream, kind] = _Incident(message, now, now)

    async def record(self, store: Store) -> None:
        """Refusals are one outage, recorded when they stop. Till then they have a warning."""
        for (stream, kind), incident in list(self._held.items()):
            now = time.monotonic()
            lasts = store.condition.recent_refusal and now - incident.last < REFUSAL_SECONDS / 2
            if not (kind == "refused" and lasts):
                ages = now - incident.first, now - incident.last
                await outages.record(store, stream, kind, incident.message, *ages)
                del self._held[stream, kind]
