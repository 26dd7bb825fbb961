"""What a reclustering tells an operator. All but the arrays fits in JSON, without NaN."""

from dataclasses import dataclass, field
from typing import Any, Literal

from flawmap.model.arrays import Floats, Ints
from flawmap.model.bank import Bank
from flawmap.model.frame import Frame

Grade = Literal["minor", "active", "critical"]
AlertKind = Literal["appeared", "merged", "split", "vanished", "grade_changed"]


@dataclass(frozen=True)
class ZoneRecord:
    """A zone's history. A figure is None where the events do not carry what it needs."""

    id: int
    grade: Grade
    grade_reason: str
    first_t: float | None = None  # s; strays of the background that came before it do not count
    last_t: float | None = None  # s
    onset_t: float | None = None  # s; when it began to emit in earnest, and its life began
    recent_rate: float | None = None  # events/s
    amplitude_mean: float | None = None  # dB
    amplitude_max: float | None = None  # dB
    energy: float | None = None  # total
    onset_load: float | None = None
    b_value: float | None = None
    features: dict[str, float] = field(default_factory=dict)  # what a trained grader sees
    activity: list[int] = field(default_factory=list)  # events between `Review.activity_edges`


@dataclass(frozen=True)
class Alert:
    kind: AlertKind
    cluster: int
    t: float | None  # event time, s
    n: int  # events seen when it was raised
    message: str
    grade: Grade | None = None
    previous_grade: Grade | None = None
    related: list[int] = field(default_factory=list)  # the other zones of a merge or a split


@dataclass(frozen=True)
class Density:
    """Events per square of a raster of bounded size. Row 0 is at y_min."""

    extent: tuple[float, float, float, float]
    counts: Floats  # (rows, columns)


@dataclass(frozen=True)
class Review:
    """One reclustering, covering the first `bank.n` events."""

    method: str
    frame: Frame
    bank: Bank
    best_k: int
    row_ids: Ints  # per row of the bank: the id of its zone, or BACKGROUND
    zones: list[ZoneRecord]
    activity_edges: list[float]  # s
    density: Density
    warnings: list[str]
    alerts: list[Alert]  # raised by this review
    memory: dict[str, Any]  # what the next review needs of this one, to keep ids and not flap
