"""Reading the published models."""

import asyncio
import contextlib
import time
from collections import OrderedDict
from dataclasses import dataclass, field

from flawmap.model.bank import Bank
from flawmap.model.review import LoadCurve, Review
from flawmap_service.settings.errors import StoreUnavailable
from flawmap_service.store import codec, freshness, keys, notebook, scripts, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State

SHOWN_BANDS = [f"band:{band}" for band in range(scripts.BANDS)]
_CACHED_STREAMS = 256
_PATIENCE_SECONDS = 0.05  # for a round that a read has asked for
_POLL_SECONDS = 0.001


def review_field(epoch: int) -> str:
    return f"review:{epoch % 2}"


def shown_bank(review: Review, bands: list[bytes | None]) -> Bank:
    """What rounds have made of the review's models, or those themselves."""
    if not any(bands):
        return review.bank
    return Bank.join(codec.unpack_bank(packed) for packed in bands if packed)


@dataclass(frozen=True)
class Snapshot:
    """A stream at one instant: every K at the same n, and the review they started from."""

    state: State
    review: Review | None
    bank: Bank | None
    warnings: list[str] = field(default_factory=list)  # the service's, not the review's
    notes: dict[int, notebook.Note] = field(default_factory=dict)
    heirs: dict[int, int] = field(default_factory=dict)
    load: LoadCurve | None = None  # the review's; there can be one before the first

    @property
    def last_heard_seconds(self) -> float | None:
        return freshness.last_heard_seconds(self.state)


@dataclass
class _Cached:
    """What is large and seldom changes."""

    review_version: object = None
    review: Review | None = None
    zones_version: object = None
    zones: notebook.Zones = field(default_factory=notebook.Zones)


class Snapshots:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._cache: OrderedDict[str, _Cached] = OrderedDict()

    async def read(self, name: str) -> Snapshot:
        """With the newest events, if the workers can add them at once."""
        state, bands = await self._current(name)
        cached = self._cached(name)
        review = cached.review
        if cached.review_version != _review_version(state):
            slots = review_field(0), review_field(1)
            state, values = await streams.read(self._store, name, *SHOWN_BANDS, *slots)
            bands, packed = values[: scripts.BANDS], values[scripts.BANDS + state.shown_epoch % 2]
            review = codec.unpack_review(packed) if packed else None
            cached.review_version, cached.review = _review_version(state), review
        if cached.zones_version != (version := (state.uid, state.notebook)):
            cached.zones, cached.zones_version = await notebook.zones(self._store, name), version
        bank = None if review is None else shown_bank(review, bands)
        warnings = freshness.warnings(state, self._store.condition)
        load = review.load if review else await self._early_load(name)
        return Snapshot(state, review, bank, warnings, cached.zones.notes, cached.zones.heirs, load)

    async def _early_load(self, name: str) -> LoadCurve | None:
        packed = await self._store.call("HGET", keys.of_stream(name).state, "early_load")
        return codec.unpack(packed, LoadCurve) if packed else None

    def _cached(self, name: str) -> _Cached:
        self._cache[name] = cached = self._cache.pop(name, None) or _Cached()
        if len(self._cache) > _CACHED_STREAMS:
            self._cache.popitem(last=False)
        return cached

    async def _current(self, name: str) -> streams.Reading:
        """A few events are left out of the models until somebody looks."""
        wanted: int | str = ""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        with contextlib.suppress(StoreUnavailable):  # one that takes no writes can still be read
            while time.monotonic() < deadline:
                asked = wanted, _PATIENCE_SECONDS, *SHOWN_BANDS
                reply = await self._store.run_on(name, scripts.READ_CURRENT, *asked)
                if isinstance(reply, list):
                    return streams.known_reading(name, reply)
                wanted = reply
                await asyncio.sleep(_POLL_SECONDS)
        return await streams.read(self._store, name, *SHOWN_BANDS)


def _review_version(state: State) -> object:
    return state.uid, state.shown_epoch, state.shown_review
