"""Tells what changed between two reviews: danger at once, and the rest once it has lasted."""

from collections.abc import Iterator
from functools import partial

from flawmap.results.reclustering import Alert, ZoneRecord
from flawmap.tracking.identity import LANDMARKS, Known, Match, Register
from flawmap.tracking.thresholds import MIN_SHARE, Z_STRONG

# Reviews that a zone must be missing from before an alert says so: one may be a fit's bad luck,
# and the next starts from that fit. Each return multiplies the wait by as much, so none can flap.
PATIENCE = 3
MOST_EVENTS = 2000  # an old stream's small zone is not waited for without end


def raise_alerts(
    register: Register, match: Match, records: list[ZoneRecord], t: float | None, n: int
) -> list[Alert]:
    """The alerts of this review. Notes in the register what has been told."""
    alerts = [*_on_listed(register, match, records, t, n), *_on_absent(register, match, t, n)]
    register.n = n
    return alerts


def _on_listed(
    register: Register, match: Match, records: list[ZoneRecord], t: float | None, n: int
) -> Iterator[Alert]:
    for zone, record in zip(match.listed, records, strict=True):
        alert = partial(Alert, cluster=zone.id, t=t, n=n, grade=record.grade)
        parent = match.parents.get(zone.id)
        related = [] if parent is None else [parent]
        graded = f"{record.grade}. {record.grade_reason}"
        if zone.grade is None or (zone.announced and parent is None):
            verb = "appeared" if zone.grade is None else "is back"
            yield alert("appeared", message=f"Zone {zone.id} {verb}, {graded}", related=related)
        if parent is not None and (zone.grade is None or zone.announced):
            message = f"Zone {zone.id} split from zone {parent}, {graded}"
            yield alert("split", message=message, related=related)
        told = zone.announced and record.grade != "critical"
        if zone.grade not in (None, record.grade) and not told:
            # A merger that no alert has told of yet may be the cause.
            untold = [other.id for other in register.zones if not other.announced]
            guests = [other for other in untold if match.hosts.get(other) == zone.id]
            joined = " and ".join(f"zone {guest}" for guest in guests)
            name = f"Zone {zone.id}" + (f", now joined with {joined}," if guests else "")
            message = f"{name} went from {zone.grade} to {graded}"
            yield alert("grade_changed", message=message, previous_grade=zone.grade, related=guests)
        zone.returns += zone.absent > 0
        zone.grade, zone.listed_n = record.grade, n
        zone.absent, zone.host, zone.announced = 0, None, False


def _on_absent(register: Register, match: Match, t: float | None, n: int) -> Iterator[Alert]:
    for zone in register.zones:
        if zone.id not in match.hosts:
            continue
        zone.absent += 1
        zone.host = match.hosts[zone.id]
        excluded = zone.id in match.excluded
        if zone.announced or not (excluded or _has_gone(zone, n, n == register.n)):
            continue
        zone.announced = True
        alert = partial(Alert, cluster=zone.id, t=t, n=n, previous_grade=zone.grade)
        if excluded:
            message = f"Zone {zone.id} is in an excluded area, and is no longer judged."
            yield alert("vanished", message=message)
        elif zone.host is None:
            yield alert("vanished", message=f"Zone {zone.id} no longer stands out from background.")
        else:
            message = f"Zone {zone.id} merged into zone {zone.host}."
            yield alert("merged", message=message, related=[zone.host])


def _has_gone(zone: Known, n: int, repeated: bool) -> bool:
    """Whether an absence has lasted, in events as well as reviews, as those come at any pace.

    A `repeated` review has no new events, so waiting would tell nothing more.
    """
    patience: int = PATIENCE ** min(zone.returns, PATIENCE + 1)
    growth = (n - zone.listed_n) / patience
    # A fit of much the same events would repeat a mistake: the zone must have had time to show.
    share = max(1 / LANDMARKS, Z_STRONG**2 / max(zone.count, 1))
    needed = min(share * zone.listed_n, MOST_EVENTS)
    lasted = zone.absent >= PATIENCE * patience or growth >= MIN_SHARE * zone.listed_n
    return (lasted and growth >= needed) or (repeated and not zone.returns)
