"""The settings by which hits become located events."""

from typing import Annotated, Literal

from pydantic import Field

from flawmap.settings.structure import Checked, Sensors


class LocatingSettings(Checked):
    sensors: Sensors = ()
    wave_speed: Annotated[float, Field(gt=0, le=1e6)] | Literal["auto"] | None = Field(
        None, description="m/s, for locating a file of hits"
    )
    timing: Literal["threshold", "peak"] = Field("threshold", description="When a hit arrived")
