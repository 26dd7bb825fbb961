"""The reclustering job: keep a stream's state up to date, and publish a result when one is due."""

import asyncio
import math
import time
from dataclasses import dataclass, field
from functools import partial

import msgspec

from flawmap.estimators.methods import Reclusterer
from flawmap.replay import Part
from flawmap.results.reclustering import Alert, Reclustering
from flawmap.stream_state import StreamState
from flawmap_service.store import codec, log, results, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.results import Claim, PackedReclustering
from flawmap_service.store.scripts import UPDATE_EVENTS
from flawmap_service.store.snapshots import Snapshots, reclustering_field
from flawmap_service.store.state import Position, State
from flawmap_service.workers import backlog, ticks
from flawmap_service.workers.backlog import Backlog
from flawmap_service.workers.executor import Executor

_NEW_K_SECONDS = 2.0  # between looks at the online models, where the period is longer
_NEAR_HEAD = 50_000  # events; the online workers must run again whatever a result leaves out
_CATCH_UP_PASSES = 4
_TURN_ROWS = 1 << 20  # of a backlog, before other streams get a turn
_SYNC_SECONDS = 60  # a result that raises no alert follows from the logs, so few go to disk
_CHECKPOINT_ROWS = 100_000  # so a takeover replays little
_CHECKPOINT_SECONDS = 10


@dataclass
class _Work:
    """What a worker keeps of a stream. It holds for as long as its claim is the last one."""

    claim: Claim
    stream_state: StreamState
    loads: int  # samples that the state holds
    published: Reclustering | None  # the last result that was
    latest: Reclustering | None  # the last that was made, perhaps in a step through a backlog
    unpublished: list[Alert] = field(default_factory=list)  # those that such steps have raised
    is_rebuilt: bool = False  # so the checkpoint is out of date
    sources: int = 0  # that change detection had found by the last result
    reclusterer: Reclusterer = field(default_factory=Reclusterer)

    @property
    def position(self) -> Position:
        return Position(self.stream_state.n, self.loads, self.stream_state.hits)

    @property
    def has_news(self) -> bool:
        return bool(self.unpublished) or self.stream_state.summary.news != self.sources

    def judge(self, afresh: bool = False) -> Reclustering:
        """With the alerts of all the steps since the last that was published."""
        find_zones = partial(self.reclusterer.fit, afresh=afresh)
        settings, examples = self.claim.state.settings, self.claim.examples
        self.latest = self.stream_state.judge(settings, self.latest, find_zones, examples)
        self.unpublished += self.latest.alerts
        return msgspec.structs.replace(self.latest, alerts=list(self.unpublished))

    def add(self, chunks: list[list[log.Chunk]], in_steps: bool) -> None:
        """Take chunks of each log. The last step is left for the next result to judge."""
        state, settings = self.stream_state, self.claim.state.settings
        rows = Backlog.of(chunks, settings)
        *earlier, last = rows.steps(state, settings) if in_steps else [rows.whole()]
        for step in earlier:
            self._add_parts(step, 0)
            if state.n or state.hits:
                self.judge()
        self._add_parts(last, rows.untimed)

    def _add_parts(self, parts: list[Part], untimed: int) -> None:
        for part in parts:
            self.stream_state.add(part.events, untimed)
            if part.hits:
                self.stream_state.add_hits(part.hits)
            if part.loads:
                self.stream_state.add_loads(part.loads)
                self.loads += len(part.loads)


class ReclusteringJob:
    def __init__(self, store: Store, name: str, executor: Executor, snapshots: Snapshots) -> None:
        self._store, self._name, self._executor, self._snapshots = store, name, executor, snapshots
        self._work: _Work | None = None
        self._looked_at = time.monotonic() - ticks.TICK_SECONDS
        self._saved_at = self._checked_k_at = -math.inf
        self._checked_k_for = 0  # the n at which the online choice of K was last looked at

    async def step(self) -> float | None:
        """Recluster if due. Returns the seconds until it may be, or None to wait for a wake-up."""
        state = await streams.state_of(self._store, self._name)
        if not state.awaits_reclustering or state.epoch != state.shown_epoch:
            return None
        due_in = _due_in(state)
        if due_in > 0 and await self._k_has_changed(state):
            due_in = 0
        if due_in > 0 and (wait := self._wait_before_looking(state, due_in)) > 0:
            return wait
        work = await self._catch_up()
        if due_in > 0 and not work.has_news:
            return min(due_in, self._until_next_look())
        await self._publish(work)
        return min(state.settings.recluster_seconds, self._until_next_look())

    def _until_next_look(self) -> float:
        return max(ticks.until_tick_after(self._looked_at), 0.0)

    def _wait_before_looking(self, state: State, due_in: float) -> float:
        """Between results, new rows are read about once a second, in case a source has begun."""
        wait = min(due_in, _NEW_K_SECONDS)
        if self._work and self._work.position == state.stored:
            return wait
        if due_in < ticks.TICK_SECONDS / 4:  # the result is the next look
            return due_in
        return min(wait, self._until_next_look())

    async def _k_has_changed(self, state: State) -> bool:
        """Only a reclustering can name a new zone, so a new K does not wait out a long period.

        Reading the models also brings them up to date.
        """
        rested = min(state.now - state.reclustered_at, time.monotonic() - self._checked_k_at)
        if not state.epoch or rested < _NEW_K_SECONDS or self._checked_k_for == state.n:
            return False
        shown = await self._snapshots.read(self._name)
        self._checked_k_at, self._checked_k_for = time.monotonic(), shown.state.shown
        result, model_set = shown.reclustering, shown.model_set
        if result is None or model_set is None or not model_set.n:
            return False
        return model_set.best_k(result.frame, state.core) != result.best_k

    async def _catch_up(self) -> _Work:
        self._looked_at = time.monotonic()
        work, self._work = self._work, None  # a failure half way must not leave it in use
        for _ in range(_CATCH_UP_PASSES):
            work = await self._claim(work)
            state, before = work.claim.state, work.stream_state.n
            await self._read_up_to(work, _target(state, work.position))
            if not state.epoch or work.stream_state.n - before < _NEAR_HEAD:
                break
        assert work is not None
        self._work = work
        return work

    async def _claim(self, work: _Work | None) -> _Work:
        claim = await results.claim_reclustering(self._store, self._name)
        state = claim.state
        if work and work.claim.state.claim == claim.replaced:
            work.claim = claim
        else:
            work = await self._restore(claim)
        # Rows that retention has removed cannot be read again, and what they showed must stay.
        is_whole = not (state.first or state.first_load or state.first_hit)
        if is_whole and not work.stream_state.can_adopt(state.settings):
            rebuilt = await self._executor.run(StreamState.for_stream, state.settings)
            return _Work(claim, rebuilt, 0, work.published, work.published, is_rebuilt=True)
        await self._executor.run(work.stream_state.adopt, state.settings)
        return work

    async def _restore(self, claim: Claim) -> _Work:
        state, published = claim.state, None
        if state.epoch:
            field = reclustering_field(state.epoch)
            _, (packed,) = await streams.read(self._store, self._name, field)
            published = codec.unpack_reclustering(packed) if packed else None
        checkpoint = await results.load_checkpoint(self._store, self._name)
        restored = await self._executor.run(_restored, state, checkpoint)
        loads, sources = state.checkpoint_loads, restored.summary.news
        return _Work(claim, restored, loads, published, published, sources=sources)

    async def _read_up_to(self, work: _Work, target: Position) -> None:
        """What the last result covered has been judged already, so only the rest needs steps."""
        state = work.claim.state
        if state.epoch:
            await self._read_in_chunks(work, state.covered)
        waiting = sum(target) - sum(work.position)
        if waiting > backlog.MOST_ROWS:
            await self._read_in_chunks(work, target)
        elif waiting:
            async with self._executor.turn:
                chunks = [
                    [c async for c in log.read(self._store, self._name, start, stop, log=each)]
                    for each, start, stop in zip(log.LOGS, work.position, target, strict=True)
                ]
                await self._executor.run(work.add, chunks, True)

    async def _read_in_chunks(self, work: _Work, target: Position) -> None:
        for index, each in enumerate(log.LOGS):
            while (start := work.position[index]) < target[index]:
                async with self._executor.turn:
                    await self._read_ahead(
                        work, each, start, min(target[index], start + _TURN_ROWS)
                    )

    async def _read_ahead(self, work: _Work, source: log.Log, start: int, stop: int) -> None:
        """The store sends the next chunk while the thread works on this one."""
        reading = log.read(self._store, self._name, start, stop, log=source)
        chunk = await anext(reading, None)
        while chunk:
            chunks = [[chunk] if each is source else [] for each in log.LOGS]
            adding = self._executor.run(work.add, chunks, False)
            _, chunk = await asyncio.gather(adding, anext(reading, None))

    async def _publish(self, work: _Work) -> None:
        state, position, target = work.claim.state, work.position, (self._store, self._name)
        self._work, work.sources = None, work.stream_state.summary.news
        made, seconds = await self._executor.run(_next_result, work)
        if isinstance(made, PackedReclustering):
            sync = state.asked > state.answered or state.now - state.saved_at >= _SYNC_SECONDS
            sync |= state.must_trim(position.events)  # only what a result on disk covers can go
            is_done = await results.commit_reclustering(
                *target, state, position, made, seconds, sync
            )
            work.published, work.unpublished = work.latest, []
        else:
            is_done = await results.commit_warm_up(*target, state, position, made)
        if is_done:
            self._work = work
            await self._checkpoint_if_due(work)

    async def _checkpoint_if_due(self, work: _Work) -> None:
        state, position = work.claim.state, work.position
        has_rested = time.monotonic() - self._saved_at >= _CHECKPOINT_SECONDS
        is_behind = has_rested and sum(position) - sum(state.checkpointed) >= _CHECKPOINT_ROWS
        is_out_of_date = work.is_rebuilt and any(state.checkpointed)
        if is_behind or is_out_of_date or state.must_trim(position.events):
            packed = await self._executor.run(lambda: codec.pack(work.stream_state.to_arrays()))
            await results.save_checkpoint(self._store, self._name, state, position, packed)
            self._saved_at, work.is_rebuilt = time.monotonic(), False


def _due_in(state: State) -> float:
    waited, settings = state.now - state.reclustered_at, state.settings
    fitted = state.covered_events if state.epoch else 0
    if fitted < settings.warmup <= state.n or state.asked > state.answered or waited < 0:
        return 0
    if state.epoch and state.n - state.shown > UPDATE_EVENTS:  # see lua/updates.lua
        return 0
    period = settings.recluster_seconds
    if fitted < settings.warmup:  # a zone in the warm-up does not wait out a long period
        period = min(period, _NEW_K_SECONDS)
    return ticks.left_of(period, waited)


def _target(state: State, position: Position) -> Position:
    """All that is stored. But the first fit of a stream of events alone is that of the warm-up."""
    if state.epoch or state.asked > state.answered or state.hits or state.loads:
        return state.stored
    return state.stored._replace(events=max(min(state.n, state.settings.warmup), position.events))


def _restored(state: State, checkpoint: bytes | None) -> StreamState:
    if checkpoint is None:
        return StreamState.for_stream(state.settings)
    return StreamState.from_arrays(state.core, codec.unpack_arrays(checkpoint))


def _next_result(work: _Work) -> tuple[PackedReclustering | results.WarmUp, float]:
    """With the seconds that it took."""
    state, stream_state, started = work.claim.state, work.stream_state, time.perf_counter()
    if not (stream_state.n or stream_state.hits):
        return results.WarmUp.of(stream_state.load_curve(state.settings.grading)), 0.0
    result = work.judge(afresh=state.asked > state.answered)
    seconds = time.perf_counter() - started
    if state.epoch or _is_worth_publishing(result, state):
        return PackedReclustering.of(result, work.published, state), seconds
    return results.WarmUp.of(result.load), seconds


def _is_worth_publishing(result: Reclustering, state: State) -> bool:
    """A few events say nothing, and without bounds they do not even give the map its extent."""
    settings = state.settings
    has_answer = result.judgement.verdict or result.alerts or result.hit_report.hits
    return bool(has_answer or settings.bounds or result.model_set.n >= settings.warmup)
