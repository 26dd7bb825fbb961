"""Finds a mistake in the setup, by locating the latest hits again without it.

A wrong speed or two swapped cables among few sensors still give events, only in the wrong places.
"""

from dataclasses import replace
from heapq import nlargest
from itertools import combinations, product

import numpy as np

from flawmap.location import tables
from flawmap.location.account import ROUGH, misfit_sensors
from flawmap.location.association import State
from flawmap.location.calibration import DECISIVE, Arrival, Hypothesis, Sample
from flawmap.location.pipeline import Setup
from flawmap.location.tables import Records, joined
from flawmap.settings.units import METRES_IN

_KEPT_HITS = 5000
_FIRST_CHECK = 100  # hits
_MOST_PAIRS = 66  # all those of twelve sensors
_SCREENING_HITS, _SHORTLIST = 150, 4  # hits on which all pairs are tried, and pairs that go on
_LIKELIER = 1.1  # as a ratio of log odds, since real errors are not independent
_MAY_BE_DAMAGE = (
    ". With only four sensors, a wave that is delayed on its way to one can look the same; a "
    "pencil-lead break beside each will tell"
)


class Diagnosis:
    """Checks again each time that the hits have doubled, so it costs a long test little."""

    def __init__(self, setup: Setup, timings: list[Arrival]) -> None:
        self._setup, self._timings = setup, timings
        self._latest = np.empty(0, tables.HIT)
        self._hits = self._hits_at_check = 0
        self._found: dict[str, str] = {}

    def add(self, rows: Records) -> None:
        self._latest = joined(self._latest, rows[-_KEPT_HITS:])[-_KEPT_HITS:]
        self._hits += len(rows)

    def warnings(self, given: Hypothesis, state: State, is_finished: bool) -> dict[str, str]:
        due = self._hits_at_check + 1 if is_finished else max(2 * self._hits_at_check, _FIRST_CHECK)
        if self._hits >= due:
            self._hits_at_check, self._found = self._hits, self._check(given, state)
        return self._found

    def _check(self, given: Hypothesis, state: State) -> dict[str, str]:
        if state.outcomes[tables.CROWDED] > state.outcomes[tables.USED]:
            return {}  # continuous noise would take long, and fits nothing
        sample = Sample(self._setup, self._latest)
        better_speed = self._better_speed(sample, given, state)
        if better_speed is None and (unit := self._better_unit(given)):
            return {
                "unit": f"the hits fit far better if the sensors' positions are in {unit}; check "
                "the unit, and the wave speed"
            }
        if better_speed and better_speed.timing != given.timing:
            return dict([self._in_words(better_speed, given)])  # evidence cannot compare timings
        swaps = self._swaps(given, misfit_sensors(state))
        corrections = [each for each in swaps if self._is_far_better(sample, each, given)]
        corrections += [better_speed] if better_speed else []
        # On a symmetric layout, two swaps differ only by a mirror image, so both are named.
        best_two = nlargest(2, corrections, key=sample.evidence)
        least = max(map(sample.evidence, best_two), default=0.0) - DECISIVE
        return dict(self._in_words(one, given) for one in best_two if sample.evidence(one) > least)

    def _better_speed(self, sample: Sample, given: Hypothesis, state: State) -> Hypothesis | None:
        is_lost = (
            sample.evidence(given) < DECISIVE
            or state.outcomes[tables.MISFIT] > state.outcomes[tables.USED] / 2
        )
        if not is_lost and not _is_likelier(sample, sample.nearest_maximum(given), given):
            return None
        # A timing that was chosen under a wrong speed may be the wrong one too.
        best = sample.best_timing([sample.best_speed(timing) for timing in self._timings])
        as_given = given._replace(timing=best.timing)
        is_better = sample.is_sure(best) and self._is_far_better(sample, best, as_given)
        return best if is_better else None

    def _is_far_better(self, sample: Sample, other: Hypothesis, given: Hypothesis) -> bool:
        """Whether it is likelier, fits well, and makes a plain difference.

        Over many events, even a slight flaw in the model makes some wrong setup far likelier. So
        the residuals must also halve, or a swap must win back half of its two sensors' hits.
        """
        if not _is_likelier(sample, other, given):
            return False
        residual, as_given = sample.median_residuals(other, given)
        if residual * other.speed * sample.metre > ROUGH * self._setup.layout.surface.spacing:
            return False
        if other.swapped != given.swapped:
            fitted = sample.fitted_hits(other)
            gained = fitted.sum() - sample.fitted_hits(given).sum()
            if gained > fitted[list(other.swapped)].sum() / 2:
                return sample.beats_chance(other)
        return residual < as_given / 2 and sample.beats_chance(other)

    def _better_unit(self, given: Hypothesis) -> str | None:
        """Most wrong units amount to a speed beyond all that are tried.

        Under far too slow a speed any burst fits a little, so only a sharp maximum counts.
        """
        fitting = {}
        for unit, metres in METRES_IN.items():
            sample = Sample(replace(self._setup, metre=1 / metres), self._latest, _SCREENING_HITS)
            in_unit = sample.best_timing([given._replace(timing=each) for each in self._timings])
            as_given = in_unit.scaled(self._setup.metre * metres)
            if self._is_far_better(sample, in_unit, as_given) and sample.is_sure(in_unit):
                fitting[unit] = sample.evidence(in_unit)
        return max(fitting, key=fitting.__getitem__, default=None)

    def _swaps(self, given: Hypothesis, misfits: list[int]) -> list[Hypothesis]:
        """The likeliest few, of all pairs or else of those with a sensor that does not fit."""
        every = range(len(self._setup.layout.channels))
        for pairs in (combinations(every, 2), product(misfits, every), combinations(misfits, 2)):
            found = {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}
            if len(found) <= _MOST_PAIRS:
                screening = Sample(self._setup, self._latest, _SCREENING_HITS)
                swaps = [given._replace(swapped=pair) for pair in sorted(found)]
                return nlargest(_SHORTLIST, swaps, key=screening.evidence)
        return []

    def _in_words(self, better: Hypothesis, given: Hypothesis) -> tuple[str, str]:
        """A warning's subject and text."""
        if better.swapped == given.swapped:
            return "speed", (
                f"the hits fit far better at {better.speed:,.0f} m/s than at {given.speed:,.0f}; "
                "check the wave speed, and the unit of the sensors' positions"
            )
        layout = self._setup.layout
        one, other = layout.channels[list(better.swapped)]
        text = (
            f"the hits fit far better with channels {one} and {other} swapped; check their "
            "cables, and their rows in the sensors"
        )
        if len(layout.channels) == 4 and not layout.is_line:
            text += _MAY_BE_DAMAGE
        return f"swapped {one} {other}", text


def _is_likelier(sample: Sample, other: Hypothesis, given: Hypothesis) -> bool:
    evidence = sample.evidence(given)
    return sample.evidence(other) > max(evidence * _LIKELIER, evidence + DECISIVE)
