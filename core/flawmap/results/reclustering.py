"""What a reclustering tells an operator. All but the arrays fits in JSON, without NaN."""

from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Floats, Ints, Singles
from flawmap.results.channels import HitReport
from flawmap.results.findings import Finding, HiddenZone
from flawmap.results.frame import Frame
from flawmap.results.grades import GRADES as GRADES
from flawmap.results.grades import Grade as Grade
from flawmap.results.grades import gravest
from flawmap.results.judgement import Evidence, Judgement
from flawmap.results.model_set import ModelSet

AlertKind = Literal[
    "appeared", "merged", "split", "vanished", "grade_changed", "silent", "finding", "channel"
]
PhaseKind = Literal["rise", "reload", "hold", "fall", "rest", "cycles", "clipped"]


@dataclass(frozen=True)
class Phase:
    """A stretch of the load curve. A rise is above every earlier load, and a reload is not."""

    kind: PhaseKind
    start_t: float
    end_t: float
    start_load: float
    end_load: float


@dataclass(frozen=True)
class LoadCurve:
    """The load against time, at bounded size and as the gauge gave it."""

    t: Floats  # s; event numbers unless `timed`
    load: Floats
    phases: list[Phase]  # the latest, in time order
    peak: float  # the heaviest load, which on an inverted gauge is the lowest reading
    latest: float
    timed: bool = True


@dataclass(frozen=True)
class LoadPlots:
    """The zones against load, at P points in time order, so a reload doubles back."""

    load: Singles  # (P,)
    events: Singles  # (zones, P): so far. Rows follow `Reclustering.zones`
    amplitude: Singles  # (zones, P): dB of the loudest event since the point before, or NaN


@dataclass(frozen=True)
class ZoneRecord:
    """A zone's history. A figure is None where the events do not carry what it needs."""

    id: int
    grade: Grade
    grade_reason: str
    first_t: float | None = None  # s; earlier background events do not count
    last_t: float | None = None  # s
    onset_t: float | None = None  # s; when it began to emit in earnest, and its life began
    recent_rate: float | None = None  # events/s
    amplitude_mean: float | None = None  # dB
    amplitude_max: float | None = None  # dB
    energy: float | None = None  # total
    onset_load: float | None = None
    b_value: float | None = None
    features: dict[str, float] = field(default_factory=dict)  # what a trained grader sees
    activity: list[int] = field(default_factory=list)  # events between the `activity_edges`
    worst_grade: Grade | None = None  # the gravest that it has had
    felicity_ratio: float | None = None  # load at which it emits again / the earlier peak
    hold_events: int | None = None  # in holds, after the time allowed for settling
    evidence: Evidence | None = None  # the figures by which it became a zone
    location_error: float | None = None  # typical of its events, if they carry an `error`
    place_unsure: bool = False


@dataclass(frozen=True)
class Alert:
    kind: AlertKind
    cluster: int | None  # None for a silent stream, a finding and a channel
    t: float | None  # event time, s
    n: int  # events seen when it was raised
    message: str
    grade: Grade | None = None
    previous_grade: Grade | None = None
    related: list[int] = field(default_factory=list)  # the other zones of a merge or a split
    channel: int | None = None


@dataclass(frozen=True)
class Density:
    """Events per square of a raster of bounded size. Row 0 is at y_min."""

    extent: tuple[float, float, float, float]
    counts: NDArray[Any]  # (rows, columns), of any numeric type

    @staticmethod
    def empty() -> "Density":
        return Density((0.0, 0.0, 0.0, 0.0), np.empty((0, 0)))


class Reclustering(msgspec.Struct, frozen=True, rename={"model_set": "bank"}):  # as it is stored
    """One reclustering, covering the first `model_set.n` events. With hits alone, that is 0."""

    method: str
    frame: Frame
    model_set: ModelSet
    best_k: int
    row_ids: Ints  # per row of the models, then per addition: the id of its zone, or BACKGROUND
    zones: list[ZoneRecord]
    activity_edges: list[float]  # s
    density: Density
    warnings: list[str]
    alerts: list[Alert]  # raised by this reclustering
    memory: dict[str, Any]  # what the next one needs, to keep ids and to raise each alert once
    t: float | None = None  # s; the time of the latest event, hit or load sample
    load: LoadCurve | None = None
    load_plots: LoadPlots | None = None
    judgement: Judgement = msgspec.field(default_factory=Judgement)
    activity: list[int] = msgspec.field(default_factory=list)  # all events between `activity_edges`
    hosts: dict[int, int] = {}  # by id: the zone that a merged zone now lies in
    findings: list[Finding] = []  # the gravest first
    hidden_zones: list[HiddenZone] = []
    hidden_findings: list[Finding] = []  # those that rested on a time that is now excluded
    hit_report: HitReport = msgspec.field(default_factory=HitReport)
    earlier_grade: Grade | None = None  # the gravest that any zone or finding has had

    @property
    def grade(self) -> Grade | None:
        """The gravest among the zones and findings."""
        return gravest([*(zone.grade for zone in self.zones), *(f.grade for f in self.findings)])

    @property
    def worst_grade(self) -> Grade | None:
        """The gravest at any time in the test."""
        return gravest([self.grade, self.earlier_grade, *(z.worst_grade for z in self.zones)])
