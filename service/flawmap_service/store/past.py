"""Snapshots of past results, by event time: a bounded number, spread evenly over the test."""

from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec.structs import replace

from flawmap.results.reclustering import Reclustering
from flawmap.settings.structure import Area
from flawmap_service.store import codec, keys, scripts
from flawmap_service.store.connection import Store

_READ = scripts.load("read_past", "moments past")


@dataclass(frozen=True)
class SnapshotTime:
    t: float
    n: int


@dataclass(frozen=True)
class Past:
    t: float
    reclustering: Reclustering  # of its best K alone, and without memory or alerts
    excluded: tuple[Area, ...]


class _Stored(msgspec.Struct, frozen=True, rename={"reclustering": "review"}):
    t: float
    reclustering: Reclustering
    excluded: list[str]


def pack(t: float, reclustering: Reclustering, excluded: tuple[Area, ...]) -> bytes:
    k, model_set = reclustering.best_k, reclustering.model_set
    of_additions = reclustering.row_ids[len(model_set.rows) :]
    ids = np.concatenate([reclustering.row_ids[model_set.span(k)], of_additions])
    slim = replace(reclustering, model_set=model_set.only([k]), row_ids=ids, alerts=[], memory={})
    return codec.pack(_Stored(t, slim, [area.model_dump_json() for area in excluded]))


def unpack(packed: bytes) -> Past:
    stored = codec.unpack(packed, _Stored)
    excluded = tuple(map(Area.model_validate_json, stored.excluded))
    return Past(stored.t, stored.reclustering, excluded)


def member_name(index: int, n: int) -> str:
    """The name of an imported snapshot. As in lua/snapshots.lua, its second word is its n."""
    return f"{index:04d} {n}"


async def times(store: Store, name: str) -> list[SnapshotTime]:
    found = await store.call("ZRANGE", keys.of_stream(name).moments, 0, -1, "WITHSCORES")
    members, times = found[::2], map(float, found[1::2])
    sizes = {t: int(member.split()[1]) for member, t in zip(members, times, strict=True)}
    return [SnapshotTime(t, n) for t, n in sizes.items()]


async def at(store: Store, name: str, t: float) -> Past | None:
    """The last snapshot that is kept from event time `t` or before."""
    packed = await store.run_on(name, _READ, t)
    return None if packed is None else unpack(packed)


async def all_packed(store: Store, name: str) -> list[bytes]:
    """Oldest first."""
    own = keys.of_stream(name)
    members = await store.call("ZRANGE", own.moments, -scripts.MOST_SNAPSHOTS, -1)
    found = await store.call("HMGET", own.past, *members) if members else []
    return [packed for packed in found if packed]
