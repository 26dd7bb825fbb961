"""The API's regular check of the store, so that trouble shows even while nobody sends."""

import logging
import time

from flawmap_service.health import outages, status
from flawmap_service.ingest.incidents import Incidents
from flawmap_service.settings.errors import StoreUnavailable
from flawmap_service.store import condition
from flawmap_service.store.connection import Store

CHECK_SECONDS = 1.0
_COMPACT_SECONDS = 10.0

logger = logging.getLogger(__name__)


class Monitor:
    def __init__(self, store: Store, incidents: Incidents) -> None:
        self._store, self._incidents = store, incidents
        self._logged: list[str] = []
        self._compacted_at = time.monotonic()

    async def check(self) -> None:
        self._store.condition.checked_warnings = await self._warnings()
        self._log_changes(self._store.condition.warnings)
        await self._record_incidents()
        if time.monotonic() - self._compacted_at >= _COMPACT_SECONDS:
            self._compacted_at = time.monotonic()
            await status.compact(self._store)

    async def _warnings(self) -> list[str]:
        try:
            await status.check_writable(self._store)
            nearly = await status.nearly_full(self._store)
        except StoreUnavailable as error:
            return [condition.refusing(str(error))]
        return [f"New events may soon be refused: {reason}." for reason in nearly]

    async def _record_incidents(self) -> None:
        """A run of refusals is one outage, recorded when it ends. Until then it has a warning."""
        for (stream, kind), incident in list(self._incidents.held.items()):
            now = time.monotonic()
            began_ago, ended_ago = now - incident.first, now - incident.last
            is_recent = ended_ago < condition.REFUSAL_SECONDS / 2
            if kind == "refused" and is_recent and self._store.condition.recent_refusal:
                continue
            await outages.record(self._store, stream, kind, incident.message, began_ago, ended_ago)
            del self._incidents.held[stream, kind]

    def _log_changes(self, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._logged:
                logger.warning("%s", warning)
        if self._logged and not warnings:
            logger.info("the store is well again")
        self._logged = warnings
