"""The settings by which noise is set aside and hits become located events."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from flawmap.errors import UserError
from flawmap.settings.structure import Checked, Sensors
from flawmap.settings.units import unit_symbol

Timing = Literal["auto", "threshold", "peak"]
WaveSpeed = Annotated[
    Annotated[float, Field(gt=0, le=1e6)] | Literal["auto"],
    BeforeValidator(lambda speed: speed.lower() if isinstance(speed, str) else speed),
]
_POSSIBLE_SPEEDS = 100.0, 20_000.0  # m/s: from a wave in soil or a thin foil to one in diamond


class LocatingSettings(Checked):
    """The filters and `lockout` are in the units that instruments show for them."""

    sensors: Sensors = Field((), description="The position of each channel's sensor")
    wave_speed: WaveSpeed | None = Field(
        None, description="The wave speed in m/s, or auto to fit it to the hits"
    )
    timing: Timing = Field(
        "auto",
        description="Whether a hit is timed by its threshold crossing or by its peak; auto takes "
        "the one that fits better",
    )
    lockout: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="Milliseconds after an event in which weaker ones are echoes",
    )
    min_hits: int | None = Field(
        None, ge=2, le=62, description="The fewest hits that a located event may have"
    )
    min_amplitude: float | None = Field(
        None, ge=-200, le=200, description="Hits under this amplitude in dB are set aside"
    )
    min_duration: float | None = Field(
        None, ge=0, le=1e9, description="Hits under this duration in microseconds are set aside"
    )
    max_duration: float | None = Field(
        None, gt=0, le=1e9, description="Hits over this duration in microseconds are set aside"
    )
    min_counts: int | None = Field(
        None, ge=0, le=10**9, description="Hits with fewer threshold crossings are set aside"
    )
    keep_spikes: bool | None = Field(
        None, description="Hits that look like electrical spikes are not set aside"
    )

    @field_validator("unit", check_fields=False)  # which a stream's settings declare
    @classmethod
    def _unit_has_one_spelling(cls, unit: str | None) -> str | None:
        return unit and unit_symbol(unit)

    @model_validator(mode="after")
    def _some_duration_passes(self) -> Self:
        if self.max_duration and (self.min_duration or 0) > self.max_duration:
            raise ValueError("min_duration is above max_duration, so no hit would be left")
        return self

    def check_wave_speed(self, before: "LocatingSettings | None" = None) -> None:
        """Raises UserError if the speed is new, and no material has it.

        This is no validator, since streams that were stored with such a speed must still open.
        """
        speed, (slowest, fastest) = self.wave_speed, _POSSIBLE_SPEEDS
        if not isinstance(speed, float) or (before and before.wave_speed == speed):
            return
        if slowest <= speed <= fastest:
            return
        message = f"wave_speed: give it in m/s, from {slowest:,.0f} to {fastest:,.0f}"
        if slowest <= 1000 * speed <= fastest:
            message += f"; {speed:g} km/s is {1000 * speed:g} m/s"
        raise UserError(message)
