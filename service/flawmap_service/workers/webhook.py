"""Posting alerts to the configured address: in order, at least once, retried until taken."""

import asyncio
import logging
import ssl
import uuid
from dataclasses import asdict
from typing import NamedTuple

import httpx

from flawmap.results.reclustering import Alert
from flawmap_service.health import outages
from flawmap_service.ingest.meters import Meters
from flawmap_service.store import alerts, codec, notebook, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State
from flawmap_service.workers.background_tasks import BackgroundTasks, Step, repeat
from flawmap_service.workers.webhook_text import alert_text

_CONNECT_SECONDS = 5
_ANSWER_SECONDS = 30
_MOST_UNANSWERED = 2  # posts of one alert: a receiver that is only slow has it by then
_CLAIM_SECONDS = 15
_LONGEST_PAUSE_SECONDS = 60
_SWEEP_SECONDS = 60
_NEVER_ACCEPTABLE = (400, 413, 422)  # retrying these would hold up every later alert
_POSTS_AT_ONCE = 32

logger = logging.getLogger(__name__)


class _Fault(NamedTuple):
    cause: str  # never the address, which may be a secret
    permanent: bool = False
    unanswered: bool = False  # the alert was sent


class Webhook:
    def __init__(self, store: Store, url: str, page_url: str, meters: Meters) -> None:
        self._store, self._url, self._meters = store, url, meters
        self._page_url = page_url
        self._claimant = uuid.uuid4().hex
        self._tasks = BackgroundTasks(self._step, idle_seconds=1)
        self._turns = asyncio.Semaphore(_POSTS_AT_ONCE)
        # It follows no redirect, and sends a URL's user and password as Basic credentials.
        self._http = httpx.AsyncClient(
            timeout=httpx.Timeout(_ANSWER_SECONDS, connect=_CONNECT_SECONDS),
            verify=ssl.create_default_context(),
        )

    async def run(self) -> None:
        sweep_due = asyncio.Event()
        sweeper = asyncio.create_task(repeat(self._sweep, _SWEEP_SECONDS, sweep_due))
        try:
            async for job, stream in self._store.wakeups():
                if job == "alert":
                    self._tasks.wake(stream)
                elif job == "sweep":
                    sweep_due.set()
        finally:
            sweeper.cancel()
            self._tasks.close()

    async def _sweep(self) -> None:
        for stream, (state, _) in (await streams.read_all(self._store)).items():
            if state.delivered < state.alerts:
                self._tasks.wake(stream, patience=_LONGEST_PAUSE_SECONDS)

    def _step(self, stream: str) -> Step:
        faults: list[_Fault] = []  # the last few, of the alert that is next

        async def deliver_next() -> float | None:
            state = await streams.state_of(self._store, stream)
            if state.delivered >= state.alerts:
                return None
            if not await self._claim(stream, state):
                return _CLAIM_SECONDS / 3
            ((number, alert),) = await alerts.read(self._store, stream, state.delivered, 1)
            body = await self._payload(stream, state, number, alert)
            if fault := await self._post_under_claim(stream, state, body):
                self._meters.webhook_failures.inc()
                faults[:] = [*faults[-8:], fault]
                if not fault.permanent and sum(f.unanswered for f in faults) < _MOST_UNANSWERED:
                    await self._note_fault(stream, state, fault.cause)
                    return float(min(_LONGEST_PAUSE_SECONDS, 2 ** len(faults) / 4))
                text = f"Alert {number} may not have reached the webhook: {fault.cause}."
                await outages.record(self._store, stream, "undelivered", text)
            faults.clear()
            done: dict[str, str | bytes | int] = {
                "delivered": number,
                "posted": state.posted + 1,
                "webhook_fault": "",
            }
            await streams.update(self._store, stream, state.uid, done)
            return 0.0

        return deliver_next

    async def _claim(self, stream: str, state: State) -> bool:
        claim = state.uid, self._claimant, _CLAIM_SECONDS
        return await alerts.claim_webhook(self._store, stream, *claim)

    async def _note_fault(self, stream: str, state: State, cause: str) -> None:
        logger.warning("the webhook is failing: %s; will retry", cause)
        if cause != state.webhook_fault:
            await streams.update(self._store, stream, state.uid, {"webhook_fault": cause})

    async def _payload(self, stream: str, state: State, number: int, alert: Alert) -> bytes:
        notes = (await notebook.zones(self._store, stream)).notes
        name = notes[alert.cluster].name if alert.cluster in notes else None
        position = await alerts.place_of(self._store, stream, number)
        text = alert_text(alert, stream, state.settings, name, position, self._page_url)
        added = {"position": position, "name": name, "text": text}
        return codec.to_json({"stream": stream, "id": number} | asdict(alert) | added)

    async def _post_under_claim(self, stream: str, state: State, body: bytes) -> _Fault | None:
        post = asyncio.create_task(self._post(body))
        try:
            while not (await asyncio.wait([post], timeout=_CLAIM_SECONDS / 3))[0]:
                await self._claim(stream, state)
            return post.result()
        finally:
            post.cancel()

    async def _post(self, body: bytes) -> _Fault | None:
        headers = {"Content-Type": "application/json"}
        try:
            async with (
                self._turns,
                asyncio.timeout(2 * _ANSWER_SECONDS),  # for an answer that never ends
                self._http.stream("POST", self._url, content=body, headers=headers) as response,
            ):
                status = response.status_code
        except (httpx.ReadTimeout, TimeoutError):
            return _Fault(f"it gave no answer in {_ANSWER_SECONDS} s", unanswered=True)
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            return _Fault(f"it is unreachable ({type(error).__name__})")
        if 200 <= status < 300:
            return None
        return _Fault(f"it answered {status}", permanent=status in _NEVER_ACCEPTABLE)
