"""Alerts, and their acknowledgements."""

from pydantic import BaseModel, Field

from flawmap.results.grades import Grade
from flawmap.results.reclustering import AlertKind
from flawmap.settings.structure import Checked, Prose
from flawmap_service.api.schemas.common import Person


class Acknowledging(Checked):
    by: Person
    note: Prose | None = None


class Acknowledgement(BaseModel):
    by: str
    note: str | None
    at: float = Field(description="s since 1970")


class AlertEntry(BaseModel):
    id: int
    kind: AlertKind
    cluster: int | None = Field(description="null unless it is about a zone")
    channel: int | None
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
