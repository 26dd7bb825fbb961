"""Every stream at a glance, without unpacking a review."""

from dataclasses import dataclass
from functools import lru_cache
from typing import get_args

import msgspec

from flawmap.results.frame import Frame
from flawmap.results.judgement import Judgement
from flawmap.results.model_set import ModelSet
from flawmap.results.reclustering import AlertKind, Grade, LoadCurve, Reclustering
from flawmap.settings.clustering import Settings
from flawmap_service.health import staleness
from flawmap_service.store import codec, scripts, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State

GRADES: tuple[Grade, ...] = get_args(Grade)  # rising
ALERT_KINDS: tuple[AlertKind, ...] = get_args(AlertKind)
_ICL_FIELDS = [f"icl:{band}" for band in range(scripts.SHARDS)]
_COUNT_FIELDS = [f"alerts:{kind}" for kind in ALERT_KINDS]


class Digest(msgspec.Struct, frozen=True, gc=False):
    """Of the newest review."""

    zones: dict[Grade, int]
    verdict: str | None = None
    suspects: int = 0
    sensitivity: float | None = None  # events
    load: float | None = None  # the newest

    @property
    def gravest(self) -> Grade | None:
        return next((grade for grade in reversed(GRADES) if self.zones[grade]), None)


@dataclass(frozen=True)
class Overview:
    name: str
    state: State
    digest: Digest | None
    warnings: list[str]
    packed_icl: tuple[bytes | None, ...]  # of the published models; see `unpack_icl`
    alert_counts: list[int]  # of each of ALERT_KINDS

    @property
    def last_heard_seconds(self) -> float | None:
        return staleness.last_heard_seconds(self.state)


def pack_digest(reclustering: Reclustering | None, load: LoadCurve | None) -> bytes:
    grades = [zone.grade for zone in reclustering.zones] if reclustering else []
    judged = reclustering.judgement if reclustering else Judgement()
    digest = Digest(
        {grade: grades.count(grade) for grade in GRADES},
        judged.verdict,
        len(judged.suspects),
        judged.sensitivity.events if judged.sensitivity else None,
        load.latest if load else None,
    )
    return codec.to_json(digest)


def pack_icl(model_set: ModelSet, frame: Frame, settings: Settings) -> bytes:
    values = model_set.icl(frame, settings).tolist() if model_set.ks else []
    return msgspec.msgpack.encode(dict(zip(model_set.ks, values, strict=True)))


def unpack_icl(bands: tuple[bytes | None, ...]) -> dict[int, float]:
    return {k: icl for band in bands if band for k, icl in msgspec.msgpack.decode(band).items()}


_unpack_digest = lru_cache(maxsize=4096)(msgspec.json.Decoder(Digest).decode)


async def read_all(store: Store) -> list[Overview]:
    """Sorted by name."""
    found = await streams.read_all(store, "digest", *_ICL_FIELDS, *_COUNT_FIELDS)
    return [
        Overview(
            name,
            state,
            _unpack_digest(digest) if digest else None,
            staleness.warnings(state, store.condition),
            tuple(values[: scripts.SHARDS]),
            [int(count or 0) for count in values[scripts.SHARDS :]],
        )
        for name, (state, (digest, *values)) in found.items()
    ]
