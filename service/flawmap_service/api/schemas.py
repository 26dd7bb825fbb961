"""The bodies of requests and responses, as the OpenAPI document states them."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, StringConstraints, model_validator

from flawmap.results.judgement import Finder, Verdict
from flawmap.results.reclustering import AlertKind, Grade, PhaseKind
from flawmap.settings.stream import StreamSettings
from flawmap.settings.structure import Checked, Coordinate, Line, Prose

Point = tuple[float, float]


class Problem(BaseModel):
    error: str
    retryable: bool = Field(False, description="The same request may succeed later")
    candidates: list[str] = Field([], description="Column names, when a file needs a choice")


class Rejection(BaseModel):
    index: int
    reason: str


class Receipt(BaseModel):
    seq: int | None
    accepted: int
    duplicate: bool
    n: int = Field(description="The stream's stored total")
    rejected: list[Rejection]
    rejected_count: int | None = Field(None, description="Given when `rejected` is cut short")
    accepted_loads: int | None = Field(None, description="Given when the message has `loads`")
    rejected_loads: list[Rejection] | None = None
    rejected_loads_count: int | None = None
    warnings: list[str] = Field([], description="Such as a field that was not understood")


class ProducerState(BaseModel):
    seq: int | None = Field(description="The last seq stored for this producer")
    highest: int | None = Field(None, description="Given if higher: its seq has gone back")


class Upload(BaseModel):
    stream: str
    accepted: int
    skipped: int = Field(description="Rows without a position, or refused")
    notes: list[str]
    warnings: list[str]


class Shape(BaseModel):
    count: int
    mean: Point
    covariance: tuple[Point, Point]


class Component(Shape):
    weight: float


class FittedComponent(Component):
    cluster: int | None = Field(description="Its zone; null if it is part of none")


class Suspect(Shape):
    reason: str


class Label(Checked):
    name: Line | None = None
    note: Prose | None = None


class Labelled(BaseModel):
    id: int
    name: str | None
    note: str | None


class Cluster(Component, Labelled):
    """A zone. Its grade and history are those of the last reclustering."""

    found_by: Finder
    grade: Grade
    grade_reason: str
    first_t: float | None
    last_t: float | None
    onset_t: float | None
    recent_rate: float | None = Field(description="Events a second")
    amplitude_mean: float | None
    amplitude_max: float | None
    energy: float | None
    onset_load: float | None
    b_value: float | None
    worst_grade: Grade | None = Field(description="The gravest that it has had")
    felicity_ratio: float | None = Field(description="Load at which it emits again / earlier peak")
    hold_events: int | None
    features: dict[str, float] = Field(description="What a trained grader sees")
    components: list[Component]


class Background(BaseModel):
    count: int
    weight: float


class Reclustering(BaseModel):
    n: int
    method: str


class Sensitivity(BaseModel):
    """About how many events a new source of this spread needs to become a zone."""

    events: int
    spread: float


class ExcludedArea(BaseModel):
    name: str
    polygon: list[Point]
    count: int | None = Field(description="null until a reclustering has counted them")


class Excluded(BaseModel):
    count: int
    counts: list[int] = Field(description="By area, as of the last reclustering")
    areas: list[ExcludedArea]


class Clusters(BaseModel):
    stream: str
    status: Literal["warming_up", "ready"]
    stale: bool = Field(description="Stored events have waited too long; `warnings` says more")
    accepted: int = Field(description="Events stored")
    n: int = Field(description="Events that the partition covers")
    k: int = Field(description="Gaussian components that ICL chose")
    icl: float | None
    last_recluster: Reclustering | None
    verdict: Verdict | None = Field(description="Only `even` is an all-clear")
    verdict_reason: str
    sensitivity: Sensitivity | None
    clusters: list[Cluster]
    suspects: list[Suspect]
    components: list[FittedComponent] = Field(description="The Gaussians of ICL's best model")
    background: Background
    excluded: Excluded
    outside_bounds: int = Field(description="Events not judged for that, at the last reclustering")
    former_clusters: list[Labelled] = Field(description="What was written on zones now gone")
    revision: str | None = Field(description="Changes with each reclustering")
    last_heard_seconds: float | None = Field(description="Since any message came")
    last_event_seconds: float | None = Field(description="Since an event came")
    troubles: list[str] = Field(description="Those of `warnings` that concern the service")
    warnings: list[str]


class ModelScore(BaseModel):
    k: int
    icl: float | None = Field(description="null where the data cannot support this K")
    log_likelihood: float | None
    parameters: int


class IclTable(BaseModel):
    n: int
    best_k: int | None
    models: list[ModelScore]


class Points(Checked):
    points: list[tuple[Coordinate, Coordinate]] = Field(fail_fast=True)


class Labels(BaseModel):
    clusters: list[int | None] = Field(description="null is background")
    probabilities: list[float]


class ClusterActivity(BaseModel):
    id: int
    counts: list[int] = Field(description="Events between consecutive edges")


class Activity(BaseModel):
    n: int
    edges: list[float] = Field(description="Event time, s")
    counts: list[int] = Field(description="All events between consecutive edges")
    clusters: list[ClusterActivity]


class Phase(BaseModel):
    kind: PhaseKind
    start_t: float
    end_t: float
    start_load: float
    end_load: float


class ClusterByLoad(BaseModel):
    id: int
    events: list[int] = Field(description="So far, at each point")
    amplitude: list[float | None] = Field(description="dB of the loudest since the point before")


class ByLoad(BaseModel):
    load: list[float | None] = Field(description="In time order, so a reload doubles back")
    clusters: list[ClusterByLoad]


class Load(BaseModel):
    samples: int = Field(description="Stored so far, not counting loads that came on events")
    t: list[float]
    load: list[float]
    timed: bool = Field(description="If not, `t` holds event numbers")
    peak: float | None
    latest: float | None
    phases: list[Phase]
    by_load: ByLoad


class DensityMap(BaseModel):
    n: int
    extent: tuple[float, float, float, float] | None = Field(description="x_min y_min x_max y_max")
    rows: int
    columns: int
    counts: list[int] = Field(description="Row by row, from y_min up")


class Acknowledging(Checked):
    by: Annotated[Line, StringConstraints(pattern=r"\S")]
    note: Prose | None = None


class Acknowledgement(BaseModel):
    by: str
    note: str | None
    at: float = Field(description="s since 1970")


class AlertEntry(BaseModel):
    id: int
    kind: AlertKind
    cluster: int | None = Field(description="null for a silent stream")
    t: float | None = Field(description="Event time, s")
    n: int
    message: str
    grade: Grade | None
    previous_grade: Grade | None
    related: list[int]
    alarm: bool = Field(description="It is critical or of a silence, and waits to be acknowledged")
    acknowledged: Acknowledgement | None


class Alerts(BaseModel):
    alerts: list[AlertEntry]


class StoredEvent(BaseModel):
    index: int
    x: float
    y: float
    t: float
    amplitude: float | None
    energy: float | None
    load: float | None
    cluster: int | None


class EventPage(BaseModel):
    total: int = Field(description="Events ever stored")
    first: int = Field(description="Index of the oldest event kept")
    next: int | None = Field(description="The next page's offset")
    events: list[StoredEvent]


class StreamInfo(BaseModel):
    name: str
    accepted: int
    drawing: int | None = Field(description="Rises when the drawing changes; null without one")
    settings: StreamSettings


class StreamList(BaseModel):
    streams: list[StreamInfo]


class Structure(BaseModel):
    name: str
    title: str | None
    asset: str | None
    accepted: int
    verdict: Verdict | None
    zones: dict[Grade, int]
    suspects: int
    excluded_areas: int
    unacknowledged: int = Field(description="Alarms")
    last_heard_seconds: float | None
    troubles: list[str]


class Overview(BaseModel):
    streams: list[Structure]


class Moment(BaseModel):
    t: float = Field(description="Event time, s")
    n: int


class RigFault(Checked):
    message: Annotated[Prose, StringConstraints(pattern=r"\S")]


class Outage(BaseModel):
    kind: str
    start: float = Field(description="s since 1970")
    end: float | None = Field(description="null while it lasts")
    message: str


class History(BaseModel):
    moments: list[Moment]
    outages: list[Outage]


class Example(Checked):
    """A graded zone: one of this stream's, by id, or one from any test, by its features."""

    grade: Grade
    cluster: int | None = None
    features: dict[str, float] | None = None

    @model_validator(mode="after")
    def _names_one_zone(self) -> Self:
        if (self.cluster is None) == (self.features is None):
            raise ValueError("an example needs either `cluster` or `features`")
        return self


class Examples(Checked):
    examples: list[Example]


class Health(BaseModel):
    status: Literal["ok"]
    version: str


class Readiness(BaseModel):
    ready: bool
    reasons: list[str] = Field(description="Why not, when not")
    warnings: list[str]
