"""Who does what. Every worker computes the same answer from the roster, so nobody is in charge.

A wrong answer costs only time: each commit is a compare-and-set.
"""

import hashlib
from dataclasses import dataclass

from flawmap_service.store.scripts import SHARDS

_LANES = 8  # the online kernel advances models in blocks of this many


@dataclass(frozen=True)
class Share:
    shards: tuple[int, ...] = ()
    reclusters: bool = False

    @property
    def takes_short_updates(self) -> bool:
        """A reader waits for these, so they go to a worker that is not busy reclustering."""
        return SHARDS - 1 in self.shards


def share_of(worker: str, stream: str, roster: list[str]) -> Share:
    """Rendezvous hashing: when a worker comes or goes, most streams stay where they are."""
    if worker not in roster:
        return Share()
    ranked = sorted(roster, key=lambda name: hashlib.sha256(f"{name} {stream}".encode()).digest())
    shards = tuple(shard for shard in range(SHARDS) if ranked[shard % len(ranked)] == worker)
    return Share(shards, reclusters=ranked[SHARDS % len(ranked)] == worker)


def ks_of_shard(ks: tuple[int, ...], shard: int) -> tuple[int, ...]:
    """Work grows with K, so the top third of the models is about half of it."""
    top = _LANES * max(1, round(len(ks) / 3 / _LANES))
    return ks[-top:] if shard else ks[:-top]
