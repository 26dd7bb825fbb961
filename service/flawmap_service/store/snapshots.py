"""Reading the published models."""

import asyncio
import contextlib
import time
from collections import OrderedDict
from dataclasses import dataclass, field

from flawmap.results.model_set import ModelSet
from flawmap.results.reclustering import LoadCurve, Reclustering
from flawmap_service.settings.errors import StoreUnavailable
from flawmap_service.store import codec, keys, notebook, scripts, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State

SHOWN_SHARDS = [f"band:{shard}" for shard in range(scripts.SHARDS)]
_CACHED_STREAMS = 256
_PATIENCE_SECONDS = 0.05  # for an online update that a read has asked for
_POLL_SECONDS = 0.001


def reclustering_field(epoch: int) -> str:
    return f"review:{epoch % 2}"


def shown_models(reclustering: Reclustering, shards: list[bytes | None]) -> ModelSet:
    """What online updates have made of the reclustering's models, or those themselves."""
    if not any(shards):
        return reclustering.model_set
    return ModelSet.join(codec.unpack_model_set(packed) for packed in shards if packed)


@dataclass(frozen=True)
class Snapshot:
    """A stream at one instant: every K at the same n, and the reclustering they started from."""

    state: State
    reclustering: Reclustering | None
    model_set: ModelSet | None
    notes: dict[int, notebook.Note] = field(default_factory=dict)
    merged_into: dict[int, int] = field(default_factory=dict)
    load: LoadCurve | None = None  # the reclustering's; there can be one before the first


@dataclass
class _Cached:
    """What is large and seldom changes."""

    reclustering_version: object = None
    reclustering: Reclustering | None = None
    zones_version: object = None
    zones: notebook.Zones = field(default_factory=notebook.Zones)


class Snapshots:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._cache: OrderedDict[str, _Cached] = OrderedDict()

    async def read(self, name: str) -> Snapshot:
        """With the newest events, if the workers can add them at once."""
        state, shards = await self._current(name)
        cached = self._cached(name)
        reclustering = cached.reclustering
        if cached.reclustering_version != _reclustering_version(state):
            slots = reclustering_field(0), reclustering_field(1)
            state, values = await streams.read(self._store, name, *SHOWN_SHARDS, *slots)
            shards, packed = (
                values[: scripts.SHARDS],
                values[scripts.SHARDS + state.shown_epoch % 2],
            )
            reclustering = codec.unpack_reclustering(packed) if packed else None
            cached.reclustering_version, cached.reclustering = (
                _reclustering_version(state),
                reclustering,
            )
        if cached.zones_version != (version := (state.uid, state.notebook)):
            cached.zones, cached.zones_version = await notebook.zones(self._store, name), version
        model_set = None if reclustering is None else shown_models(reclustering, shards)
        load = reclustering.load if reclustering else await self._early_load(name)
        return Snapshot(
            state, reclustering, model_set, cached.zones.notes, cached.zones.merged_into, load
        )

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
                asked = wanted, _PATIENCE_SECONDS, *SHOWN_SHARDS
                reply = await self._store.run_on(name, scripts.READ_CURRENT, *asked)
                if isinstance(reply, list):
                    return streams.known_reading(name, reply)
                wanted = reply
                await asyncio.sleep(_POLL_SECONDS)
        return await streams.read(self._store, name, *SHOWN_SHARDS)


def _reclustering_version(state: State) -> object:
    return state.uid, state.shown_epoch, state.shown_reclustering
