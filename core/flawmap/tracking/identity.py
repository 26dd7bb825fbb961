"""Keeps a zone's id from one review to the next.

Events never move, so a zone is remembered by a few of its events' positions, its landmarks. The
zone of a new partition that holds most of them is the same zone.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flawmap.model.arrays import Floats, Ints
from flawmap.model.fit import Cells
from flawmap.model.partition import Partition
from flawmap.model.review import Grade

LANDMARKS = 24
MAX_ABSENT = 64  # absent zones that are remembered, the latest first
KEEPS = 0.25  # the share of its landmarks that lets a listed zone live on in another
RETURNS = 0.5  # the same for an absent zone


@dataclass
class Known:
    """What is remembered of a zone."""

    id: int
    count: float = 0
    landmarks: list[list[float]] = field(default_factory=list)
    grade: Grade | None = None
    absent: int = 0  # reviews in a row that have not listed it
    host: int | None = None  # while absent: the zone that holds its events
    announced: bool = False  # whether an alert has told of this absence
    returns: int = 0  # how often it has come back


@dataclass
class Register:
    next_id: int = 1
    zones: list[Known] = field(default_factory=list)

    @staticmethod
    def read(memory: dict[str, Any] | None) -> "Register":
        if not memory:
            return Register()
        return Register(memory["next_id"], [Known(**zone) for zone in memory["zones"]])

    def write(self) -> dict[str, Any]:
        listed = [zone for zone in self.zones if not zone.absent]
        absent = sorted((zone for zone in self.zones if zone.absent), key=lambda zone: zone.absent)
        return {"next_id": self.next_id, "zones": [vars(z) for z in listed + absent[:MAX_ABSENT]]}


@dataclass(frozen=True)
class Match:
    listed: list[Known]  # per zone of the new partition; a new one has no grade yet
    parents: dict[int, int]  # by id: the zone that a new or returning zone was part of
    hosts: dict[int, int | None]  # by id, for every zone not listed: the zone that holds it now


def match_zones(register: Register, partition: Partition, counts: Floats) -> Match:
    """Pair remembered zones with the partition's, and enter the others in the register."""
    known = list(register.zones)
    shares = _shares(known, partition, len(counts))
    absent = np.array([zone.absent > 0 for zone in known], dtype=bool)
    olds, news = np.nonzero(shares >= np.where(absent, RETURNS, KEEPS)[:, None])
    shared = shares[olds, news] * np.array([zone.count for zone in known])[olds]

    order = np.lexsort((-shared, absent[olds]))
    paired = _pair([(known[olds[pair]], int(news[pair])) for pair in order])
    taken = {zone.id for zone in paired.values()}

    parents = {}
    for new in np.argsort(-counts, kind="stable").tolist():
        if new not in paired:
            paired[new] = Known(register.next_id)
            register.zones.append(paired[new])
            register.next_id += 1
        zone = paired[new]
        if zone.absent and zone.host in taken:
            parents[zone.id] = zone.host
        elif zone.grade is None and known:
            given = shares[:, new] * [z.count * (z.id in taken and not z.absent) for z in known]
            if given.max() >= counts[new] / 3:
                parents[zone.id] = known[int(given.argmax())].id

    hosts: dict[int, int | None] = {}
    for zone, row in zip(known, shares, strict=True):
        if zone.id not in taken:
            hosts[zone.id] = paired[int(row.argmax())].id if row.sum() >= RETURNS else None
    return Match([paired[new] for new in range(len(counts))], parents, hosts)


def _pair(candidates: list[tuple[Known, int]]) -> dict[int, Known]:
    """Take the candidates in turn. When a merged zone parts again, each part has its own id."""
    guests = {(zone.host, new) for zone, new in candidates if zone.absent}
    paired: dict[int, Known] = {}
    taken: set[int] = set()
    for zone, new in sorted(candidates, key=lambda c: c[0].absent > 0 or (c[0].id, c[1]) in guests):
        if new not in paired and zone.id not in taken:
            paired[new] = zone
            taken.add(zone.id)
    return paired


def _shares(known: list[Known], partition: Partition, zones: int) -> Floats:
    """(known, zones): the share of each remembered zone's landmarks in each new zone."""
    sizes = [len(zone.landmarks) for zone in known]
    points = np.array([point for zone in known for point in zone.landmarks]).reshape(-1, 2)
    table = np.zeros((len(known), zones + 1))
    np.add.at(table, (np.repeat(np.arange(len(known)), sizes), partition.label(points)), 1)
    shares: Floats = table[:, :zones] / np.maximum(sizes, 1)[:, None]
    return shares


def renew_landmarks(match: Match, partition: Partition, cells: Cells, cell_zones: Ints) -> None:
    """Give the listed zones an even sample of their events."""
    members = partition.members()
    claimed = np.flatnonzero(cell_zones >= 0)
    claimed = claimed[np.argsort(cell_zones[claimed].astype(np.int16), kind="stable")]
    limits = np.searchsorted(cell_zones[claimed], np.arange(len(match.listed) + 1))
    for index, zone in enumerate(match.listed):
        own = claimed[limits[index] : limits[index + 1]]
        if len(own):
            seen = cells.counts[own].cumsum()
            picks = np.searchsorted(seen, (np.arange(LANDMARKS) + 0.5) / LANDMARKS * seen[-1])
            zone.count, zone.landmarks = float(seen[-1]), cells.centroids[own[picks]].tolist()
        elif index in members:
            zone.count, zone.landmarks = 1.0, [partition.shape(members[index]).mean.tolist()]
