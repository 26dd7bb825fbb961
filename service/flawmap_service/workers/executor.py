"""Threads for the kernels, which release the GIL, so the event loop stays free."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Executor:
    """One thread that serves streams in the order they ask, so none can starve another."""

    def __init__(self, name: str, streams_at_once: int) -> None:
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=name)
        self.turn = asyncio.Semaphore(streams_at_once)  # bounds the events held in memory

    async def run(
        self, work: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        return await asyncio.wrap_future(self._thread.submit(work, *args, **kwargs))
