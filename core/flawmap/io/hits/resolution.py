"""Whether the times of hits have enough digits to locate from."""

import numpy as np

from flawmap.arrays import Floats
from flawmap.io.hits.options import HitOptions
from flawmap.io.options import FileError
from flawmap.settings.units import METRES_IN

_STEPS = {60.0: "1 min", 1.0: "1 s", 0.1: "0.1 s", 0.01: "10 ms", 1e-3: "1 ms", 1e-4: "0.1 ms"}
_TOLERANCE = 5e-7  # s; seconds since 1970 have no finer digit in a float
_ENOUGH = 20  # hits
_MOST = 0.9  # of the times; with a fixed number of digits, the earliest ones are finer
_USUAL_SPEED = 3000.0  # m/s, until the real one is fitted


class TimeResolution:
    """Counts the times that are whole multiples of each step."""

    def __init__(self) -> None:
        self._hits = self._distinct = 0
        self._multiples = dict.fromkeys(_STEPS, 0)

    def add(self, t: Floats) -> None:
        t = t[np.isfinite(t)]
        self._hits += len(t)
        self._distinct += int(np.count_nonzero(np.diff(t)))
        for step in _STEPS:
            is_multiple = np.abs(t - step * np.rint(t / step)) < _TOLERANCE
            self._multiples[step] += int(is_multiple.sum())

    def check(self, rig: HitOptions, is_finished: bool = True) -> list[str]:
        """Warnings, for hits that are to be located.

        Raises FileError if a wave runs from one sensor to the next within one step of the clock.
        """
        # The first hits of a growing file may be a few spikes, each at one time on all channels.
        if (self._hits if is_finished else self._distinct) < _ENOUGH:
            return []
        step = next((s for s, count in self._multiples.items() if count > _MOST * self._hits), None)
        if step is None:
            return []
        given = rig.settings.wave_speed
        speed = given if isinstance(given, int | float) else _USUAL_SPEED
        cause = f"the times are rounded to {_STEPS[step]}, in which a wave runs {speed * step:,g} m"
        remedy = (
            "export them with all their digits, or name the columns that hold them, as in "
            "--t HHMMSS+MSEC"
        )
        if speed * step > _spacing(rig):
            raise FileError(
                f"{cause}, so no source can be located; {remedy}. Without sensor positions, the "
                "channels alone are judged"
            )
        return [f"{cause}; {remedy}"]


def _spacing(rig: HitOptions) -> float:
    """The median distance from a sensor to its nearest neighbour, in metres."""
    places = np.unique(np.array([*(rig.sensors or {}).values()], dtype=float), axis=0)
    if len(places) < 2 or rig.unit not in METRES_IN:
        return np.inf  # the locator refuses such a rig, and says why
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    np.fill_diagonal(distances, np.inf)
    return float(np.median(distances.min(axis=1))) * METRES_IN[rig.unit]
