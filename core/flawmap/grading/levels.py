"""Amplitude and energy as levels in dB, so that one test serves both."""

import math
from typing import NamedTuple

from flawmap.grading.emissions import Emissions


class LevelLimit(NamedTuple):
    mark: str  # "amplitude" or "energy"
    decibels: float  # the rise that is critical


def level_limits(emissions: Emissions) -> list[LevelLimit]:
    """For the marks that the emissions have and the thresholds test, amplitude first."""
    thresholds = emissions.thresholds
    energy = thresholds.energy_rise and 10 * math.log10(thresholds.energy_rise)
    rises = {"amplitude": thresholds.amplitude_rise, "energy": energy}
    return [LevelLimit(mark, rise) for mark in emissions.timeline.marks if (rise := rises[mark])]


def compared(mark: str, earlier: float, later: float, where: str) -> str:
    """Two mean levels in words, as in "average 61.0 dB, against 48.2 dB before"."""
    if mark == "energy":
        factor = 10 ** min((later - earlier) / 10, 300)
        return f"have {factor:.3g} times the typical energy of those {where}"
    return f"average {later:.1f} dB, against {earlier:.1f} dB {where}"
