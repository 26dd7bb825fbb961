"""The bodies of requests and responses, as the OpenAPI document states them."""

from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator

from flawmap.model.review import AlertKind, Grade
from flawmap_service.settings.stream import StreamSettings
from flawmap_service.settings.structure import Checked, Coordinate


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


class Component(BaseModel):
    count: int
    weight: float
    mean: tuple[float, float]
    covariance: tuple[tuple[float, float], tuple[float, float]]


class Cluster(Component):
    """A zone. Its grade and history are those of the last reclustering."""

    id: int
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
    features: dict[str, float] = Field(description="What a trained grader sees")
    components: list[Component]


class Background(BaseModel):
    count: int
    weight: float


class Reclustering(BaseModel):
    n: int
    method: str


class Clusters(BaseModel):
    stream: str
    status: Literal["warming_up", "ready"]
    stale: bool = Field(description="Stored events have waited too long; `warnings` says more")
    accepted: int = Field(description="Events stored")
    last_heard_seconds: float | None = Field(None, description="Since any message came")
    n: int = Field(description="Events that the partition covers")
    k: int = Field(description="Gaussian components that ICL chose")
    icl: float | None
    last_recluster: Reclustering | None
    clusters: list[Cluster]
    background: Background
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
    clusters: list[ClusterActivity]


class DensityMap(BaseModel):
    n: int
    extent: tuple[float, float, float, float] | None = Field(description="x_min y_min x_max y_max")
    rows: int
    columns: int
    counts: list[int] = Field(description="Row by row, from y_min up")


class AlertEntry(BaseModel):
    id: int
    kind: AlertKind
    cluster: int | None
    t: float | None = Field(description="Event time, s")
    n: int
    message: str
    grade: Grade | None
    previous_grade: Grade | None
    related: list[int]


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
    settings: StreamSettings


class StreamList(BaseModel):
    streams: list[StreamInfo]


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
