"""The answers about a whole file."""

from pydantic import BaseModel, Field

from flawmap.settings.structure import Sensors
from flawmap_service.api.upload_jobs import Stage


class Upload(BaseModel):
    stream: str
    accepted: int
    hits: int = Field(description="Hits stored")
    skipped: int = Field(description="Rows without a position, or refused")
    notes: list[str]
    warnings: list[str]


class UploadProgress(BaseModel):
    name: str
    stage: Stage
    share: float = Field(description="Of this stage, from 0 to 1")


class Progress(BaseModel):
    uploads: list[UploadProgress]


class SensorLayout(BaseModel):
    sensors: Sensors
    linear: bool = Field(description="The file gives x alone, as for a pipe")
    unit: str | None = Field(description="The unit of length that its header names")
    notes: list[str]
