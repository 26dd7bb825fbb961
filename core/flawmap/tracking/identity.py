"""Keeps a zone's id from one reclustering to the next.

Events never move, so a zone is remembered by a few of its events' positions, its landmarks. The
zone of a new partition that holds most of them is the same zone.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.results.findings import HiddenCause
from flawmap.results.fit import BACKGROUND, Cells
from flawmap.results.grades import Grade
from flawmap.results.partition import Partition
from flawmap.settings.clustering import MAX_K
from flawmap.tracking.thresholds import MIN_RATIO, MIN_SHARE

LANDMARKS = 24  # they give the share of a zone that went to another to within a tenth
MAX_ABSENT = MAX_K  # absent zones that are remembered
# In a merger the oldest id stays, unless another zone brings this many times as many events.
SENIORITY = MIN_RATIO - 1


@dataclass
class Known:
    """What is remembered of a zone. The names of the fields are stored."""

    id: int
    count: float = 0  # its events when the landmarks were taken
    landmarks: list[list[float]] = field(default_factory=list)
    grade: Grade | None = None
    listed_n: int = 0  # events of the stream when it was last listed
    absent: int = 0  # reclusterings in a row that have not listed it
    host: int | None = None  # while absent: the zone that holds its events
    announced: bool = False  # whether an alert has told of this absence
    returns: int = 0  # how often it has come back
    earned_n: int = 0  # events of the stream when it last earned its grade
    falls: int = 0  # how often its grade has stepped down
    worst: Grade | None = None
    finding: tuple[float, str] | None = None  # when the load showed it critical, and how
    felicity_ratio: float | None = None
    hidden: HiddenCause | None = None  # while absent: the setting that hides it


@dataclass
class Register:
    """Every zone that is remembered."""

    next_id: int = 1
    n: int = 0  # events of the stream at the previous reclustering
    standard: int = 0  # a checksum of the rules and examples that gave the grades
    zones: list[Known] = field(default_factory=list)

    @staticmethod
    def read(memory: dict[str, Any] | None) -> "Register":
        if not memory:
            return Register()
        stored = {each.name: memory[each.name] for each in fields(Register) if each.name in memory}
        stored["zones"] = [Known(**zone) for zone in memory["zones"]]
        return Register(**stored)

    def write(self) -> dict[str, Any]:
        listed = [zone for zone in self.zones if not zone.absent]
        absent = sorted((zone for zone in self.zones if zone.absent), key=_order_of_keeping)
        zones = [_without_defaults(zone) for zone in listed + absent[:MAX_ABSENT]]
        return {**vars(self), "zones": zones}


def _order_of_keeping(zone: Known) -> tuple[bool, int]:
    """Hidden and critical zones are forgotten last. Of the others, the latest are kept."""
    return not (zone.hidden or zone.worst == "critical"), zone.absent


def _without_defaults(zone: Known) -> dict[str, Any]:
    return {name: value for name, value in vars(zone).items() if value != _BLANK[name]}


_BLANK = vars(Known(BACKGROUND))


@dataclass(frozen=True)
class Match:
    listed: list[Known]  # per zone of the new partition; a new one has no grade yet
    parents: dict[int, int]  # by id: the zone that a new or returning zone was part of
    hosts: dict[int, int | None]  # by id, for every zone not listed: the zone that holds it now


def match_zones(register: Register, partition: Partition, counts: Floats) -> Match:
    """Pair remembered zones with the partition's, and enter the others in the register.

    `counts` are the events of the partition's zones.
    """
    known = list(register.zones)
    shares = _landmark_shares(known, partition, len(counts))
    paired = _pair(known, shares)
    continued = {zone.id for zone in paired.values()}
    # Only a zone that was listed last time, and still is, can have split.
    can_split = np.array([zone.id in continued and not zone.absent for zone in known])
    events = np.array([zone.count for zone in known])

    parents = {}
    for new in np.argsort(-counts, kind="stable").tolist():
        if new not in paired:
            paired[new] = Known(register.next_id)
            register.zones.append(paired[new])
            register.next_id += 1
        zone = paired[new]
        if zone.absent and zone.host in continued:
            parents[zone.id] = zone.host
        elif zone.grade is None and known:
            inherited = shares[:, new] * events * can_split
            if inherited.max() >= MIN_SHARE * counts[new]:
                parents[zone.id] = known[int(inherited.argmax())].id

    hosts: dict[int, int | None] = {}
    for zone, row in zip(known, shares, strict=True):
        if zone.id not in continued:
            hosts[zone.id] = paired[int(row.argmax())].id if row.sum() >= 0.5 else None
    return Match([paired[new] for new in range(len(counts))], parents, hosts)


def _pair(known: list[Known], shares: Floats) -> dict[int, Known]:
    """A greedy assignment, by the number of each new zone.

    Listed zones go where most of their events went, then absent ones, then second choices.
    """
    candidates: dict[tuple[bool, bool, int], list[tuple[float, Known]]] = defaultdict(list)
    for old, new in np.argwhere(shares >= MIN_SHARE).tolist():
        zone = known[old]
        is_second_choice = new != int(shares[old].argmax())
        events = float(shares[old, new]) * zone.count
        candidates[is_second_choice, zone.absent > 0, new].append((events, zone))

    paired: dict[int, Known] = {}
    taken: set[int] = set()
    for (_, _, new), offered in sorted(candidates.items()):
        free = [(events, zone) for events, zone in offered if zone.id not in taken]
        if free and new not in paired:
            least = max(events for events, _ in free) / SENIORITY
            large = [zone for events, zone in free if events >= least]
            paired[new] = min(large, key=lambda zone: zone.id)
            taken.add(paired[new].id)
    return paired


def _landmark_shares(known: list[Known], partition: Partition, zones: int) -> Floats:
    """(known, zones): the share of each remembered zone's landmarks in each new zone."""
    sizes = [len(zone.landmarks) for zone in known]
    points = np.array([point for zone in known for point in zone.landmarks]).reshape(-1, 2)
    owners = np.repeat(np.arange(len(known)), sizes)
    table = np.zeros((len(known), zones + 1))  # the last column is the background
    np.add.at(table, (owners, partition.label(points)), 1)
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
    merged_events: dict[int | None, float] = defaultdict(float)  # by the id of their host
    for zone in register.zones:
        merged_events[match.hosts.get(zone.id)] += zone.count

    for number, zone in enumerate(match.listed):
        one_landmark = zone.count / LANDMARKS
        if abs(counts[number] - zone.count) < one_landmark:
            continue
        own = np.flatnonzero(cell_zones == number)
        if not len(own):  # it is so small and new that it holds no whole cell
            if rows := partition.members().get(number):
                zone.landmarks = [partition.shape(rows).mean.tolist()]
            continue
        running = cells.counts[own].cumsum()
        total, merged = float(running[-1]), merged_events[zone.id]
        has_outgrown = total > 2 * (zone.count + merged)  # most events came since the merger
        if not zone.landmarks or merged < one_landmark or has_outgrown:
            ranks = (np.arange(LANDMARKS) + 0.5) / LANDMARKS * total
            zone.count = total
            zone.landmarks = _rounded(cells.centroids[own[np.searchsorted(running, ranks)]])


def _rounded(points: Floats) -> list[list[float]]:
    """To a power of two far below their spacing, since zeros take no room once compressed."""
    spread = float((points.max(axis=0) - points.min(axis=0)).min())
    if spread > 0:
        step = 2.0 ** (math.frexp(spread)[1] - 10)
        points = np.rint(points / step) * step
    rounded: list[list[float]] = points.tolist()
    return rounded
