"""The verdict, with its zones and findings."""

from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator

from flawmap.results.findings import HiddenCause, Subject
from flawmap.results.grades import Grade
from flawmap.results.judgement import Finder, Verdict
from flawmap.settings.structure import Checked, Coordinate, Line, Prose
from flawmap_service.api.schemas.channels import Channel, Coverage, SensorChecks
from flawmap_service.api.schemas.common import Point
from flawmap_service.api.schemas.record import Closing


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


class Evidence(BaseModel):
    test: str
    events: int
    expected: float
    score: float | None
    threshold: float | None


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
    evidence: Evidence | None = Field(description="The figures by which it became a zone")
    location_error: float | None = Field(description="The typical `error` of its events")
    place_unsure: bool = Field(description="That error is too large to say where it lies")
    features: dict[str, float] = Field(description="What a trained grader sees")
    components: list[Component]


class Finding(BaseModel):
    """What a grading rule found on the whole structure, or on one channel."""

    subject: Subject
    channel: int | None
    rule: str
    grade: Grade
    reason: str
    t: float | None
    load: float | None
    cluster: int | None = Field(description="The zone that explains it")


class HiddenCluster(BaseModel):
    """A zone that a change of the bounds, or an exclusion, has removed."""

    id: int
    mean: Point
    worst_grade: Grade
    cause: HiddenCause


class ExcludedByTime(BaseModel):
    events: int
    hits: int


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
    grade: Grade | None = Field(description="The gravest among the zones and findings")
    worst_grade: Grade | None = Field(description="The same, at any time in the test")
    findings: list[Finding] = Field(description="The gravest first")
    hits: int = Field(description="Hits that the last reclustering covered")
    channels: list[Channel]
    noise: dict[str, int] = Field(description="Hits that were set aside, by cause")
    coverage: Coverage | None
    sensor_checks: SensorChecks | None
    hidden_clusters: list[HiddenCluster]
    hidden_findings: list[Finding] = Field(description="They rested on a time that is excluded")
    excluded_by_time: ExcludedByTime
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
    closed: Closing | None = None
    file_warnings: list[str] = Field([], description="About the source files, from the journal")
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
