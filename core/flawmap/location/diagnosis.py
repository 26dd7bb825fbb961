"""Finds a mistake in the setup, by locating the latest hits again without it.

A wrong speed or two swapped cables among few sensors still give events, only in the wrong places.
"""

from functools import partial
from heapq import nlargest
from itertools import combinations, product

import numpy as np

from flawmap.arrays import Floats
from flawmap.location.account import misfit_sensors
from flawmap.location.grouping import FATE, MISFIT, USED, Memory
from flawmap.location.layout import Layout
from flawmap.location.located import METRES_IN
from flawmap.location.speed import DECISIVE, Trial

_KEPT = 5000  # hits
_FIRST_LOOK = 100  # hits
_MOST_PAIRS = 66  # all those of twelve sensors
_BRIEF, _SHORTLIST = 150, 4  # hits on which all pairs are tried, and pairs that go on
_FAR_BETTER = 1.1  # as a ratio of log odds, since real errors are not independent
_ONE_TO_SPARE = 4  # sensors
_MAY_BE_DAMAGE = (
    ". With only four sensors, a wave that is delayed on its way to one can look the same; a "
    "pencil-lead break beside each will tell"
)


class Diagnosis:
    """Looks again each time that the hits have doubled, so it costs a long test next to nothing."""

    def __init__(self, layout: Layout, metre: float) -> None:
        self._layout, self._metre = layout, metre
        self._latest = np.empty((0, FATE + 1))
        self._hits = self._hits_at_look = 0
        self._found: dict[str, str] = {}

    def add(self, rows: Floats) -> None:
        self._latest = np.concatenate([self._latest, rows[-_KEPT:]])[-_KEPT:]
        self._hits += len(rows)

    def warnings(self, speed: float, memory: Memory, finished: bool) -> dict[str, str]:
        due = self._hits_at_look + 1 if finished else max(2 * self._hits_at_look, _FIRST_LOOK)
        if self._hits >= due:
            self._hits_at_look, self._found = self._hits, self._look(speed, memory)
        return self._found

    def _look(self, speed: float, memory: Memory) -> dict[str, str]:
        trial = Trial(self._layout, self._latest, self._metre)
        as_given = trial.evidence(speed)
        enough = _far_better_than(as_given)
        remedies = []
        is_lost = as_given < DECISIVE or memory.fates[MISFIT] > memory.fates[USED] / 2
        if is_lost or trial.evidence(trial.climb(speed)) > enough:
            better = trial.best_speed()
            if trial.is_sure(better) and trial.evidence(better) > enough:
                text = (
                    f"the hits fit far better at {better:,.0f} m/s than at {speed:,.0f}; check "
                    "the wave speed, and the unit of the sensors' positions"
                )
                remedies.append((trial.evidence(better), "speed", text))
        if not remedies and (unit := self._better_unit(speed)):
            return {
                "unit": f"the hits fit far better if the sensors' positions are in {unit}; check "
                "the unit, and the wave speed"
            }
        brief = Trial(self._layout, self._latest, self._metre, _BRIEF)
        pairs = self._pairs(misfit_sensors(memory))
        for pair in nlargest(_SHORTLIST, pairs, key=partial(brief.evidence, speed)):
            one, other = self._layout.channels[list(pair)]
            text = (
                f"the hits fit far better with channels {one} and {other} swapped; check their "
                "cables, and their rows in the sensors"
            )
            if len(self._layout.channels) == _ONE_TO_SPARE:
                text += _MAY_BE_DAMAGE
            remedies.append((trial.evidence(speed, pair), f"swapped {one} {other}", text))
        remedies.sort(reverse=True)
        # On a symmetric layout, two swaps differ only by a mirror image.
        return {
            subject: text
            for evidence, subject, text in remedies[:2]
            if evidence > max(enough, remedies[0][0] - DECISIVE)
        }

    def _better_unit(self, speed: float) -> str | None:
        """Most wrong units amount to a speed beyond all that are tried.

        Under far too slow a speed any burst fits a little, so only a sharp peak counts.
        """
        fitting = {}
        for unit, metres in METRES_IN.items():
            as_given = speed * self._metre * metres
            trial = Trial(self._layout, self._latest, 1 / metres, _BRIEF)
            enough = _far_better_than(trial.evidence(as_given))
            if trial.evidence(speed) > enough and trial.is_sure(speed):
                fitting[unit] = trial.evidence(speed)
        return max(fitting, key=fitting.__getitem__, default=None)

    def _pairs(self, misfits: list[int]) -> list[tuple[int, int]]:
        """All, or else those with a sensor that does not fit."""
        every = range(len(self._layout.channels))
        for pairs in (combinations(every, 2), product(misfits, every), combinations(misfits, 2)):
            found = {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}
            if len(found) <= _MOST_PAIRS:
                return sorted(found)
        return []


def _far_better_than(evidence: float) -> float:
    return max(evidence * _FAR_BETTER, evidence + DECISIVE)
