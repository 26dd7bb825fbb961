"""The reclustering job: keep a stream's survey up to date, and review it when due."""

import math
import time
from dataclasses import dataclass, field

from flawmap.estimators.methods import Reclusterer
from flawmap.results.reclustering import Reclustering
from flawmap.settings.globe import events_on_plane
from flawmap.stream_state import StreamState
from flawmap_service.store import codec, log, results, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.results import Claim, PackedReclustering
from flawmap_service.store.snapshots import Snapshots, reclustering_field
from flawmap_service.store.state import State
from flawmap_service.workers.executor import Executor

LOOK_SECONDS = 1.0  # between looks at new events, one of which may be a new source
_NEW_K_SECONDS = 2.0  # between looks at the online models, where the period is longer
_NEAR_HEAD = 50_000  # events; the online workers must run again whatever a review leaves out
_CATCH_UP_PASSES = 4
_SYNC_SECONDS = 60  # a review that raises no alert follows from the logs, so few go to disk
_CHECKPOINT_ROWS = 100_000  # so a takeover replays little
_CHECKPOINT_SECONDS = 10


@dataclass
class _Work:
    """What a reviewer keeps of a stream. It holds for as long as its claim is the last one."""

    claim: Claim
    stream_state: StreamState
    loads: int  # samples in the survey
    news: int = 0  # the survey's count of new sources at the last review
    previous: Reclustering | None = None  # the last that it published
    reclusterer: Reclusterer = field(default_factory=Reclusterer)


class ReclusteringJob:
    def __init__(self, store: Store, name: str, lane: Executor, snapshots: Snapshots) -> None:
        self._store, self._name, self._lane, self._snapshots = store, name, lane, snapshots
        self._work: _Work | None = None
        self._looked_at = self._saved_at = self._checked_k_at = -math.inf
        self._checked_k_for = 0  # the n at which the online choice of K was last looked at

    async def attend(self) -> float | None:
        """Review if due. Returns the seconds until it may be, or None to wait for a wake-up."""
        state = await streams.state_of(self._store, self._name)
        if not state.awaits_review or state.epoch != state.shown_epoch:
            return None
        due_in = _due_in(state)
        if due_in > 0 and await self._k_has_changed(state):
            due_in = 0
        if due_in > 0:
            wait = min(due_in, _NEW_K_SECONDS)
            if self._work and (self._work.stream_state.n, self._work.loads) == (
                state.n,
                state.loads,
            ):
                return wait
            if due_in < LOOK_SECONDS / 4:  # the review is the next look
                return due_in
            if (rest := self._looked_at + LOOK_SECONDS - time.monotonic()) > 0:
                return min(wait, rest)
        work = await self._catch_up()
        if due_in > 0 and work.stream_state.summary.news == work.news:
            return min(due_in, LOOK_SECONDS)
        await self._review(work)
        return min(state.settings.recluster_seconds, LOOK_SECONDS)

    async def _k_has_changed(self, state: State) -> bool:
        """Only a review can name a new zone, so a new K does not wait out a long period.

        Reading the models also brings them up to date.
        """
        rested = min(state.now - state.reviewed_at, time.monotonic() - self._checked_k_at)
        if not state.epoch or rested < _NEW_K_SECONDS or self._checked_k_for == state.n:
            return False
        shown = await self._snapshots.read(self._name)
        self._checked_k_at, self._checked_k_for = time.monotonic(), shown.state.shown
        if shown.reclustering is None or shown.model_set is None:
            return False
        return (
            shown.model_set.best_k(shown.reclustering.frame, state.core)
            != shown.reclustering.best_k
        )

    async def _catch_up(self) -> _Work:
        """The survey of the warm-up for the first fit, and otherwise of all that is stored."""
        self._looked_at = time.monotonic()
        work, self._work = self._work, None  # a failure half way must not leave it in use
        for _ in range(_CATCH_UP_PASSES):
            work = await self._claim(work)
            state, before = work.claim.state, work.stream_state.n
            whole = state.epoch or state.asked > state.answered
            await self._absorb(work, state.n if whole else min(state.n, state.settings.warmup))
            if not state.epoch or work.stream_state.n - before < _NEAR_HEAD:
                break
        assert work is not None
        self._work = work
        return work

    async def _claim(self, work: _Work | None) -> _Work:
        claim = await results.claim_review(self._store, self._name)
        state = claim.state
        if work and work.claim.state.claim == claim.replaced:
            if work.stream_state.n:  # so only live settings can have changed
                work.stream_state.summary.settings = state.core
            if work.stream_state.summary.settings == state.core:
                work.claim = claim
                return work
        packed = await results.load_checkpoint(self._store, self._name)
        stream_state = await self._lane.run(_restored, state, packed)
        return _Work(claim, stream_state, state.checkpoint_loads, stream_state.summary.news)

    async def _absorb(self, work: _Work, stop: int) -> None:
        state, stream_state, source = work.claim.state, work.stream_state, (self._store, self._name)
        while work.loads < state.loads:
            async with self._lane.turn:
                chunk = await anext(log.read_loads(*source, work.loads, state.loads))
                await self._lane.run(stream_state.add_loads, chunk.loads())
                work.loads = chunk.stop
        while stream_state.n < stop:
            async with self._lane.turn:
                chunk = await anext(log.read(*source, stream_state.n, stop))
                await self._lane.run(_add, stream_state, chunk, state)

    async def _review(self, work: _Work) -> None:
        state, stream_state, target = work.claim.state, work.stream_state, (self._store, self._name)
        if work.previous is None and state.epoch:
            _, (packed,) = await streams.read(*target, reclustering_field(state.epoch))
            work.previous = codec.unpack_reclustering(packed) if packed else None
        self._work, work.news = None, stream_state.summary.news
        reclustering, made, seconds = await self._lane.run(_timed_review, work)
        if isinstance(made, PackedReclustering):
            sync = state.asked > state.answered or state.now - state.saved_at >= _SYNC_SECONDS
            trims = _must_trim(stream_state.n, state)  # only what a review on disk covers can go
            done = await results.commit_review(*target, state, made, seconds, sync or trims)
            work.previous = reclustering
        else:
            done = await results.commit_warm_up(*target, state, stream_state.n, made)
        if done:
            self._work = work
            await self._checkpoint_if_due(stream_state, state)

    async def _checkpoint_if_due(self, stream_state: StreamState, state: State) -> None:
        unsaved = stream_state.n - state.checkpoint + state.loads - state.checkpoint_loads
        rested = time.monotonic() - self._saved_at >= _CHECKPOINT_SECONDS
        if _must_trim(stream_state.n, state) or (rested and unsaved >= _CHECKPOINT_ROWS):
            packed = await self._lane.run(lambda: codec.pack(stream_state.to_arrays()))
            await results.save_checkpoint(self._store, self._name, state, stream_state.n, packed)
            self._saved_at = time.monotonic()


def _due_in(state: State) -> float:
    waited, settings = state.now - state.reviewed_at, state.settings
    first_fit = not state.epoch and state.n >= settings.warmup
    if first_fit or state.asked > state.answered or waited < 0:
        return 0
    period = settings.recluster_seconds  # which a zone in the warm-up does not wait out
    return (period if state.epoch else min(period, _NEW_K_SECONDS)) - waited


def _must_trim(n: int, state: State) -> bool:
    retain = state.settings.retain_events
    held = max(n - state.first if state.epoch else 0, state.loads - state.first_load)
    return retain is not None and held >= 1.25 * retain


def _restored(state: State, checkpoint: bytes | None) -> StreamState:
    if checkpoint is None:
        return StreamState(state.core)
    return StreamState.from_arrays(state.core, codec.unpack_arrays(checkpoint))


def _add(stream_state: StreamState, chunk: log.Chunk, state: State) -> None:
    stream_state.add(events_on_plane(state.settings.surface, chunk.events()))


def _timed_review(
    work: _Work,
) -> tuple[Reclustering | None, PackedReclustering | results.WarmUp, float]:
    """Before the warm-up is over, a review is published only if it has zones."""
    state, stream_state, previous = work.claim.state, work.stream_state, work.previous
    settings, started = state.settings, time.perf_counter()
    if not stream_state.n:
        return None, results.WarmUp.of(stream_state.load_curve(settings.grading)), 0.0
    memory = previous.memory if previous else None
    fit = work.reclusterer.fit(stream_state.summary, afresh=state.asked > state.answered)
    reclustering = stream_state.recluster(
        memory, settings.grading, work.claim.examples, fit, settings.load_unit
    )
    seconds = time.perf_counter() - started
    if not (state.epoch or reclustering.zones or stream_state.n >= settings.warmup):
        return None, results.WarmUp.of(reclustering.load), seconds
    return reclustering, PackedReclustering.of(reclustering, previous, state), seconds
