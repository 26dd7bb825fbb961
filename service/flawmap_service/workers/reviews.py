"""The reclustering job: keep a stream's survey up to date, and review it when due."""

import time
from typing import Any

from flawmap.estimators.methods import recluster
from flawmap.model.grading import GradedExample
from flawmap.model.review import Review
from flawmap.tracking.survey import Survey
from flawmap_service.settings.globe import events_on_plane
from flawmap_service.settings.structure import Surface
from flawmap_service.store import codec, log, results, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.streams import State
from flawmap_service.workers.compute import Lane

_NEAR_HEAD = 50_000  # events; the online workers must run again whatever a review leaves out
_CATCH_UP_PASSES = 4
_CHECKPOINT_EVENTS = 100_000  # so a takeover replays little
_CHECKPOINT_SECONDS = 10
_NEW_K_SECONDS = 2.0


class Reviews:
    def __init__(self, store: Store, name: str, lane: Lane, snapshots: results.Snapshots) -> None:
        self._store, self._name, self._lane, self._snapshots = store, name, lane, snapshots
        self._survey: Survey | None = None
        self._uid = ""
        self._saved_at = 0.0
        self._checked_at = 0  # the n at which the online choice of K was last looked at

    async def attend(self) -> float | None:
        """Review if due. Returns the seconds until it may be, or None to wait for a wake-up."""
        state = await streams.state_of(self._store, self._name)
        settings, asked = state.settings, state.asked > state.answered
        nothing_new = state.n == state.reviewed and not asked
        if state.n < settings.warmup or nothing_new or state.epoch != state.shown_epoch:
            return None
        waited = state.now - state.reviewed_at
        if 0 <= waited < settings.recluster_seconds and state.epoch and not asked:
            if waited < _NEW_K_SECONDS:
                return min(_NEW_K_SECONDS, settings.recluster_seconds) - waited
            if not await self._k_has_changed(state):
                return min(_NEW_K_SECONDS, settings.recluster_seconds - waited)
        await self._review(state)
        return None

    async def _k_has_changed(self, state: State) -> bool:
        """Only a review can name a new zone, so a new K does not wait out a long period."""
        if self._checked_at == state.shown:
            return False
        self._checked_at = state.shown
        shown = await self._snapshots.read(self._name)
        if shown.review is None or shown.bank is None:
            return False
        return shown.bank.best_k(shown.review.frame, state.settings.core()) != shown.review.best_k

    async def _review(self, state: State) -> None:
        fields = results.review_field(state.epoch), "examples"
        now, (previous, examples) = await streams.read(self._store, self._name, *fields)
        if (now.uid, now.epoch) != (state.uid, state.epoch):
            return
        survey = await self._catch_up(now)
        review, packed, seconds = await self._lane.run(
            _timed_review, survey, now, previous, results.unpack_examples(examples)
        )
        if await results.commit_review(self._store, self._name, now, review, packed, seconds):
            await self._checkpoint_if_due(survey, now)

    async def _catch_up(self, state: State) -> Survey:
        """The survey of the warm-up for the first fit, and after that of all events so far."""
        survey, self._survey = self._survey, None  # a failure half way must not leave it in use
        if survey is None or self._uid != state.uid or not state.first <= survey.n <= state.n:
            survey = await self._load(state)
        stop = state.n if state.epoch or state.asked > state.answered else state.settings.warmup
        for _ in range(_CATCH_UP_PASSES):
            while survey.n < stop:
                async with self._lane.turn:
                    chunk = await anext(log.read(self._store, self._name, survey.n, stop))
                    await self._lane.run(_absorb, survey, chunk, state.settings.surface)
            head = (await streams.state_of(self._store, self._name)).n
            if not state.epoch or head - survey.n < _NEAR_HEAD:
                break
            stop = head
        self._survey, self._uid = survey, state.uid
        return survey

    async def _load(self, state: State) -> Survey:
        settings = state.settings.core()
        packed = await results.load_checkpoint(self._store, self._name)
        if packed is None:
            return Survey(settings)
        return await self._lane.run(
            lambda: Survey.from_arrays(settings, codec.unpack_arrays(packed))
        )

    async def _checkpoint_if_due(self, survey: Survey, state: State) -> None:
        retain = state.settings.retain_events
        unsaved = survey.n - state.checkpoint
        rested = time.monotonic() - self._saved_at >= _CHECKPOINT_SECONDS
        must_trim = retain is not None and survey.n - state.first >= 1.25 * retain
        if must_trim or (rested and unsaved >= _CHECKPOINT_EVENTS):
            packed = await self._lane.run(lambda: codec.pack_arrays(survey.to_arrays()))
            await results.save_checkpoint(self._store, self._name, state.uid, survey.n, packed)
            self._saved_at = time.monotonic()


def _absorb(survey: Survey, chunk: log.Chunk, surface: Surface) -> None:
    survey.add(events_on_plane(surface, chunk.events()))


def _timed_review(
    survey: Survey, state: State, previous: bytes | None, examples: list[GradedExample]
) -> tuple[Review, bytes, float]:
    memory: dict[str, Any] | None = codec.unpack_review(previous).memory if previous else None
    started = time.perf_counter()
    review = survey.review(memory, state.settings.grading, examples, recluster(survey.summary))
    return review, codec.pack_review(review), time.perf_counter() - started
