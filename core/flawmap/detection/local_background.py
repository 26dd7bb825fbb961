"""The spatial scan statistic: does a window hold more events than its surroundings explain?

It is Kulldorff's (1997) Poisson likelihood ratio, on an ellipse. The expected count comes from the
densest side of the window, so that a slope or an edge of the background does not look like a flaw.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.detection import significance
from flawmap.detection.duplicates import duplication
from flawmap.detection.outline import Outline, surface_scale
from flawmap.detection.significance import EVEN_CONTRAST, MAX_CONTRAST
from flawmap.detection.windows import CORES, RINGS, SURROUNDINGS, window_counts
from flawmap.mixture.sample import ELLIPSE, MOST_STRETCH, Sample
from flawmap.results.ellipses import areas
from flawmap.results.judgement import Evidence
from flawmap.results.model_set import COV_XX, COV_YY, MEAN_Y

# Sensors cannot hear one spot much better than the next. So the background reaches MAX_CONTRAST
# only in a window whose standard deviation is this share of the structure.
BROAD = 1 / 8


@dataclass(frozen=True)
class WindowTest:
    """A score is a log-likelihood ratio, less the log of the number of such windows."""

    row: Floats  # the window
    events: float  # in its wider core
    expected: float  # there, at the density of its densest side
    score: float  # against the highest contrast that background could have at this breadth
    even_score: float  # against even background
    evidence: Evidence  # from the core that gave `score`


@dataclass(frozen=True)
class LocalBackground:
    sample: Sample
    outline: Outline
    intensity: float  # of the whole background, in events per unit area

    @cached_property
    def copies(self) -> float:
        return duplication(self.sample)

    @property
    def threshold(self) -> float:
        return significance.threshold(self.sample.settings.false_alarm_rate)

    def test(self, row: Floats, counted: Bools) -> WindowTest:
        """Test a Gaussian's ellipse. Cells that belong to other flaws should not be `counted`."""
        counts, rings = window_counts(self.sample, row[ELLIPSE], counted)
        core_sizes, side_sizes = self._sizes(row)
        density = max(self._densest_side(rings, side_sizes), self._intensity_at(row))
        expected = density * core_sizes
        penalty = self.log_windows(row)
        scores = self._log_ratios(counts, self._allowed_contrast(row) * expected) - penalty
        even_scores = self._log_ratios(counts, EVEN_CONTRAST * expected) - penalty
        best = int(scores.argmax())
        score = float(scores[best])
        return WindowTest(
            row=row,
            events=float(counts[-1]),
            expected=float(expected[-1]),
            score=score,
            even_score=float(even_scores.max()),
            evidence=Evidence(
                "scan", round(counts[best]), float(expected[best]), score, self.threshold
            ),
        )

    def log_windows(self, row: Floats) -> float:
        """The log of the places and directions in which this window could have been found."""
        area, stretch = float(areas(row)), self.outline.stretch
        places = max(self.outline.area / (2 * area), 1)
        if self.sample.settings.linear:
            return math.log(places)
        directions = (row[COV_XX] / stretch + row[COV_YY] * stretch) * math.pi / area
        return math.log(places * directions)

    def _sizes(self, row: Floats) -> tuple[Floats, Floats]:
        """The area of each core, and that of one side of the window out to each ring."""
        cores, rings = np.array(CORES), SURROUNDINGS * np.sqrt(2.0 ** np.arange(1, RINGS + 1))
        if self.sample.settings.linear:
            unit = math.sqrt(row[COV_XX]) * self.sample.sides[1]
            return 2 * unit * cores, unit * (rings - SURROUNDINGS)
        unit = float(areas(row)) / 2  # the area within one standard deviation
        return unit * cores**2, unit * (rings**2 - SURROUNDINGS**2) / 4

    def _densest_side(self, rings: Floats, sizes: Floats) -> float:
        """A side is two neighbouring sectors, out to any ring. Only a sure density counts."""
        within = rings.cumsum(0)
        sides = within + np.roll(within, 1, axis=1)
        least = significance.poisson_lower_bound(sides / self.copies) * self.copies
        return float((least / sizes[:, None]).max())

    def _intensity_at(self, row: Floats) -> float:
        """On a vessel's head the map stretches the surface, and so thins the background."""
        heights = row[MEAN_Y] + 2 * math.sqrt(row[COV_YY]) * np.array([-1, 0, 1])
        return self.intensity * float(surface_scale(self.sample, heights).max())

    def _log_ratios(self, counts: Floats, expected: Floats) -> Floats:
        """Duplicates count once."""
        ratios = [
            significance.poisson_log_ratio(count / self.copies, mean / self.copies)
            for count, mean in zip(counts.tolist(), expected.tolist(), strict=True)
        ]
        return np.array(ratios)

    def _allowed_contrast(self, row: Floats) -> float:
        """How far above its surroundings the background could rise across a window."""
        contrast = 1 + (MAX_CONTRAST - 1) * self._breadth(row) / BROAD
        return min(max(contrast, EVEN_CONTRAST), MAX_CONTRAST)

    def _breadth(self, row: Floats) -> float:
        """A window's least standard deviation, as a share of the structure."""
        if self.sample.settings.linear:
            return float(math.sqrt(row[COV_XX]) * self.sample.sides[1] / self.outline.area)
        stretch = self.outline.stretch
        excess_stretch = stretch / min(max(stretch, 1 / MOST_STRETCH), MOST_STRETCH)
        half_trace = (row[COV_XX] / excess_stretch + row[COV_YY] * excess_stretch) / 2
        product = float(areas(row)) / (2 * math.pi)  # of its two standard deviations
        longest = math.sqrt(half_trace + math.sqrt(max(half_trace**2 - product**2, 0)))
        return product / longest / math.sqrt(self.outline.area)
