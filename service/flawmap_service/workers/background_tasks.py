"""Background work that runs when woken, one task per stream, and ends when left alone."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Awaitable, Callable

from flawmap_service.settings.errors import StoreUnavailable, UnknownStream

Step = Callable[[], Awaitable[float | None]]
"""Does what there is to do. Returns the seconds until it wants to run again, or None."""

_STORE_RETRY_SECONDS = 0.5
_FAULT_RETRY_SECONDS = 5.0

logger = logging.getLogger(__name__)


class BackgroundTasks:
    """`make_step(stream)` is called on a stream's first wake-up, and its result kept, with
    whatever it caches, until `idle_seconds` pass with nothing to do."""

    def __init__(
        self,
        make_step: Callable[[str], Step],
        idle_seconds: float,
        on_fault: Callable[[str, Exception], Awaitable[None]] | None = None,
    ) -> None:
        self._make_step, self._idle_seconds, self._on_fault = make_step, idle_seconds, on_fault
        self._running: dict[str, tuple[asyncio.Event, asyncio.Task[None]]] = {}
        self._due: dict[str, float] = {}  # when each that has asked for a delay runs again

    def wake(self, stream: str, patience: float = 0) -> None:
        """One that will run within `patience` seconds anyway is left to its delay."""
        if stream not in self._running:
            woken = asyncio.Event()
            self._running[stream] = woken, asyncio.create_task(self._attend(stream, woken))
        if self._due.get(stream, math.inf) >= time.monotonic() + patience:
            self._running[stream][0].set()

    def drop(self, stream: str) -> None:
        if stream in self._running:
            self._running.pop(stream)[1].cancel()
            self._due.pop(stream, None)

    def close(self) -> None:
        for stream in list(self._running):
            self.drop(stream)

    async def _attend(self, stream: str, woken: asyncio.Event) -> None:
        step = self._make_step(stream)
        while True:
            woken.clear()
            try:
                delay = await step()
            except UnknownStream:
                step, delay = self._make_step(stream), None
            except StoreUnavailable:
                delay = _STORE_RETRY_SECONDS
            except Exception as error:  # one stream's fault must not stop the others
                logger.exception("stream %r failed; trying again", stream)
                if self._on_fault:
                    with contextlib.suppress(StoreUnavailable, UnknownStream):
                        await self._on_fault(stream, error)
                step, delay = self._make_step(stream), 0.0
                await asyncio.sleep(_FAULT_RETRY_SECONDS)
            if delay is not None:
                self._due[stream] = time.monotonic() + delay
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._idle_seconds if delay is None else delay):
                    await woken.wait()
            self._due.pop(stream, None)
            if delay is None and not woken.is_set():
                del self._running[stream]
                return


async def repeat(work: Callable[[], Awaitable[None]], seconds: float, due: asyncio.Event) -> None:
    """Every so often, or sooner when `due` is set or the store has failed."""
    while True:
        due.clear()
        try:
            await work()
            pause = seconds
        except StoreUnavailable:
            pause = min(seconds, _STORE_RETRY_SECONDS)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(pause):
                await due.wait()
