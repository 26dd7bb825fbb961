"""The scan's test: is a window denser than its fullest flank, beyond chance?"""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.detection import significance, windows
from flawmap.detection.outline import RIPPLE, Outline, shrinkage
from flawmap.mixture.sample import ELLIPSE, Sample
from flawmap.results.ellipses import areas
from flawmap.results.model_set import COV_XX, COV_YY, MEAN_Y

# Background may swell by up to HILL times its usual level, but only broadly: sensors cannot hear
# one spot much better than the next. A swell of that height is BROAD of the structure wide.
HILL = 3.0
BROAD = 1 / 8

_CORE_AREAS = np.array(windows.CORES) ** 2 / 2  # in units of a Gaussian's area
_QUADRANT_AREAS = (windows.FLANK**2 * (2.0 ** np.arange(1, windows.SHELLS + 1) - 1) / 8)[:, None]


@dataclass(frozen=True)
class Reading:
    """What a window holds."""

    events: float
    expected: float  # at the density of its fullest flank
    odds: float  # the log-likelihood ratio against any swell of background, less the places tried
    bare_odds: float  # the same against even background


@dataclass(frozen=True)
class LocalBackground:
    sample: Sample
    outline: Outline
    level: float  # of the ground, in events per unit area
    copies: float  # times that each event was sent
    labels: Ints  # per cell: its Gaussian
    heights: Floats  # per cell: the density of the concentration whose core it is in, or 0

    def read(self, row: Floats, label: int = -1, rival: float = math.inf) -> Reading:
        """Cells higher than `rival` are another concentration's, and are not counted."""
        sample, area = self.sample, float(areas(row))
        cores, shells = np.zeros(len(windows.CORES)), np.zeros((windows.SHELLS, windows.SECTORS))
        others = self.labels, label, self.heights, rival
        windows.flank_counts(
            sample.table, sample.boxes, sample.rules, *others, row[ELLIPSE], cores, shells
        )
        within = shells.cumsum(0) / self.copies
        quadrants = significance.at_least(within + np.roll(within, 1, axis=1)) * self.copies
        flank = max((quadrants / _QUADRANT_AREAS).max(), self.level_at(row) * area)
        tried = significance.places(row, self.outline.area, self.outline.stretch)

        def odds(contrast: float) -> list[float]:
            return [
                significance.excess(count / self.copies, contrast * flank * size / self.copies)
                - tried
                if count >= significance.LEAST_POSITIONS * round(self.copies) - 0.5
                else -tried
                for count, size in zip(cores.tolist(), _CORE_AREAS.tolist(), strict=True)
            ]

        best = max(odds(swell(row, self.outline)))
        return Reading(float(cores[-1]), flank * _CORE_AREAS[-1], best, max(odds(RIPPLE)))

    def level_at(self, row: Floats) -> float:
        """On a vessel's head the map stretches the surface, and so thins the ground."""
        reach = 2 * math.sqrt(row[COV_YY])
        ends = row[MEAN_Y] + np.array([-reach, 0, reach])
        return self.level * max(float(shrinkage(self.sample, ends).max()), 1e-3)


def swell(row: Floats, outline: Outline) -> float:
    """How far above its flanks the background could rise over a Gaussian's width."""
    stretch = min(max(outline.stretch, 1 / 8), 8)  # beyond this the axes have unlike units
    unit = outline.stretch / stretch
    half_trace, product = (row[COV_XX] / unit + row[COV_YY] * unit) / 2, areas(row) / (2 * math.pi)
    length = math.sqrt(half_trace + math.sqrt(max(half_trace**2 - product**2, 0)))
    breadth = product / length / math.sqrt(outline.area) / BROAD
    return min(max(1 + (HILL - 1) * float(breadth), RIPPLE), HILL)
