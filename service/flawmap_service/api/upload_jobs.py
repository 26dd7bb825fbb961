"""Runs the slow part of uploads, so that it holds up neither other uploads nor a shutdown."""

import asyncio
import concurrent.futures
import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, TypeVar

from fastapi import Request

from flawmap.errors import UserError

_READ_AT_ONCE = 4  # a table in memory is many times the size of its file

Result = TypeVar("Result")
ReportShare = Callable[[float], object]


class Abandoned(UserError):
    def __init__(self) -> None:
        super().__init__("the client left before the file was read")


@dataclass(eq=False)
class Job:
    stream: str
    name: str
    stage: Literal["waiting", "reading", "judging"] = "waiting"
    share: float = 0.0  # of this stage
    is_abandoned: bool = False

    def report(self, share: float) -> None:
        """The reader calls this now and then, which is where it can be stopped."""
        if self.is_abandoned:
            raise Abandoned
        self.share = min(1.0, float(share))


class Uploads:
    """The uploads that this process is working on."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self._turns = asyncio.Semaphore(_READ_AT_ONCE)

    @contextlib.contextmanager
    def started(self, stream: str, name: str) -> Iterator[Job]:
        self.jobs.append(job := Job(stream, name))
        try:
            yield job
        finally:
            job.is_abandoned = True
            self.jobs.remove(job)

    async def read(
        self, job: Job, request: Request, work: Callable[[ReportShare], Result]
    ) -> Result:
        """Do the work in a thread. Raises `Abandoned` as soon as the client has left."""
        reading = asyncio.create_task(self._in_thread(job, work))
        leaving = asyncio.create_task(_until_client_leaves(request))
        try:
            await asyncio.wait([reading, leaving], return_when=asyncio.FIRST_COMPLETED)
            if not reading.done():
                raise Abandoned
            return reading.result()
        finally:
            reading.cancel()
            leaving.cancel()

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


async def _until_client_leaves(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
