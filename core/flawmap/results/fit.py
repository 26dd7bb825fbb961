"""What a reclustering finds."""

from dataclasses import dataclass, field

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.results.frame import Frame
from flawmap.results.judgement import Judgement
from flawmap.results.model_set import ModelSet

BACKGROUND = -1
EXCLUDED_COORDINATE = 1e18  # far beyond any coordinate that is accepted, so no frame covers it


def mask_excluded(xy: Floats, excluded: Bools) -> Floats:
    """Positions in which the `excluded` events, such as those of a pause, are marked.

    The summary, the online models and a partition all count a marked event as background that is
    outside the structure, and learn nothing from it.
    """
    return np.where(excluded[:, None], EXCLUDED_COORDINATE, xy) if excluded.any() else xy


@dataclass(frozen=True)
class Cells:
    """Groups of events with their moments. Up to the bin threshold each event is its own cell."""

    counts: Floats  # (v,)
    centroids: Floats  # (v, 2), in the user's coordinates
    scatters: Floats  # (v, 3): sums of dx², dx·dy and dy² about the centroid
    errors: Floats | None = None  # (v,): the geometric mean of the location errors, or NaN

    @staticmethod
    def of_events(xy: Floats) -> "Cells":
        return Cells(np.ones(len(xy)), xy, np.zeros((len(xy), 3)))

    @property
    def excluded_by_time(self) -> int:
        """The events that `mask_excluded` marked. A summary keeps them in its first cell."""
        is_marked = len(self.counts) and self.centroids[0, 1] == EXCLUDED_COORDINATE
        return round(self.counts[0]) if is_marked else 0


@dataclass(frozen=True)
class Fit:
    """A model per K and the zones of the chosen one. Zones are numbered from 0, largest first."""

    method: str  # "cem", "bin-cem", or the name of the method that was asked for
    frame: Frame
    model_set: ModelSet
    best_k: int
    row_zones: Ints  # per row of the model set, then per addition: its zone, or BACKGROUND
    cell_zones: Ints  # per cell of the summary: its zone, or BACKGROUND
    warnings: list[str] = field(default_factory=list)
    judgement: Judgement = field(default_factory=Judgement)
