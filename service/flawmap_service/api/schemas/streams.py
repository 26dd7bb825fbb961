"""Streams, their overview and their history."""

from typing import Any

from pydantic import BaseModel, Field

from flawmap.results.grades import Grade
from flawmap.results.judgement import Verdict
from flawmap.settings.stream import StreamSettings
from flawmap.settings.structure import Checked, Line
from flawmap_service.api.schemas.record import Closing


class ListedStream(BaseModel):
    name: str
    accepted: int
    hits: int
    loads: int = Field(description="Samples of the load")
    closed: Closing | None
    drawing: int | None = Field(description="Rises when the drawing changes; null without one")
    settings: StreamSettings


class StreamInfo(ListedStream):
    latest_t: float | None = Field(description="The newest time of an event, hit or load sample")


class StreamList(BaseModel):
    streams: list[ListedStream]


class Copy(Checked):
    to: str = Field(description="The new stream's name")
    settings: dict[str, Any] = Field({}, description="Settings that are to differ")


class Pause(Checked):
    name: Line = ""
    sensor_check: bool = False


class Structure(BaseModel):
    name: str
    title: str | None
    asset: str | None
    accepted: int
    verdict: Verdict | None
    grade: Grade | None
    worst_grade: Grade | None
    hits: int
    findings: dict[Grade, int] = Field(description="Those that no zone explains")
    dead_channels: int
    hidden_clusters: int
    hidden_findings: int
    paused: bool = Field(description="What arrives is stored, but not judged")
    closed: Closing | None
    zones: dict[Grade, int]
    suspects: int
    excluded_areas: int
    unacknowledged: int = Field(description="Alarms")
    last_heard_seconds: float | None
    troubles: list[str]


class Overview(BaseModel):
    streams: list[Structure]


class SnapshotTime(BaseModel):
    t: float = Field(description="Event time, s")
    n: int


class Outage(BaseModel):
    kind: str
    start: float = Field(description="s since 1970")
    end: float | None = Field(description="null while it lasts")
    message: str


class History(BaseModel):
    moments: list[SnapshotTime]
    outages: list[Outage]
