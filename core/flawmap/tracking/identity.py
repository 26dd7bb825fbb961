"""Keeps a zone's id from one review to the next.

Events never move, so a zone is remembered by a few of its events' positions, its landmarks. The
zone of a new partition that holds most of them is the same zone.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.results.fit import BACKGROUND, Cells
from flawmap.results.partition import Partition
from flawmap.results.reclustering import Grade
from flawmap.settings.clustering import MAX_K
from flawmap.tracking.thresholds import MIN_RATIO, MIN_SHARE

LANDMARKS = 24  # they give the share of a zone that went to another to within a tenth
MAX_ABSENT = MAX_K  # absent zones that are remembered, the latest first
# A fragment hands on no id, and is no parent. In a merger the older id stays, unless it is one.
SENIORITY = MIN_RATIO - 1


@dataclass
class Known:
    """What is remembered of a zone."""

    id: int
    count: float = 0
    landmarks: list[list[float]] = field(default_factory=list)
    grade: Grade | None = None
    listed_n: int = 0  # events of the stream when it was last listed
    absent: int = 0  # reviews in a row that have not listed it
    host: int | None = None  # while absent: the zone that holds its events
    announced: bool = False  # whether an alert has told of this absence
    returns: int = 0  # how often it has come back
    earned_n: int = 0  # events of the stream when it last earned its grade
    falls: int = 0  # how often its grade has stepped down
    worst: Grade | None = None
    finding: tuple[float, str] | None = None  # when the load showed it critical, and how
    felicity_ratio: float | None = None


@dataclass
class Register:
    next_id: int = 1
    n: int = 0  # events of the stream at the previous review
    standard: int = 0  # a checksum of the rules and examples that gave the grades
    zones: list[Known] = field(default_factory=list)

    @staticmethod
    def read(memory: dict[str, Any] | None) -> "Register":
        if not memory:
            return Register()
        return Register(**{**memory, "zones": [Known(**zone) for zone in memory["zones"]]})

    def write(self) -> dict[str, Any]:
        listed = [zone for zone in self.zones if not zone.absent]
        absent = sorted((zone for zone in self.zones if zone.absent), key=lambda zone: zone.absent)
        zones = [_without_defaults(zone) for zone in listed + absent[:MAX_ABSENT]]
        return {**vars(self), "zones": zones}


def _without_defaults(zone: Known) -> dict[str, Any]:
    return {name: value for name, value in vars(zone).items() if value != _BLANK[name]}


_BLANK = vars(Known(BACKGROUND))


@dataclass(frozen=True)
class Match:
    listed: list[Known]  # per zone of the new partition; a new one has no grade yet
    parents: dict[int, int]  # by id: the zone that a new or returning zone was part of
    hosts: dict[int, int | None]  # by id, for every zone not listed: the zone that holds it now
    excluded: set[int]  # the ids of those that lie mostly in an excluded area


def match_zones(register: Register, partition: Partition, counts: Floats) -> Match:
    """Pair remembered zones with the partition's, and enter the others in the register."""
    known = list(register.zones)
    shares = _shares(known, partition, len(counts))
    paired = _pair(known, shares)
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
            if given.max() >= MIN_SHARE * counts[new]:
                parents[zone.id] = known[int(given.argmax())].id

    hosts: dict[int, int | None] = {}
    for zone, row in zip(known, shares, strict=True):
        if zone.id not in taken:
            hosts[zone.id] = paired[int(row.argmax())].id if row.sum() >= 0.5 else None
    frame = partition.frame
    gone = [zone for zone in known if frame.excluded and zone.id in hosts and zone.landmarks]
    excluded = {zone.id for zone in gone if frame.excludes(np.array(zone.landmarks)).mean() > 0.5}
    return Match([paired[new] for new in range(len(counts))], parents, hosts, excluded)


def _pair(known: list[Known], shares: Floats) -> dict[int, Known]:
    """Listed zones go where most of their events went, then absent ones, then second choices."""
    offers: dict[tuple[int, int], list[tuple[float, Known]]] = {}
    for old, new in np.argwhere(shares >= MIN_SHARE).tolist():
        zone, row = known[old], shares[old].tolist()
        turn = (zone.absent > 0) + 2 * (new != row.index(max(row)))
        offers.setdefault((turn, new), []).append((row[new] * zone.count, zone))

    paired: dict[int, Known] = {}
    taken: set[int] = set()
    for (_, new), bids in sorted(offers.items()):
        bids = [(events, zone) for events, zone in bids if zone.id not in taken]
        if bids and new not in paired:
            least = max(events for events, _ in bids) / SENIORITY
            paired[new] = min((z for events, z in bids if events >= least), key=lambda z: z.id)
            taken.add(paired[new].id)
    return paired


def _shares(known: list[Known], partition: Partition, zones: int) -> Floats:
    """(known, zones): the share of each remembered zone's landmarks in each new zone."""
    sizes = [len(zone.landmarks) for zone in known]
    points = np.array([x for z in known for point in z.landmarks for x in point]).reshape(-1, 2)
    table = np.zeros((len(known), zones + 1))
    np.add.at(table, (np.repeat(np.arange(len(known)), sizes), partition.label(points)), 1)
    shares: Floats = table[:, :zones] / np.maximum(sizes, 1)[:, None]
    return shares


def renew_landmarks(
    register: Register,
    match: Match,
    partition: Partition,
    cells: Cells,
    cell_zones: Ints,
    counts: Floats,
) -> None:
    """Give a listed zone a new, even sample of its events once they differ by a landmark's worth.

    A zone that took in others keeps its own landmarks until it outgrows them, so that each part
    has its id again if they separate.
    """
    changed = [
        (index, zone)
        for index, (zone, count) in enumerate(zip(match.listed, counts.tolist(), strict=True))
        if abs(count - zone.count) >= zone.count / LANDMARKS
    ]
    if not changed:
        return
    members = partition.members()
    hosted: dict[int | None, float] = {}
    for guest in register.zones:
        host = match.hosts.get(guest.id)
        hosted[host] = hosted.get(host, 0) + guest.count
    claimed = np.flatnonzero(cell_zones >= 0)
    claimed = claimed[np.argsort(cell_zones[claimed].astype(np.int16), kind="stable")]
    limits = np.searchsorted(cell_zones[claimed], np.arange(len(match.listed) + 1))
    for index, zone in changed:
        own = claimed[limits[index] : limits[index + 1]]
        if not len(own):
            if index in members:
                zone.landmarks = [partition.shape(members[index]).mean.tolist()]
            continue
        seen = cells.counts[own].cumsum()
        guests = hosted.get(zone.id, 0)
        outgrown = seen[-1] > 2 * (zone.count + guests)  # most of its events came since the merger
        if not zone.landmarks or guests < zone.count / LANDMARKS or outgrown:
            picks = np.searchsorted(seen, (np.arange(LANDMARKS) + 0.5) / LANDMARKS * seen[-1])
            zone.count, zone.landmarks = float(seen[-1]), _rounded(cells.centroids[own[picks]])


def _rounded(points: Floats) -> list[list[float]]:
    """To a power of two far below their spacing, since zeros take no room once compressed."""
    spread = float((points.max(axis=0) - points.min(axis=0)).min())
    if spread > 0:
        step = 2.0 ** (math.frexp(spread)[1] - 10)
        points = np.rint(points / step) * step
    rounded: list[list[float]] = points.tolist()
    return rounded
