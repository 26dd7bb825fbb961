"""Every stream at a glance, without unpacking a reclustering."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import get_args

import msgspec
from msgspec.structs import replace

from flawmap.results.channels import ChannelState
from flawmap.results.frame import Frame
from flawmap.results.grades import GRADES, Grade, gravest
from flawmap.results.model_set import ModelSet
from flawmap.results.reclustering import AlertKind, LoadCurve, Reclustering
from flawmap.settings.clustering import Settings
from flawmap_service.store import codec, scripts, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State

ALERT_KINDS: tuple[AlertKind, ...] = get_args(AlertKind)
_ICL_FIELDS = [f"icl:{shard}" for shard in range(scripts.SHARDS)]
_COUNT_FIELDS = [f"alerts:{kind}" for kind in ALERT_KINDS]


class Digest(msgspec.Struct, frozen=True, gc=False):
    """A summary of the newest reclustering. A field that is added needs a default."""

    zones: dict[Grade, int]
    verdict: str | None = None
    suspects: int = 0
    sensitivity: float | None = None  # events
    load: float | None = None  # the newest
    findings: dict[Grade, int] = {}  # those that no zone explains
    grade: Grade | None = None
    worst_grade: Grade | None = None
    channels: dict[ChannelState, int] = {}
    hidden_zones: int = 0
    hidden_findings: int = 0


@dataclass(frozen=True)
class Overview:
    name: str
    state: State
    digest: Digest | None
    packed_icl: tuple[bytes | None, ...]  # of the published models; see `unpack_icl`
    alert_counts: list[int]  # of each of ALERT_KINDS


def pack_digest(reclustering: Reclustering | None, load: LoadCurve | None) -> bytes:
    latest_load = load.latest if load else None
    if reclustering is None:
        return codec.to_json(Digest(by_grade([]), load=latest_load))
    judged, findings = reclustering.judgement, reclustering.findings
    digest = Digest(
        zones=by_grade([zone.grade for zone in reclustering.zones]),
        verdict=judged.verdict,
        suspects=len(judged.suspects),
        sensitivity=judged.sensitivity.events if judged.sensitivity else None,
        load=latest_load,
        findings=by_grade([finding.grade for finding in findings if finding.cluster is None]),
        grade=reclustering.grade,
        worst_grade=reclustering.worst_grade,
        channels=dict(Counter(channel.state for channel in reclustering.hit_report.channels)),
        hidden_zones=len(reclustering.hidden_zones),
        hidden_findings=len(reclustering.hidden_findings),
    )
    return codec.to_json(digest)


def by_grade(grades: list[Grade]) -> dict[Grade, int]:
    return {grade: grades.count(grade) for grade in GRADES}


def pack_icl(model_set: ModelSet, frame: Frame, settings: Settings) -> bytes:
    values = model_set.icl(frame, settings).tolist() if model_set.ks else []
    return msgspec.msgpack.encode(dict(zip(model_set.ks, values, strict=True)))


def unpack_icl(shards: tuple[bytes | None, ...]) -> dict[int, float]:
    return {k: icl for shard in shards if shard for k, icl in msgspec.msgpack.decode(shard).items()}


@lru_cache(maxsize=4096)
def _unpack_digest(packed: bytes) -> Digest:
    """Format 2 stored neither grades nor findings, so there the zones give them."""
    digest = msgspec.json.decode(packed, type=Digest)
    grade = digest.grade or gravest(grade for grade, count in digest.zones.items() if count)
    findings = by_grade([]) | digest.findings
    return replace(digest, findings=findings, grade=grade, worst_grade=digest.worst_grade or grade)


async def read_all(store: Store) -> list[Overview]:
    """Sorted by name."""
    found = await streams.read_all(store, "digest", *_ICL_FIELDS, *_COUNT_FIELDS)
    return [
        Overview(
            name,
            state,
            _unpack_digest(digest) if digest else None,
            tuple(values[: scripts.SHARDS]),
            [int(count or 0) for count in values[scripts.SHARDS :]],
        )
        for name, (state, (digest, *values)) in found.items()
    ]
