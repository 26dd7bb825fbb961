"""The data of the plots: events against time, load and place."""

from pydantic import BaseModel, Field

from flawmap.results.reclustering import PhaseKind
from flawmap_service.api.schemas.common import Box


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
    extent: Box | None = Field(description="x_min y_min x_max y_max")
    rows: int
    columns: int
    counts: list[int] = Field(description="Row by row, from y_min up")
