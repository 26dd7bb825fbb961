"""The online job: advance some bands of K to the open round's target, and commit them."""

from flawmap.model.bank import Bank
from flawmap.model.frame import Frame
from flawmap.online.advance import advance
from flawmap_service.settings.globe import on_plane
from flawmap_service.store import codec, log, results, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.streams import State
from flawmap_service.workers.compute import Lane
from flawmap_service.workers.shares import ks_of_band


class Rounds:
    """Keeps its last result only to save a read. The store's copy is the one that counts."""

    def __init__(self, store: Store, name: str, lane: Lane) -> None:
        self._store, self._name, self._lane = store, name, lane
        self._version: tuple[str, int, tuple[int, ...]] | None = None
        self._start: tuple[Frame, Bank] | None = None
        self._all_ks: tuple[int, ...] = ()

    async def play(self, bands: tuple[int, ...]) -> None:
        async with self._lane.turn:
            state = await streams.state_of(self._store, self._name)
            if state.target is None or all(map(state.has_finished, bands)):
                return
            start = await self._starting_point(state, bands)
            if start is None:
                return
            (frame, bank), settings, arrival = start, state.settings.core(), None
            async for chunk in log.read(self._store, self._name, bank.n, state.target):
                xy = on_plane(state.settings.surface, chunk.positions())
                bank = await self._lane.run(advance, bank, frame, settings, xy)
                arrival = chunk.entries[-1].arrival
            self._start = frame, bank
            parts = {band: bank.only(ks_of_band(self._all_ks, band)) for band in bands}
            await results.commit_round(self._store, self._name, state, parts, arrival)

    async def _starting_point(
        self, state: State, bands: tuple[int, ...]
    ) -> tuple[Frame, Bank] | None:
        """A new review's models if there is one, else the published ones. None if too late."""
        adopting = state.epoch != state.shown_epoch
        position = state.reviewed if adopting else state.shown
        version = state.uid, state.epoch, bands
        if self._start and self._version == version and self._start[1].n == position:
            return self._start
        fields = results.review_field(state.epoch), *results.SHOWN_BANDS
        now, (packed_review, *shown) = await streams.read(self._store, self._name, *fields)
        if (now.uid, now.round, now.target) != (state.uid, state.round, state.target):
            return None
        assert packed_review is not None
        review = codec.unpack_review(packed_review)
        bank = review.bank if adopting else Bank.join(codec.unpack_bank(b) for b in shown if b)
        self._version, self._all_ks = version, bank.ks
        mine = [k for band in bands for k in ks_of_band(bank.ks, band)]
        self._start = review.frame, bank.only(mine)
        return self._start
