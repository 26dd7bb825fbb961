"""Tells what changed between two reviews: danger at once, and the rest once it has lasted."""

from collections.abc import Iterator
from functools import partial

from flawmap.model.review import Alert, Grade, ZoneRecord
from flawmap.tracking.identity import Known, Match, Register

PATIENCE = 3  # reviews that a zone must be missing from before an alert says so
AMPLE_GROWTH = 0.25  # or the share by which the stream must grow meanwhile
LEAST_GROWTH = 0.03  # in any case it must grow by this share,
TELLING = 15  # and by enough to have given a small zone this many events,
MOST_EVENTS = 2000  # but never by more events than this
BACK_OFF = 3  # each return multiplies that zone's patience by this
FADING = 0.98  # the share of a zone's unrest that is left after a review


def settle(zone: Known, grade: Grade, reason: str) -> tuple[Grade, str]:
    """The grade to list. A zone that goes to and fro waits ever longer to go back, except up.

    The tests have their own hysteresis; this is for zones whose outline keeps changing.
    """
    zone.unrest *= FADING
    current, going_back = zone.grade, grade == zone.former_grade
    if current is None or grade == current:
        zone.waited = 0
        return grade, reason
    if going_back and grade != "critical" and zone.waited < int(PATIENCE * zone.unrest):
        zone.waited += 1
        return current, f"Stays {current} until this holds for a few reviews. {reason}"
    zone.former_grade, zone.waited = current, 0
    zone.unrest += going_back
    return grade, reason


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
            guests = [
                z.id for z in register.zones if match.hosts.get(z.id) == zone.id and not z.announced
            ]
            name = f"Zone {zone.id}"
            if guests:  # no alert has told of this merger yet, and it may be the cause
                name += f", now taken together with {', '.join(f'zone {i}' for i in guests)},"
            message = f"{name} went from {zone.grade} to {graded}"
            yield alert("grade_changed", message=message, previous_grade=zone.grade, related=guests)
        zone.listed_n = n
        zone.returns += zone.absent > 0
        zone.grade, zone.absent, zone.host, zone.announced = record.grade, 0, None, False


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
