"""What the workers store: models, reclusterings, alerts and the checkpoint of a stream state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from flawmap.grading.classifier import GradedExample
from flawmap.results.frame import Frame
from flawmap.results.model_set import ModelSet
from flawmap.results.partition import Partition
from flawmap.results.reclustering import LoadCurve, Reclustering
from flawmap.settings.globe import off_plane
from flawmap_service.settings.errors import UnknownStream
from flawmap_service.store import codec, keys, log, overview, past, scripts, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.state import Position, State


class Claim(NamedTuple):
    """A reclustering worker's hold on a stream. `state.claim` is its stamp."""

    replaced: str  # the stamp before
    state: State
    examples: list[GradedExample]


class WarmUp(NamedTuple):
    """What there is to show before a first reclustering."""

    load: bytes
    digest: bytes

    @staticmethod
    def of(load: LoadCurve | None) -> "WarmUp":
        return WarmUp(codec.pack(load) if load else b"", overview.pack_digest(None, load))


@dataclass(frozen=True)
class PackedReclustering:
    n: int
    t: float | None
    reclustering: bytes
    digest: bytes
    icl: bytes
    snapshot: bytes
    alerts: list[bytes]  # each, then its place

    @staticmethod
    def of(
        reclustering: Reclustering, previous: Reclustering | None, state: State
    ) -> "PackedReclustering":
        places = (
            _places(previous, state) | _places(reclustering, state) if reclustering.alerts else {}
        )
        t = reclustering.t
        return PackedReclustering(
            reclustering.model_set.n,
            t,
            codec.pack(reclustering),
            overview.pack_digest(reclustering, reclustering.load),
            overview.pack_icl(reclustering.model_set, reclustering.frame, state.core),
            b"" if t is None else past.pack(t, reclustering, state.settings.excluded),
            [
                part
                for a in reclustering.alerts
                for part in (codec.to_json(a), places.get(a.cluster, b""))
            ],
        )


def _places(reclustering: Reclustering | None, state: State) -> dict[int | None, bytes]:
    if reclustering is None:
        return {}
    partition = Partition.of(
        reclustering.model_set, reclustering.best_k, reclustering.frame, reclustering.row_ids
    )
    means = {zone: partition.shape(rows).mean for zone, rows in partition.members().items()}
    return {
        zone: codec.to_json(off_plane(state.settings.surface, {"mean": mean.tolist()})["mean"])
        for zone, mean in means.items()
    }


async def read_update(store: Store, name: str) -> tuple[State, log.Chunk | None]:
    """With the events of a short update, so that a reader waits for one call less."""
    reading, entries = await store.run_on(name, scripts.READ_UPDATE)
    state, _ = streams.known_reading(name, reading)
    found = [(at, dict(zip(pairs[::2], pairs[1::2], strict=True))) for at, pairs in entries]
    return state, log.chunk_of(found, state.shown, state.target or 0)


async def commit_update(
    store: Store,
    name: str,
    state: State,
    frame: Frame,
    shards: Sequence[int],
    model_set: ModelSet,
    arrival: float | None,
) -> bool:
    """False if the update that `state` describes is over. The first shard takes all the models."""
    args: list[object] = [state.update, arrival or "", shards[0], codec.pack_model_set(model_set)]
    args.append(overview.pack_icl(model_set, frame, state.core))
    for shard in shards[1:]:
        args += shard, "", ""
    return bool(await store.run_on(name, scripts.COMMIT_UPDATE, *args))


async def claim_reclustering(store: Store, name: str) -> Claim:
    reply = await store.run_on(name, scripts.CLAIM_RECLUSTERING, "examples")
    if reply is None:
        raise UnknownStream(name)
    state, (examples,) = streams.reading_of(reply[1])
    return Claim(reply[0].decode(), state, unpack_examples(examples))


async def commit_reclustering(
    store: Store,
    name: str,
    state: State,
    covered: Position,
    packed: PackedReclustering,
    seconds: float,
    sync: bool,
) -> bool:
    """False if the claim in `state` has lapsed. One with alerts is always synced."""
    t = "" if packed.t is None else packed.t
    args = state.claim, int(sync or bool(packed.alerts)), *covered, state.asked
    parts = packed.reclustering, packed.digest, packed.icl, packed.snapshot, *packed.alerts
    return bool(await store.run_on(name, scripts.COMMIT_RECLUSTERING, *args, seconds, t, *parts))


async def commit_warm_up(
    store: Store, name: str, state: State, covered: Position, made: WarmUp
) -> bool:
    args = state.claim, *covered, state.asked, *made
    return bool(await store.run_on(name, scripts.COMMIT_WARM_UP, *args))


async def save_checkpoint(
    store: Store, name: str, state: State, covered: Position, packed: bytes
) -> None:
    await store.run_on(name, scripts.CHECKPOINT, state.claim, *covered, packed)


async def load_checkpoint(store: Store, name: str) -> bytes | None:
    packed: bytes | None = await store.call("GET", keys.of_stream(name).checkpoint)
    return packed


def unpack_examples(packed: bytes | None) -> list[GradedExample]:
    return msgspec.json.decode(packed or b"[]", type=list[GradedExample])
