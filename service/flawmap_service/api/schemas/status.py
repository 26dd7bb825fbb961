"""The state of the service."""

from typing import Literal

from pydantic import BaseModel, Field


class Health(BaseModel):
    status: Literal["ok"]
    version: str


class Readiness(BaseModel):
    ready: bool
    reasons: list[str] = Field(description="Why not, when not")
    warnings: list[str]
