"""A worker process: stays on the roster, and does its share of every stream's jobs."""

import asyncio
import contextlib
from collections.abc import Callable
from functools import lru_cache, partial

from flawmap_service.health import status
from flawmap_service.health.silence import watch_silence
from flawmap_service.settings.errors import StoreUnavailable
from flawmap_service.store import streams
from flawmap_service.store.connection import Store
from flawmap_service.store.log import MissingEvents
from flawmap_service.store.snapshots import Snapshots
from flawmap_service.workers.background_tasks import BackgroundTasks, Step, repeat
from flawmap_service.workers.executor import Executor
from flawmap_service.workers.online_updates import OnlineUpdateJob
from flawmap_service.workers.reclustering import ReclusteringJob
from flawmap_service.workers.shares import Share, share_of
from flawmap_service.workers.ticks import TICK_SECONDS

_BEAT_SECONDS = 1.0
_SILENT_SECONDS = 5.0  # then the others take over
_SWEEP_SECONDS = 30.0  # wake-ups are hints; a sweep finds the work that one missed
_KEEP_SECONDS = 120.0  # how long an idle stream's state stays in memory


class Worker:
    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name
        self._share: Callable[[str], Share] = lambda stream: Share()
        self._roster: list[str] = []
        self._roster_may_have_changed = asyncio.Event()
        self._sweep_due = asyncio.Event()
        self._snapshots = Snapshots(store)
        self._update_executor = Executor("online", 4)
        self._reclustering_executor = Executor("reclustering", 2)
        self._updates = BackgroundTasks(self._update_step, _KEEP_SECONDS, self._report)
        self._reclusterings = BackgroundTasks(self._reclustering_step, _KEEP_SECONDS, self._report)
        self._silences = BackgroundTasks(lambda stream: partial(watch_silence, store, stream), 0)

    async def run(self, on_ready: Callable[[], object]) -> None:
        """Work until cancelled, then hand over at once."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen())
                tasks.create_task(repeat(self._beat, _BEAT_SECONDS, self._roster_may_have_changed))
                tasks.create_task(repeat(self._sweep, _SWEEP_SECONDS, self._sweep_due))
                while not self._roster:
                    await asyncio.sleep(0.01)
                on_ready()
        finally:
            for tasks_by_stream in self._updates, self._reclusterings, self._silences:
                tasks_by_stream.close()
            with contextlib.suppress(StoreUnavailable, TimeoutError):
                await asyncio.wait_for(status.heartbeat(self._store, self._name, 0), 1)

    async def _beat(self) -> None:
        roster = await status.heartbeat(self._store, self._name, _SILENT_SECONDS)
        if roster != self._roster:
            self._roster = roster
            self._share = lru_cache(4096)(lambda stream: share_of(self._name, stream, roster))
            self._sweep_due.set()

    async def _listen(self) -> None:
        """On the channel, "round" is an online update and "review" is a reclustering."""
        async for job, stream in self._store.wakeups():
            share = self._share(stream)
            if (job == "round" and share.shards) or (
                job == "short-round" and share.takes_short_updates
            ):
                self._updates.wake(stream)
            elif job == "review" and share.reclusters:
                self._reclusterings.wake(stream)
            elif job == "events" and share.reclusters:
                self._reclusterings.wake(stream, patience=TICK_SECONDS)
            elif job == "silence" and share.reclusters:
                self._silences.wake(stream)
            elif job == "roster":
                self._roster_may_have_changed.set()
            elif job == "sweep":
                self._sweep_due.set()

    async def _sweep(self) -> None:
        for stream, (state, _) in (await streams.read_all(self._store)).items():
            share = self._share(stream)
            if share.shards and state.target is not None:
                self._updates.wake(stream)
            if not share.reclusters:
                self._reclusterings.drop(stream)
                self._silences.drop(stream)
                continue
            if state.awaits_reclustering:
                self._reclusterings.wake(stream)
            if state.settings.silence_seconds:
                self._silences.wake(stream)

    def _update_step(self, stream: str) -> Step:
        updates = OnlineUpdateJob(self._store, stream, self._update_executor)

        async def step() -> float | None:
            try:
                if (share := self._share(stream)).shards:
                    await updates.advance(share)
            except MissingEvents:  # a newer update has passed them, or the stream is gone
                return _BEAT_SECONDS
            return None

        return step

    def _reclustering_step(self, stream: str) -> Step:
        return ReclusteringJob(
            self._store, stream, self._reclustering_executor, self._snapshots
        ).step

    async def _report(self, stream: str, error: Exception) -> None:
        uid = (await streams.state_of(self._store, stream)).uid
        await streams.update(self._store, stream, uid, {"fault": repr(error)[:300]})
