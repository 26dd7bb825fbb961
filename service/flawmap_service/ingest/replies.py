"""What a sender is told about each message."""

from typing import Any

from pydantic import BaseModel, Field

from flawmap.errors import UserError
from flawmap_service.ingest.batch import Batch
from flawmap_service.settings.errors import StoreUnavailable

Reply = dict[str, Any]


class Rejection(BaseModel):
    index: int
    reason: str


class Receipt(BaseModel):
    """The reply to a message that is on disk."""

    seq: int | None
    accepted: int
    duplicate: bool
    n: int = Field(description="The stream's stored total of events")
    rejected: list[Rejection]
    rejected_count: int | None = Field(None, description="Given when `rejected` is cut short")
    accepted_loads: int | None = Field(None, description="Given when the message has `loads`")
    rejected_loads: list[Rejection] | None = None
    rejected_loads_count: int | None = None
    accepted_hits: int | None = Field(None, description="Given when the message has `hits`")
    rejected_hits: list[Rejection] | None = None
    rejected_hits_count: int | None = None
    warnings: list[str] = Field([], description="Such as a field that was not understood")


def receipt(batch: Batch, kept: bool, n: int) -> Reply:
    """A `Receipt`, as a plain dict for speed. A batch that was not `kept` was a resend."""
    reply: Reply = {"seq": batch.seq, "accepted": 0, "duplicate": not kept, "n": n, "rejected": ()}
    for part in batch.parts:
        suffix = part.row_format.suffix
        reply["accepted" + suffix] = part.size if kept else 0
        reply["rejected" + suffix] = part.rejected
        if part.rejected_count > len(part.rejected):
            reply[f"rejected{suffix}_count"] = part.rejected_count
    if batch.warnings:
        reply["warnings"] = batch.warnings
    return reply


def error_reply(error: UserError) -> Reply:
    """For a message that the store refused. A final refusal has the status that POST would give."""
    if isinstance(error, StoreUnavailable):
        return {"error": str(error), "retryable": True}
    return {"error": str(error), "retryable": False, "status": error.status}
