"""Calls that can wait a moment go to the store together, so that they share one sync.

A sync writes a whole page of the disk and wakes both processes, however little it carries.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import Any

BATCH_SECONDS = 0.02  # between departures; a call that finds none so recent leaves at once

Command = tuple[Any, ...]


class WriteBatcher:
    """`send` gives a reply, or an exception, for each command."""

    def __init__(self, send: Callable[[list[Command]], Awaitable[list[Any]]]) -> None:
        self._send = send
        self._waiting: list[tuple[Command, asyncio.Future[Any]]] = []
        self._left_at = -math.inf
        self._trips: set[asyncio.Task[None]] = set()

    def call(self, command: Command) -> asyncio.Future[Any]:
        loop = asyncio.get_running_loop()
        if not self._waiting:
            loop.call_later(max(0, self._left_at + BATCH_SECONDS - loop.time()), self._leave, loop)
        self._waiting.append((command, reply := loop.create_future()))
        return reply

    def _leave(self, loop: asyncio.AbstractEventLoop) -> None:
        trip = loop.create_task(self._travel(self._waiting))
        self._waiting, self._left_at = [], loop.time()
        self._trips.add(trip)
        trip.add_done_callback(self._trips.discard)

    async def _travel(self, calls: list[tuple[Command, asyncio.Future[Any]]]) -> None:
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
