"""What a sender is told, and the events that are stored."""

from pydantic import BaseModel, Field

from flawmap.settings.structure import Checked
from flawmap_service.api.schemas.common import Text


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


class RigFault(Checked):
    message: Text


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
