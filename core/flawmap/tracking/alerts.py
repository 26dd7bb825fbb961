"""Tells what changed between two reviews: danger at once, and the rest once it has lasted."""

from collections.abc import Iterator
from functools import partial

from flawmap.model.review import Alert, ZoneRecord
from flawmap.tracking.identity import Match, Register

PATIENCE = 3  # reviews that a zone must be missing from before an alert says so
BACK_OFF = 3  # each return multiplies that zone's patience by this


def raise_alerts(
    register: Register, match: Match, records: list[ZoneRecord], t: float | None, n: int
) -> list[Alert]:
    """The alerts of this review. Notes in the register what has been told."""
    return [*_on_listed(match, records, t, n), *_on_absent(register, match, t, n)]


def _on_listed(match: Match, records: list[ZoneRecord], t: float | None, n: int) -> Iterator[Alert]:
    for zone, record in zip(match.listed, records, strict=True):
        alert = partial(Alert, cluster=zone.id, t=t, n=n, grade=record.grade)
        parent = match.parents.get(zone.id)
        related = [] if parent is None else [parent]
        graded = f"{record.grade}. {record.grade_reason}"
        if zone.grade is None or (zone.announced and parent is None):
            verb = "appeared" if zone.grade is None else "is back"
            yield alert("appeared", message=f"Zone {zone.id} {verb}, {graded}", related=related)
        if parent is not None and (zone.grade is None or zone.announced):
            message = f"Zone {zone.id} split from zone {parent}."
            yield alert("split", message=message, related=related)
        if zone.grade not in (None, record.grade):
            message = f"Zone {zone.id} went from {zone.grade} to {graded}"
            yield alert("grade_changed", message=message, previous_grade=zone.grade)
        zone.returns += zone.absent > 0
        zone.grade, zone.absent, zone.host, zone.announced = record.grade, 0, None, False


def _on_absent(register: Register, match: Match, t: float | None, n: int) -> Iterator[Alert]:
    for zone in register.zones:
        if zone.id not in match.hosts:
            continue
        zone.absent += 1
        zone.host = match.hosts[zone.id]
        if zone.announced or zone.absent < PATIENCE * BACK_OFF ** min(zone.returns, 4):
            continue
        zone.announced = True
        alert = partial(Alert, cluster=zone.id, t=t, n=n, previous_grade=zone.grade)
        if zone.host is None:
            yield alert("vanished", message=f"Zone {zone.id} no longer stands out from background.")
        else:
            message = f"Zone {zone.id} merged into zone {zone.host}."
            yield alert("merged", message=message, related=[zone.host])
