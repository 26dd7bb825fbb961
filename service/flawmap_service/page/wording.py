"""Grades, lengths and times as a report writes them."""

import math
from datetime import UTC, datetime

GRADES = ("critical", "active", "minor")  # gravest first
MARKS = {"critical": "▲", "active": "●", "minor": "○"}  # so that no meaning rests on colour
_DATES = 1e8, 1e11  # other times count from the start of a test


def grade_text(grade: str) -> str:
    return f"{MARKS[grade]} {grade}"


def length(value: float, finest: float) -> str:
    """With the decimals that give two figures of `finest`."""
    return f"{value:z.{max(0, 1 - math.floor(math.log10(finest)))}f}"


def number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def moment(t: float | None) -> str:
    if t is None:
        return ""
    if _DATES[0] < t < _DATES[1]:
        return f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d %H:%M:%S} UTC"
    if not 60 <= t < _DATES[1]:
        return f"{number(t)} s"
    return f"{t // 3600:.0f}:{t % 3600 // 60:02.0f}:{t % 60 // 1:02.0f}"
