"""What a reclustering finds."""

from dataclasses import dataclass, field

from flawmap.arrays import Floats, Ints
from flawmap.results.frame import Frame
from flawmap.results.judgement import Judgement
from flawmap.results.model_set import ModelSet

BACKGROUND = -1


@dataclass(frozen=True)
class Cells:
    """Groups of events with their moments. Up to the bin threshold each event is its own cell."""

    counts: Floats  # (v,)
    centroids: Floats  # (v, 2), in the user's coordinates
    scatters: Floats  # (v, 3): sums of dx², dx·dy and dy² about the centroid


@dataclass(frozen=True)
class Fit:
    """A model per K and the zones of the chosen one. Zones are numbered from 0, largest first."""

    method: str  # "cem", "bin-cem", or the name of the method that was asked for
    frame: Frame
    model_set: ModelSet
    best_k: int
    row_zones: Ints  # per row of the bank, then per addition: its zone, or BACKGROUND
    cell_zones: Ints  # per cell of the summary: its zone, or BACKGROUND
    warnings: list[str] = field(default_factory=list)
    judgement: Judgement = field(default_factory=Judgement)
