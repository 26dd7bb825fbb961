"""Calls that can wait a moment go to the store together, so that they share one sync.

A sync writes a whole page of the disk and wakes both processes, however little it carries. But
waiting helps only if calls come independently. A gateway that awaits each reply before it sends
again would wait for calls that cannot come. So waits that gather nothing suspend the waiting, for a
time that doubles with each such wait (exponential backoff).
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import Any

BATCH_SECONDS = 0.02  # between batches; a call that finds none so recent goes at once
_LONGEST_SUSPENSION_SECONDS = 2.0

Command = tuple[Any, ...]
_Call = tuple[Command, asyncio.Future[Any]]


class Pacing:
    """Decides when each batch goes. Times are in seconds, on any one clock."""

    def __init__(self) -> None:
        self._sent_at = self._suspended_until = -math.inf
        self._next_suspension = 0.0  # one useless wait can be chance, so the first costs nothing

    def wait_at(self, now: float) -> float:
        """How long a batch whose first call comes now stays open."""
        if now < self._suspended_until:
            return 0.0
        return max(0.0, self._sent_at + BATCH_SECONDS - now)

    def note_batch(self, opened_at: float, wait: float, last_call_at: float) -> None:
        """A wait was useful if calls were still coming in its second half."""
        self._sent_at = opened_at + wait
        if wait > 0 and last_call_at - opened_at > wait / 2:
            self._next_suspension = 0.0
        elif wait > BATCH_SECONDS / 2:  # a shorter one that gathers nothing says little
            self._suspended_until = self._sent_at + self._next_suspension
            doubled = 2 * self._next_suspension + BATCH_SECONDS
            self._next_suspension = min(doubled, _LONGEST_SUSPENSION_SECONDS)


class WriteBatcher:
    """`send` gives a reply, or an exception, for each command."""

    def __init__(self, send: Callable[[list[Command]], Awaitable[list[Any]]]) -> None:
        self._send = send
        self._pacing = Pacing()
        self._deferred: list[Callable[[], None]] = []
        self._last_deferred_at = -math.inf
        self._waiting: list[_Call] = []
        self._tasks: set[asyncio.Task[None]] = set()

    def defer(self, start: Callable[[], None]) -> None:
        """Call `start` when the next batch is due. Writes cost less when prepared together."""
        loop = asyncio.get_running_loop()
        self._last_deferred_at = now = loop.time()
        if not self._deferred:
            wait = self._pacing.wait_at(now)
            loop.call_later(wait, self._start_deferred, now, wait)
        self._deferred.append(start)

    def call(self, command: Command) -> asyncio.Future[Any]:
        """It goes with the other calls of this turn of the event loop."""
        loop = asyncio.get_running_loop()
        if not self._waiting:
            loop.call_soon(self._close_batch)
        reply = loop.create_future()
        self._waiting.append((command, reply))
        return reply

    def _start_deferred(self, opened_at: float, wait: float) -> None:
        self._pacing.note_batch(opened_at, wait, self._last_deferred_at)
        deferred, self._deferred = self._deferred, []
        for start in deferred:
            start()

    def _close_batch(self) -> None:
        task = asyncio.create_task(self._send_batch(self._waiting))
        self._waiting = []
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _send_batch(self, calls: list[_Call]) -> None:
        try:
            replies = await self._send([command for command, _ in calls])
        except Exception as error:  # each caller must hear of it
            replies = [error] * len(calls)
        for (_, waiting), reply in zip(calls, replies, strict=True):
            if waiting.done():
                continue
            if isinstance(reply, Exception):
                waiting.set_exception(reply)
            else:
                waiting.set_result(reply)
