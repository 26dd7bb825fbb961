"""Alerts on the zones: danger at once, and any other change once it has lasted."""

from collections.abc import Iterator
from functools import partial

from flawmap.results.reclustering import Alert, ZoneRecord
from flawmap.tracking.hidden_zones import CAUSE_IN_WORDS
from flawmap.tracking.identity import LANDMARKS, Known, Match, Register
from flawmap.tracking.thresholds import MIN_SHARE, Z_STRONG

# Reclusterings that a zone must be missing from before an alert says so: one fit may be unlucky,
# and the next starts from that fit. Each return multiplies the wait by as much, so none can flap.
PATIENCE = 3
MOST_EVENTS = 2000  # an old stream's small zone is not waited for without end


def raise_alerts(
    register: Register, match: Match, records: list[ZoneRecord], t: float | None, n: int
) -> list[Alert]:
    """The alerts of this reclustering. Notes in the register what has been told."""
    alerts: list[Alert] = []
    for zone, record in zip(match.listed, records, strict=True):
        alerts += _on_listed(zone, record, register, match, t, n)
    for zone in register.zones:
        if zone.id in match.hosts:
            zone.absent += 1
            zone.host = match.hosts[zone.id]
            if not zone.announced and (zone.hidden or _has_gone(zone, n, n == register.n)):
                zone.announced = True
                alerts.append(_on_absence(zone, t, n))
    register.n = n
    return alerts


def _on_listed(
    zone: Known, record: ZoneRecord, register: Register, match: Match, t: float | None, n: int
) -> Iterator[Alert]:
    alert = partial(Alert, cluster=zone.id, t=t, n=n, grade=record.grade)
    graded = f"{record.grade}. {record.grade_reason}"
    is_new, is_back = zone.grade is None, zone.announced
    parent = match.parents.get(zone.id)
    related = [] if parent is None else [parent]

    if is_new or (is_back and parent is None):
        verb = "appeared" if is_new else "is back"
        yield alert("appeared", message=f"Zone {zone.id} {verb}, {graded}", related=related)
    if (is_new or is_back) and parent is not None:
        message = f"Zone {zone.id} split from zone {parent}, {graded}"
        yield alert("split", message=message, related=related)

    # The alert of a return gives the new grade. Only a critical one is worth a second alert.
    if not is_new and zone.grade != record.grade and (not is_back or record.grade == "critical"):
        merged = _untold_mergers(zone, register, match)  # they may be the cause
        name = f"Zone {zone.id}"
        if merged:
            name += f", now joined with {' and '.join(f'zone {other}' for other in merged)},"
        message = f"{name} went from {zone.grade} to {graded}"
        yield alert("grade_changed", message=message, previous_grade=zone.grade, related=merged)

    zone.returns += zone.absent > 0
    zone.grade, zone.listed_n = record.grade, n
    zone.absent, zone.host, zone.announced = 0, None, False


def _untold_mergers(host: Known, register: Register, match: Match) -> list[int]:
    """The zones that have merged into `host`, of which no alert has told yet."""
    untold = [zone.id for zone in register.zones if not zone.announced]
    return [zone for zone in untold if match.hosts.get(zone) == host.id]


def _on_absence(zone: Known, t: float | None, n: int) -> Alert:
    alert = partial(Alert, cluster=zone.id, t=t, n=n, previous_grade=zone.grade)
    if zone.hidden:
        message = f"Zone {zone.id} {CAUSE_IN_WORDS[zone.hidden]}, and is no longer judged."
        return alert("vanished", message=message)
    if zone.host is None:
        return alert("vanished", message=f"Zone {zone.id} no longer stands out from background.")
    message = f"Zone {zone.id} merged into zone {zone.host}."
    return alert("merged", message=message, related=[zone.host])


def _has_gone(zone: Known, n: int, is_repeat: bool) -> bool:
    """Whether an absence has lasted, in events as well as in reclusterings.

    A repeated reclustering has no new events, so waiting would tell nothing more.
    """
    if is_repeat and not zone.returns:
        return True
    patience: int = PATIENCE ** min(zone.returns, PATIENCE + 1)
    new_events = (n - zone.listed_n) / patience
    has_lasted = zone.absent >= PATIENCE * patience or new_events >= MIN_SHARE * zone.listed_n
    # A fit of much the same events would repeat a mistake: the zone must have had time to show.
    share = max(1 / LANDMARKS, Z_STRONG**2 / max(zone.count, 1))
    return has_lasted and new_events >= min(share * zone.listed_n, MOST_EVENTS)
