"""Applies the grading rules to the whole structure and to each channel, as they stand now.

A finding names the zone that explains it, where there is one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.grading.emissions import Emissions, read_emissions
from flawmap.grading.findings import channel_share
from flawmap.grading.findings.channels import Channels
from flawmap.grading.grader import findings_of
from flawmap.grading.load.loading import Loading
from flawmap.grading.loud_places import loud_places
from flawmap.grading.rules import loud
from flawmap.grading.rules.rule import Verdict
from flawmap.results.findings import Finding
from flawmap.results.fit import EXCLUDED_COORDINATE
from flawmap.results.frame import Frame
from flawmap.results.grades import GRADES
from flawmap.results.reclustering import ZoneRecord
from flawmap.settings.grading import GradeRules
from flawmap.settings.structure import Sensor
from flawmap.tracking.hidden_zones import middle_of
from flawmap.tracking.history import History
from flawmap.tracking.identity import Known
from flawmap.tracking.thresholds import MIN_SHARE

NEAREST_SENSORS = 3  # one of which is the first to hear a zone's emission
LOCATED_SHARE = 0.1  # of a zone's emissions, at least, which are heard well enough to be located
_HOLD_RULES = ("hold", "hold_share", channel_share.RULE)


@dataclass(frozen=True)
class LocatedEvents:
    """A stream's events, and the zones among them."""

    history: History
    centroids: Floats  # (cells, 2)
    cell_zones: Ints  # per cell: its row in `zones`, or BACKGROUND
    frame: Frame
    zones: list[ZoneRecord]
    known: list[Known]  # what is remembered of each of `zones`
    arrival_times: bool  # most times are those of arrival


def find_outside_zones(
    events: LocatedEvents,
    channels: Channels | None,
    sensors: Sequence[Sensor],
    loading: Loading | None,
    rules: GradeRules,
) -> list[Finding]:
    """The structure is judged on its first hits, or on its events where those are more."""
    findings: list[Finding] = []
    first_hits = channels.summary.first.n if channels else 0
    if channels and channels.structure and first_hits >= events.history.n:
        findings += _on_structure_by_hits(channels.structure, events.zones)
    if events.history.n:
        reader = _EventReader(events, loading, rules)
        if first_hits < events.history.n:
            findings += reader.on_structure()
        findings += reader.on_loud_places()
    if channels and channels.by_channel:
        nearby = _zones_by_channel(events, sensors)
        findings += _on_channels(channels.by_channel, channels.numbers, nearby)
    return findings


def _on_structure_by_hits(structure: Emissions, zones: list[ZoneRecord]) -> Iterator[Finding]:
    for verdict in findings_of(structure)[0]:
        zone = _explaining_zone(verdict, structure, 0, zones)
        yield _finding(verdict, structure, None, zone)


def _on_channels(
    emissions: Emissions, numbers: list[int], nearby: dict[int, list[ZoneRecord]]
) -> Iterator[Finding]:
    verdicts = findings_of(emissions)
    if (holds := emissions.holds) and emissions.rises:
        shares = channel_share.raised_shares(holds.events, emissions.rises.events)
        for row, reason in shares.items():
            t = float(holds.spans[-1, 1])
            verdicts[row].append(Verdict("active", reason, t, rule=channel_share.RULE))
    for row, number in enumerate(numbers):
        for verdict in verdicts[row]:
            zone = _explaining_zone(verdict, emissions, row, nearby.get(number, []))
            yield _finding(verdict, emissions, number, zone)


def _explaining_zone(
    verdict: Verdict, emissions: Emissions, row: int, zones: list[ZoneRecord]
) -> ZoneRecord | None:
    """For a finding on hits, which cannot be traced to a zone one by one."""
    in_holds = [zone for zone in zones if zone.hold_events]
    if verdict.rule == loud.RULE.name:
        least = emissions.thresholds.loud_amplitude or 0
        return _largest([zone for zone in in_holds if (zone.amplitude_max or 0) >= least])
    if verdict.rule in _HOLD_RULES and emissions.holds:
        located = sum(zone.hold_events or 0 for zone in in_holds)
        if located >= LOCATED_SHARE * emissions.holds.events[row]:
            return max(in_holds, key=lambda zone: zone.hold_events or 0, default=None)
        if not emissions.one_place:  # most of it comes from elsewhere on the structure
            return None
    grade = GRADES.index(verdict.grade)
    return _largest([zone for zone in zones if GRADES.index(zone.grade) >= grade])


def _largest(zones: list[ZoneRecord]) -> ZoneRecord | None:
    """Among the gravest."""
    return max(zones, key=lambda z: (GRADES.index(z.grade), sum(z.activity)), default=None)


def _zones_by_channel(
    events: LocatedEvents, sensors: Sequence[Sensor]
) -> dict[int, list[ZoneRecord]]:
    nearby: dict[int, list[ZoneRecord]] = {}
    x, y = np.reshape([(sensor.x, sensor.y) for sensor in sensors], (-1, 2)).T
    for zone, known in zip(events.zones, events.known, strict=True):
        mean = middle_of(known, events.frame)
        distances = np.hypot(events.frame.wrap(x - mean[0]), y - mean[1])
        for index in np.argsort(distances)[:NEAREST_SENSORS].tolist():
            nearby.setdefault(sensors[index].channel, []).append(zone)
    return nearby


class _EventReader:
    """The structure as its located events show it, without those that are excluded."""

    def __init__(self, events: LocatedEvents, loading: Loading | None, rules: GradeRules) -> None:
        self._events, self._loading, self._rules = events, loading, rules
        is_excluded = events.centroids[:, 1] == EXCLUDED_COORDINATE
        is_excluded |= events.frame.excludes(events.centroids)
        self._groups = np.where(is_excluded, -1, 0)
        self._structure = self._read(self._groups, 1, one_place=False)

    def on_structure(self) -> Iterator[Finding]:
        """A finding is a zone's if the events outside the zones do not show it by themselves."""
        verdicts, zones = findings_of(self._structure)[0], self._events.zones
        unexplained = {verdict.rule for verdict in verdicts}
        if verdicts and zones:
            groups = np.where(self._events.cell_zones < 0, self._groups, -1)
            unexplained = {each.rule for each in findings_of(self._read(groups, 1, False))[0]}
        for verdict in verdicts:
            zone, share = self._main_zone(verdict)
            # A busy zone's fringe is counted as background, and behaves as the zone does.
            if zone is None or (verdict.rule in unexplained and share < 1 - LOCATED_SHARE):
                yield _finding(verdict, self._structure, None, None)
            elif verdict.rule in (*_HOLD_RULES, loud.RULE.name) or zone.grade == "critical":
                yield _finding(verdict, self._structure, None, zone)
            # Otherwise the growth is only that of a zone which has begun to emit.

    def on_loud_places(self) -> Iterator[Finding]:
        events = self._events
        groups, places = loud_places(self._structure, events.centroids, events.frame)
        if not len(places):
            return
        emissions = self._read(groups, len(places), one_place=True)
        for row, verdict in loud.RULE.verdicts(emissions).items():
            if verdict.grade == "critical":
                zone = int(events.cell_zones[groups == row].max())
                reason = f"Near ({places[row, 0]:.4g}, {places[row, 1]:.4g}). {verdict.reason}"
                explaining = events.zones[zone] if zone >= 0 else None
                yield _finding(replace(verdict, reason=reason), emissions, None, explaining)

    def _main_zone(self, verdict: Verdict) -> tuple[ZoneRecord | None, float]:
        """The zone with most of the events that showed this, and the share of all zones."""
        zones, holds = self._events.zones, self._structure.holds
        edges, (totals, _) = self._structure.timeline.activity()
        if not zones or not edges:
            return None, 0.0
        if holds and verdict.rule in (*_HOLD_RULES, loud.RULE.name):
            counts, total = [zone.hold_events or 0 for zone in zones], float(holds.events[0])
        else:  # the last quarter of the events before it
            stop = max(int(np.searchsorted(edges[:-1], verdict.t or edges[-1])), 1)
            running = np.cumsum(totals[:stop])
            start = int(np.searchsorted(running, (1 - MIN_SHARE) * running[-1]))
            counts = [sum(zone.activity[start:stop]) for zone in zones]
            total = sum(totals[start:stop])
        if not any(counts):
            return None, 0.0
        return zones[int(np.argmax(counts))], sum(counts) / max(total, 1)

    def _read(self, groups: Ints, count: int, one_place: bool) -> Emissions:
        events = self._events
        return read_emissions(
            events.history,
            groups,
            count,
            self._loading,
            self._rules,
            one_place=one_place,
            arrival_times=events.arrival_times,
        )


def _finding(
    verdict: Verdict, emissions: Emissions, channel: int | None, zone: ZoneRecord | None
) -> Finding:
    t = emissions.end if verdict.t is None else verdict.t
    return Finding(
        subject="structure" if channel is None else "channel",
        channel=channel,
        rule=verdict.rule,
        grade=verdict.grade,
        reason=verdict.reason,
        t=t,
        load=emissions.load_at(t),
        cluster=zone.id if zone else None,
    )
