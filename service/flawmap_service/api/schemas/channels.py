"""What the hits say of each channel, and of the sensors' coverage."""

from pydantic import BaseModel, Field

from flawmap.results.channels import ChannelState
from flawmap_service.api.schemas.common import Box


class Channel(BaseModel):
    channel: int
    hits: int = Field(description="All that were read, noise included")
    first_hits: int = Field(description="Emissions that reached this channel before any other")
    hold_hits: int | None = Field(description="First hits late in holds; null with no hold")
    amplitude_max: float | None
    state: ChannelState
    state_reason: str | None
    noise_hits: int
    last_t: float | None


class Coverage(BaseModel):
    attenuation: float = Field(description="dB per unit of length")
    threshold: float = Field(description="dB")
    heard: float | None = Field(description="dB of the weakest source that is heard everywhere")
    located: float | None = Field(description="The same, for being located")


class SensorCheck(BaseModel):
    name: str
    start: float
    end: float | None


class CheckedChannel(BaseModel):
    channel: int
    amplitudes: list[float | None] = Field(description="The mean in each check, in dB")
    differs: bool = Field(description="From the other channels")
    changed: bool = Field(description="Between its first check and its last")


class SensorChecks(BaseModel):
    checks: list[SensorCheck]
    channels: list[CheckedChannel]


class ChannelSeries(BaseModel):
    channel: int
    counts: list[int] = Field(description="Hits between consecutive edges")
    by_load: list[int] = Field(description="Hits so far, at each point of `load`")


class AmplitudeSample(BaseModel):
    """An even sample of the emissions, and the loudest ones."""

    t: list[float]
    amplitude: list[float | None]
    channel: list[int]


class CoverageMap(BaseModel):
    """Levels in dB, row by row from y_min up; null where no source would be heard or located."""

    extent: Box
    rows: int
    columns: int
    heard: list[float | None]
    located: list[float | None]
    lost: list[float | None] = Field(description="By how much dead channels have raised `located`")


class ChannelPlots(BaseModel):
    hits: int
    edges: list[float] = Field(description="Event time, s")
    load: list[float | None] = Field(description="In time order, so a reload doubles back")
    channels: list[ChannelSeries]
    amplitude: AmplitudeSample
    coverage: CoverageMap | None
