"""Runs the slow part of uploads, so that it holds up neither other uploads nor a shutdown."""

import asyncio
import concurrent.futures
import contextlib
import threading
import weakref
from collections.abc import Callable, Coroutine, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from fastapi import Request

from flawmap.errors import UserError

_READ_AT_ONCE = 4  # a table in memory is many times the size of its file

Result = TypeVar("Result")
Stage = Literal["waiting", "reading", "judging"]
ReportShare = Callable[[float], object]


class Cancelled(UserError):
    """A client that has left gets no answer, so the message is for the other cause."""

    status = 503

    def __init__(self) -> None:
        super().__init__("the service is stopping, and stored nothing of this: try again later")


@dataclass(eq=False)
class Job:
    """It is cancelled when its client leaves or the service stops."""

    stream: str
    name: str
    stage: Stage = "waiting"
    share: float = 0.0  # of this stage
    cancelled: asyncio.Event = field(default_factory=asyncio.Event)

    def report(self, share: float) -> None:
        """The reader calls this now and then, which is where its thread can be stopped."""
        if self.cancelled.is_set():
            raise Cancelled
        self.share = min(1.0, float(share))

    async def unless_cancelled(self, work: Coroutine[Any, Any, Result]) -> Result:
        """Raises `Cancelled` as soon as the job is."""
        working, waiting = asyncio.create_task(work), asyncio.create_task(self.cancelled.wait())
        try:
            await asyncio.wait([working, waiting], return_when=asyncio.FIRST_COMPLETED)
            if not working.done():
                raise Cancelled
            return working.result()
        finally:
            working.cancel()
            waiting.cancel()


class Uploads:
    """The uploads that this process is working on."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self._turns = asyncio.Semaphore(_READ_AT_ONCE)
        self._locks = weakref.WeakValueDictionary[str, asyncio.Lock]()
        self._is_stopping = False

    @contextlib.contextmanager
    def started(self, request: Request, stream: str, name: str) -> Iterator[Job]:
        """The request's body must have been read, since this listens for the client to leave."""
        if self._is_stopping:
            raise Cancelled
        self.jobs.append(job := Job(stream, name))
        listening = asyncio.create_task(_cancel_when_client_leaves(job, request))
        try:
            yield job
        finally:
            listening.cancel()
            job.cancelled.set()
            self.jobs.remove(job)

    def stop(self) -> None:
        """Call this when a shutdown begins, so that every upload ends with an answer."""
        self._is_stopping = True
        for job in self.jobs:
            job.cancelled.set()

    def lock_of(self, stream: str) -> asyncio.Lock:
        """Held while an upload is stored, so that the next one sees all of it."""
        return self._locks.setdefault(stream, asyncio.Lock())

    async def read(self, job: Job, work: Callable[[ReportShare], Result]) -> Result:
        """Do the work in a thread. Raises `Cancelled`."""
        return await job.unless_cancelled(self._in_thread(job, work))

    async def _in_thread(self, job: Job, work: Callable[[ReportShare], Result]) -> Result:
        loop = asyncio.get_running_loop()
        outcome: concurrent.futures.Future[Result] = concurrent.futures.Future()
        outcome.set_running_or_notify_cancel()

        def run() -> None:
            try:
                outcome.set_result(work(job.report))
            except Exception as error:
                outcome.set_exception(error)
            finally:
                with contextlib.suppress(RuntimeError):  # the service has stopped
                    loop.call_soon_threadsafe(self._turns.release)

        await self._turns.acquire()
        job.stage = "reading"
        # Not an executor's thread: the process would wait for that one before it could exit.
        threading.Thread(target=run, name="upload", daemon=True).start()
        return await asyncio.wrap_future(outcome)


async def _cancel_when_client_leaves(job: Job, request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    job.cancelled.set()
