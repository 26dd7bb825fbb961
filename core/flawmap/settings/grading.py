"""The thresholds of the grading rules."""

import math
from dataclasses import dataclass, fields

import numpy as np


@dataclass(frozen=True)
class GradeRules:
    """Thresholds of the default grading. None turns a test off."""

    rate_rise: float | None = 2.0  # critical when the rate has grown by this factor
    amplitude_rise: float | None = 4.0  # dB; critical when the mean amplitude has grown by this
    energy_rise: float | None = 3.0  # critical when the typical energy has grown by this factor
    silent_ratio: float = 0.1  # silent below this share of the earlier rate
    silent_share: float = 0.2  # minor once silent for this share of the zone's life
    sustain_seconds: float = 30.0  # a rise that lasts this long is more than a burst
    min_events: int = 30  # the fewest events that can show a rise
    significance: float = 5.0  # standard deviations by which a change must exceed chance
    settle_seconds: float = 60.0  # how long a sound zone may go on emitting into a hold
    hold_ratio: float | None = 0.7  # critical when the rate in a hold keeps this share of itself
    felicity_ratio: float | None = 0.95  # critical when it emits below this share of a past peak
    load_rise: float | None = 3.0  # critical when events per unit of new load grow by this factor

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.name in _OPTIONAL_RULES:
                continue
            low, high = _RULE_RANGES[field.name]
            if not (is_number(value) and low < value < high):
                limits = f"above {low}" + (f" and below {high}" if high < math.inf else "")
                raise ValueError(f"{field.name} must be a number {limits}, not {value!r}")
        if self.min_events != int(self.min_events):
            raise ValueError(f"min_events must be a whole number, not {self.min_events!r}")


_RULE_RANGES = {
    "rate_rise": (1, math.inf),
    "amplitude_rise": (0, math.inf),
    "energy_rise": (1, math.inf),
    "silent_ratio": (0, 1),
    "silent_share": (0, 1),
    "sustain_seconds": (0, math.inf),
    "min_events": (2, math.inf),
    "significance": (0, math.inf),
    "settle_seconds": (0, 1e9),
    "hold_ratio": (0, math.inf),
    "felicity_ratio": (0, 1),
    "load_rise": (1, math.inf),
}
_OPTIONAL_RULES = {
    "hold_ratio",
    "felicity_ratio",
    *(n for n in _RULE_RANGES if n.endswith("_rise")),
}


def is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)
