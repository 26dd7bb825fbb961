"""What was found outside the zones, and the zones that a change of settings has hidden."""

from dataclasses import dataclass
from typing import Literal

from flawmap.results.grades import Grade

Subject = Literal["structure", "channel"]
HiddenCause = Literal["bounds", "excluded_area", "excluded_time"]


@dataclass(frozen=True)
class Finding:
    """What a grading rule found on the whole structure, or on one channel."""

    subject: Subject
    channel: int | None
    rule: str
    grade: Grade
    reason: str
    t: float | None = None  # s; when the emission showed it
    load: float | None = None  # at that time, as the gauge gave it
    cluster: int | None = None  # the zone that explains it


@dataclass(frozen=True)
class HiddenZone:
    """A zone that is not judged because of a setting."""

    id: int
    mean: tuple[float, float]
    worst_grade: Grade
    cause: HiddenCause
