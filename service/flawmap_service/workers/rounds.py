"""The online job: advance some bands of K to the open round's target, and commit them."""

from typing import NamedTuple

from flawmap.model.bank import Bank
from flawmap.model.frame import Frame
from flawmap.online.advance import advance
from flawmap_service.settings.globe import on_plane
from flawmap_service.store import codec, log, results, snapshots, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.scripts import BANDS
from flawmap_service.store.state import State
from flawmap_service.workers.compute import Lane
from flawmap_service.workers.shares import Share, ks_of_band

_LEAST_UPDATES_FOR_A_THREAD = 50_000  # events times rows; fewer are done before it would wake


class _Models(NamedTuple):
    round: str  # that made them
    bands: tuple[int, ...]
    frame: Frame
    bank: Bank


class Rounds:
    """Keeps its last result only to save a read. The store's copy is the one that counts."""

    def __init__(self, store: Store, name: str, lane: Lane) -> None:
        self._store, self._name, self._lane = store, name, lane
        self._last: _Models | None = None

    async def play(self, share: Share) -> None:
        async with self._lane.turn:
            (state, few), bands = await results.read_round(self._store, self._name), share.bands
            if state.short:
                bands = tuple(range(BANDS)) if share.short_rounds else ()
            if state.target is None or all(map(state.has_finished, bands)):
                return
            start = await self._starting_point(state, bands)
            if start is None:
                return
            bank, arrival = start.bank, None
            while bank.n < state.target:
                if few and few.start == bank.n:
                    chunk = few
                else:
                    chunk = await anext(log.read(self._store, self._name, bank.n, state.target))
                xy = on_plane(state.settings.surface, chunk.positions())
                # The first goes to the thread in any case, since it may have to compile.
                if self._last and len(xy) * len(bank.rows) < _LEAST_UPDATES_FOR_A_THREAD:
                    bank = advance(bank, start.frame, state.core, xy)
                else:
                    bank = await self._lane.run(advance, bank, start.frame, state.core, xy)
                arrival = chunk.entries[-1].arrival
            self._last = start._replace(round=state.round, bank=bank)
            made = start.frame, bands, bank, arrival
            await results.commit_round(self._store, self._name, state, *made)

    async def _starting_point(self, state: State, bands: tuple[int, ...]) -> _Models | None:
        """A new review's models if there is one, else the published ones. None if too late."""
        adopting, last = state.epoch != state.shown_epoch, self._last
        if last and not adopting and (last.round, last.bands) == (state.shown_round, bands):
            return last
        fields = snapshots.review_field(state.epoch), *snapshots.SHOWN_BANDS
        now, (packed, *shown) = await streams.read(self._store, self._name, *fields)
        if (now.round, now.target) != (state.round, state.target):
            return None
        assert packed is not None
        review = codec.unpack_review(packed)
        bank = review.bank if adopting else snapshots.shown_bank(review, shown)
        mine = [k for band in bands for k in ks_of_band(bank.ks, band)]
        return _Models("", bands, review.frame, bank.only(mine))
