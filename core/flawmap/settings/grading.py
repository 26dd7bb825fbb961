"""The thresholds of the grading rules, each declared once with its range and its meaning."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


@dataclass(frozen=True)
class _Declaration:
    sentence: str  # for an inspector, with {value} or {percent} where the value goes
    above: float
    below: float
    off: str | None  # the sentence for None; without one, None is refused
    whole: bool

    def check(self, name: str, value: Any) -> None:
        if value is None and self.off:
            return
        if not (is_number(value) and self.above < value < self.below):
            upper = f" and below {self.below}" if self.below < math.inf else ""
            raise ValueError(f"{name} must be a number above {self.above}{upper}, not {value!r}")
        if self.whole and value != int(value):
            raise ValueError(f"{name} must be a whole number, not {value!r}")

    def in_words(self, value: float | None) -> str:
        if value is None:
            return str(self.off)
        return self.sentence.format(value=f"{value:g}", percent=f"{100 * value:g} %")


def threshold(
    default: float,
    sentence: str,
    *,
    above: float = 0,
    below: float = math.inf,
    off: str | None = None,
    whole: bool = False,
) -> Any:
    """Declare a field of `GradeRules`. With `off`, None is allowed and turns its rule off."""
    declaration = _Declaration(sentence, above, below, off, whole)
    metadata = {"declaration": declaration, "description": declaration.in_words(default)}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class GradeRules:
    """The thresholds of the grading rules. Add a new one at the end.

    >>> GradeRules(settle_seconds=120).in_words()["settle_seconds"]
    'Emission in the first 120 s of a hold is allowed for settling.'
    """

    rate_rise: float | None = threshold(
        2.0,
        "Critical if the rate of emission grows {value}-fold.",
        above=1,
        off="A growing rate of emission is not judged.",
    )
    amplitude_rise: float | None = threshold(
        4.0,
        "Critical if the mean amplitude grows by {value} dB.",
        off="A growing amplitude is not judged.",
    )
    energy_rise: float | None = threshold(
        3.0,
        "Critical if the typical energy grows {value}-fold.",
        above=1,
        off="A growing energy is not judged.",
    )
    silent_ratio: float = threshold(
        0.1, "A zone counts as silent below {percent} of its earlier rate.", below=1
    )
    silent_share: float = threshold(
        0.2,
        "Without a load, a zone is minor once it has been silent for the last {percent} of the "
        "time since it began to emit.",
        below=1,
    )
    sustain_seconds: float = threshold(
        30.0, "A higher rate must last {value} s to count as more than a burst."
    )
    min_events: int = threshold(
        30, "A trend needs at least {value} events or hits.", above=2, whole=True
    )
    significance: float = threshold(
        5.0, "A trend must be {value} standard deviations larger than random variation."
    )
    settle_seconds: float = threshold(
        60.0, "Emission in the first {value} s of a hold is allowed for settling.", below=1e9
    )
    hold_ratio: float | None = threshold(
        0.7,
        "Critical if emission goes on through a hold, keeping {percent} or more of its rate.",
        off="Emission that goes on through a hold is not judged.",
    )
    felicity_ratio: float | None = threshold(
        0.95,
        "Critical if emission starts again on reloading below {percent} of the earlier peak load "
        "(the Felicity ratio).",
        below=1,
        off="The Felicity ratio is not judged.",
    )
    load_rise: float | None = threshold(
        3.0,
        "Critical if the emission per unit of new load grows {value}-fold.",
        above=1,
        off="Emission that grows with the load is not judged.",
    )
    loud_amplitude: float | None = threshold(
        80.0,
        "Emission of {value} dB or more in a hold is listed, and is critical if it recurs at one "
        "place.",
        off="Loud emission in a hold is not judged.",
    )
    runaway_ratio: float | None = threshold(
        5.0,
        "Critical if the emission reaches {value} times its highest earlier rate, even in bursts.",
        above=1,
        off="Emission that runs away is judged only as a gradual rise.",
    )

    def __post_init__(self) -> None:
        for name, declaration in _declarations(self).items():
            declaration.check(name, getattr(self, name))

    def in_words(self) -> dict[str, str]:
        """By name, each threshold as a sentence for an inspector."""
        return {
            name: declaration.in_words(getattr(self, name))
            for name, declaration in _declarations(self).items()
        }


def _declarations(rules: GradeRules) -> dict[str, _Declaration]:
    return {each.name: each.metadata["declaration"] for each in fields(rules)}


def is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)
