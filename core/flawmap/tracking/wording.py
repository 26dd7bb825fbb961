"""Figures as they read in reasons and warnings."""

from typing import NamedTuple


class TimeUnit(NamedTuple):
    seconds: int
    singular: str
    plural: str


UNITS = (
    TimeUnit(86_400, "day", "days"),
    TimeUnit(3600, "h", "h"),
    TimeUnit(60, "min", "min"),
    TimeUnit(1, "s", "s"),
)


def duration(length: float) -> str:
    unit = next((unit for unit in UNITS if length >= 2 * unit.seconds), UNITS[-1])
    return f"{figure(length / unit.seconds)} {unit.plural}"


def figure(value: float) -> str:
    return f"{value:,.0f}" if 10 <= value < 1e9 else f"{value:.2g}"
