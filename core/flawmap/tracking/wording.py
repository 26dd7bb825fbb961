"""Figures as they read in reasons and warnings."""

UNITS = ((86_400, "day", "days"), (3600, "h", "h"), (60, "min", "min"), (1, "s", "s"))


def duration(length: float) -> str:
    seconds, _, unit = next((u for u in UNITS if length >= 2 * u[0]), UNITS[-1])
    return f"{figure(length / seconds)} {unit}"


def figure(value: float) -> str:
    return f"{value:,.0f}" if 10 <= value < 1e9 else f"{value:.2g}"
