"""Zones that are missing because of a setting, and not because of the events."""

from dataclasses import replace

import numpy as np

from flawmap.arrays import Floats
from flawmap.results.findings import HiddenCause, HiddenZone
from flawmap.results.frame import Frame
from flawmap.results.grades import gravest
from flawmap.settings.clustering import ExcludedTime, Settings
from flawmap.tracking.identity import Known, Match, Register
from flawmap.tracking.thresholds import MIN_SHARE

CAUSE_IN_WORDS: dict[HiddenCause, str] = {
    "bounds": "is outside the bounds",
    "excluded_area": "is in an excluded area",
    "excluded_time": "emitted in an excluded time",
}


def mark_hidden(
    register: Register, match: Match, frame: Frame, settings: Settings, has_lost_events: bool
) -> list[HiddenZone]:
    """Notes each zone's cause in the register.

    `has_lost_events` says that a new excluded time has just removed events that had been judged.
    """
    hidden = []
    for zone in register.zones:
        if zone.id not in match.hosts or not zone.landmarks:
            zone.hidden = None
            continue
        is_background = match.hosts[zone.id] is None
        cause = _cause_by_place(np.array(zone.landmarks), frame, settings, is_background)
        if cause is None and is_background and settings.excluded_times:
            has_just_gone = has_lost_events and not zone.absent
            cause = "excluded_time" if has_just_gone or zone.hidden == "excluded_time" else None
        # A zone that merged or faded before the setting came is not hidden by it.
        zone.hidden = cause if zone.hidden or not zone.announced else None
        if zone.hidden:
            worst = gravest([zone.worst, zone.grade]) or "active"
            hidden.append(HiddenZone(zone.id, middle_of(zone, frame), worst, zone.hidden))
    return sorted(hidden, key=lambda zone: zone.id)


def forget_excluded_findings(listed: list[Known], counts: Floats, new: list[ExcludedTime]) -> None:
    """A zone that stays is graded afresh if what made it critical may lie in a `new` span."""
    for zone, count in zip(listed, counts.tolist(), strict=True):
        if zone.finding:
            t, has_lost_events = zone.finding[0], count < zone.count
            if any(span.start <= t and (t <= span.end or has_lost_events) for span in new):
                zone.finding = zone.felicity_ratio = None


def _cause_by_place(
    landmarks: Floats, frame: Frame, settings: Settings, is_background: bool
) -> HiddenCause | None:
    """Most of a zone must be cut off, or a good part if the rest has become background."""
    least = MIN_SHARE if is_background else 0.5
    excluded = float(frame.excludes(landmarks).mean())
    outside = 0.0
    if settings.bounds:
        outside = 1 - float(replace(frame, excluded=()).covers(landmarks).mean())
    if max(excluded, outside) <= least:
        return None
    return "excluded_area" if excluded >= outside else "bounds"


def middle_of(zone: Known, frame: Frame) -> tuple[float, float]:
    """The mean of its landmarks, the short way round a cylinder."""
    points = np.array(zone.landmarks or [list(frame.origin)])
    x = points[0, 0] + frame.wrap(points[:, 0] - points[0, 0]).mean()
    return float(x), float(points[:, 1].mean())
