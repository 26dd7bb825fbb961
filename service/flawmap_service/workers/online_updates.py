"""The online job: advance some shards of K to the open update's target, and commit them."""

from typing import NamedTuple

from flawmap.arrays import Floats
from flawmap.mixture.online.advance import advance
from flawmap.results.fit import mask_excluded
from flawmap.results.frame import Frame
from flawmap.results.model_set import ModelSet
from flawmap.settings.globe import on_plane
from flawmap.tracking.excluded_times import in_spans
from flawmap_service.store import codec, log, results, snapshots, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.scripts import SHARDS
from flawmap_service.store.state import State
from flawmap_service.workers.executor import Executor
from flawmap_service.workers.shares import Share, ks_of_shard

_LEAST_UPDATES_FOR_A_THREAD = 50_000  # events times rows; fewer are done before it would wake


class _Models(NamedTuple):
    update: str  # that made them
    shards: tuple[int, ...]
    frame: Frame
    model_set: ModelSet


class OnlineUpdateJob:
    """Keeps its last result only to save a read. The store's copy is the one that counts."""

    def __init__(self, store: Store, name: str, executor: Executor) -> None:
        self._store, self._name, self._executor = store, name, executor
        self._last: _Models | None = None

    async def advance(self, share: Share) -> None:
        async with self._executor.turn:
            (state, few), shards = await results.read_update(self._store, self._name), share.shards
            if state.short:
                shards = tuple(range(SHARDS)) if share.takes_short_updates else ()
            if state.target is None or all(map(state.has_finished, shards)):
                return
            start = await self._starting_point(state, shards)
            if start is None:
                return
            model_set, arrival = start.model_set, None
            while model_set.n < state.target:
                if few and few.start == model_set.n:
                    chunk = few
                else:
                    chunk = await anext(
                        log.read(self._store, self._name, model_set.n, state.target)
                    )
                xy = _positions(chunk, state)
                # The first goes to the thread in any case, since it may have to compile.
                if self._last and len(xy) * len(model_set.rows) < _LEAST_UPDATES_FOR_A_THREAD:
                    model_set = advance(model_set, start.frame, state.core, xy)
                else:
                    model_set = await self._executor.run(
                        advance, model_set, start.frame, state.core, xy
                    )
                arrival = chunk.entries[-1].arrival
            self._last = start._replace(update=state.update, model_set=model_set)
            made = start.frame, shards, model_set, arrival
            await results.commit_update(self._store, self._name, state, *made)

    async def _starting_point(self, state: State, shards: tuple[int, ...]) -> _Models | None:
        """A new reclustering's models, or else the published ones. None if it is too late."""
        adopting, last = state.epoch != state.shown_epoch, self._last
        if last and not adopting and (last.update, last.shards) == (state.shown_update, shards):
            return last
        fields = snapshots.reclustering_field(state.epoch), *snapshots.SHOWN_SHARDS
        now, (packed, *shown) = await streams.read(self._store, self._name, *fields)
        if (now.update, now.target) != (state.update, state.target):
            return None
        assert packed is not None
        reclustering = codec.unpack_reclustering(packed)
        model_set = (
            reclustering.model_set if adopting else snapshots.shown_models(reclustering, shown)
        )
        mine = [k for shard in shards for k in ks_of_shard(model_set.ks, shard)]
        return _Models("", shards, reclustering.frame, model_set.only(mine))


def _positions(chunk: log.Chunk, state: State) -> Floats:
    """As the models take them. Events in an excluded time are counted, but move nothing."""
    xy = on_plane(state.settings.surface, chunk.positions())
    if spans := state.core.excluded_times:
        return mask_excluded(xy, in_spans(chunk.columns()["t"], spans))
    return xy
