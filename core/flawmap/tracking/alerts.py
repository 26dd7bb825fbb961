"""Tells what changed between two reviews: danger at once, and the rest once it has lasted."""

from collections.abc import Iterator
from functools import partial

from flawmap.model.review import Alert, ZoneRecord
from flawmap.tracking.identity import Known, Match, Register

PATIENCE = 3  # reviews that a zone must be missing from before an alert says so
AMPLE_GROWTH = 0.25  # or the share by which the stream must grow meanwhile
LEAST_GROWTH = 0.03  # in any case it must grow by this share,
TELLING = 15  # and by enough to have given a small zone this many events,
MOST_EVENTS = 2000  # but never by more events than this
BACK_OFF = 3  # each return multiplies that zone's patience by this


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
        if zone.announced or not _has_gone(zone, n, n == register.n):
            continue
        zone.announced = True
        alert = partial(Alert, cluster=zone.id, t=t, n=n, previous_grade=zone.grade)
        if zone.host is None:
            yield alert("vanished", message=f"Zone {zone.id} no longer stands out from background.")
        else:
            message = f"Zone {zone.id} merged into zone {zone.host}."
            yield alert("merged", message=message, related=[zone.host])


def _has_gone(zone: Known, n: int, repeated: bool) -> bool:
    """Whether an absence has lasted, in events as well as reviews, as those come at any pace.

    A `repeated` review has no new events, so waiting would tell nothing more.
    """
    patience: int = BACK_OFF ** min(zone.returns, 4)
    growth = (n - zone.listed_n) / patience
    needed = min(max(LEAST_GROWTH, TELLING / max(zone.count, 1)) * zone.listed_n, MOST_EVENTS)
    lasted = zone.absent >= PATIENCE * patience or growth >= AMPLE_GROWTH * zone.listed_n
    return (lasted and growth >= needed) or (repeated and not zone.returns)
