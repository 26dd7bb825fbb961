"""The API's watch on the store, so that trouble shows even while nobody sends."""

import asyncio
import logging
import time

from flawmap_service.health import condition, status
from flawmap_service.health.incidents import Incidents
from flawmap_service.settings.errors import StoreUnavailable
from flawmap_service.store.connection import Store
from flawmap_service.workers.background_tasks import repeat

_CHECK_SECONDS = 1.0
_COMPACT_SECONDS = 10.0

logger = logging.getLogger(__name__)


class Monitor:
    def __init__(self, store: Store, incidents: Incidents) -> None:
        self._store, self._incidents = store, incidents
        self._logged: list[str] = []
        self._compacted_at = time.monotonic()

    async def run(self) -> None:
        await repeat(self._check, _CHECK_SECONDS, asyncio.Event())

    async def _check(self) -> None:
        self._store.condition.findings = await self._findings()
        self._log_changes(self._store.condition.warnings)
        await self._incidents.record(self._store)
        if time.monotonic() - self._compacted_at >= _COMPACT_SECONDS:
            self._compacted_at = time.monotonic()
            await status.compact(self._store)

    async def _findings(self) -> list[str]:
        try:
            await status.check_writable(self._store)
            nearly = await status.nearly_full(self._store)
        except StoreUnavailable as error:
            return [condition.refusing(str(error))]
        return [f"New events may soon be refused: {reason}." for reason in nearly]

    def _log_changes(self, warnings: list[str]) -> None:
        for warning in warnings:
            if warning not in self._logged:
                logger.warning("%s", warning)
        if self._logged and not warnings:
            logger.info("the store is well again")
        self._logged = warnings
