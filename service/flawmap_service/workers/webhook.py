"""Posting alerts to the configured address: in order, at least once, retried until taken."""

import asyncio
import logging
import urllib.error
import urllib.request
import uuid
from http.client import HTTPException

from flawmap_service.api import views
from flawmap_service.api.metrics import Meters
from flawmap_service.store import codec, results, streams
from flawmap_service.store.connection import Store
from flawmap_service.workers.chores import Chores, Step, repeat

_POST_SECONDS = 5
_CLAIM_SECONDS = 15
_LONGEST_PAUSE_SECONDS = 60
_SWEEP_SECONDS = 60
_NEVER_ACCEPTABLE = (400, 413, 422)  # retrying these would hold up every later alert

logger = logging.getLogger(__name__)


class Webhook:
    def __init__(self, store: Store, url: str, meters: Meters) -> None:
        self._store, self._url, self._meters = store, url, meters
        self._claimant = uuid.uuid4().hex
        self._chores = Chores(self._step, idle_seconds=1)
        # No redirect handler: alerts go to the configured address and nowhere else.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler())
        self._opener.add_handler(urllib.request.HTTPHandler())
        self._opener.add_handler(urllib.request.HTTPSHandler())

    async def run(self) -> None:
        sweep_due = asyncio.Event()
        sweeper = asyncio.create_task(repeat(self._sweep, _SWEEP_SECONDS, sweep_due))
        try:
            async for job, stream in self._store.wakeups():
                if job == "alert":
                    self._chores.wake(stream)
                elif job == "sweep":
                    sweep_due.set()
        finally:
            sweeper.cancel()
            self._chores.close()

    async def _sweep(self) -> None:
        for stream in await streams.names(self._store):
            self._chores.wake(stream)

    def _step(self, stream: str) -> Step:
        failures = 0

        async def deliver_next() -> float | None:
            nonlocal failures
            state = await streams.state_of(self._store, stream)
            if state.delivered >= state.alerts:
                return None
            claim = state.uid, self._claimant, _CLAIM_SECONDS
            if not await results.claim_webhook(self._store, stream, *claim):
                return _CLAIM_SECONDS / 3
            for number, alert in await results.read_alerts(self._store, stream, state.delivered, 1):
                body = codec.to_json({"stream": stream} | views.alert_view(number, alert))
                if not await asyncio.to_thread(self._post, body):
                    failures += 1
                    return float(min(_LONGEST_PAUSE_SECONDS, 2**failures / 4))
                await streams.update(self._store, stream, state.uid, {"delivered": number})
            failures = 0
            return 0.0

        return deliver_next

    def _post(self, body: bytes) -> bool:
        """True when this alert needs no further try. The address may be a secret: never log it."""
        request = urllib.request.Request(self._url, body, {"Content-Type": "application/json"})
        try:
            with self._opener.open(request, timeout=_POST_SECONDS) as response:
                status = response.status
        except (OSError, HTTPException, ValueError) as error:
            status = None
            logger.warning("the webhook is unreachable (%s); will retry", type(error).__name__)
        if status is not None and 200 <= status < 300:
            return True
        self._meters.webhook_failures.inc()
        if status is not None:
            fate = "skipping this alert" if status in _NEVER_ACCEPTABLE else "will retry"
            logger.warning("the webhook answered %d; %s", status, fate)
        return status in _NEVER_ACCEPTABLE
