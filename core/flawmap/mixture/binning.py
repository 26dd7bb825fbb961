"""A stream's events as cells: the events themselves at first, then the bins of a quadtree."""

import numpy as np

from flawmap.arrays import Floats, Ints, NamedArrays
from flawmap.mixture.framing import lay_out
from flawmap.mixture.quadtree import Tree
from flawmap.results.fit import Cells
from flawmap.settings.clustering import Settings

LEAST_EVENTS_FOR_A_TREE = 256  # fewer say too little about the scale
SHAPING_SHARE = 0.7  # of the events kept shape the tree, so the rest may be unlocated to no effect
# Logarithms of errors are summed as whole steps, so that the order of the sums changes nothing.
_STEPS_PER_DOUBLING = 256


class Bins:
    """Each event is its own cell up to `bin_threshold`. Beyond it, memory stays bounded."""

    def __init__(self) -> None:
        self._events: Floats = np.empty((0, 2))
        self._tree: Tree | None = None
        # Per cell: the events that have a location error, and the sum of those errors' logarithms.
        self._errors: Floats | None = None

    @property
    def n(self) -> int:
        return len(self._events) if self._tree is None else self._tree.n

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self._events) if self._tree is None else self._tree.size

    def add(self, xy: Floats, error: Floats | None, settings: Settings) -> tuple[Ints, Ints | None]:
        """Each event's cell, and the new index of each earlier cell if any were merged."""
        found, moved = self._place(xy, settings)
        self._tally_errors(found, moved, error)
        return found, moved

    def cells(self) -> Cells:
        cells = Cells.of_events(self._events.copy()) if self._tree is None else self._tree.cells()
        if self._errors is None:
            return cells
        known, steps = self._errors
        errors = np.where(known, np.exp2(steps / known.clip(1) / _STEPS_PER_DOUBLING), np.nan)
        return Cells(cells.counts, cells.centroids, cells.scatters, errors)

    def to_arrays(self) -> NamedArrays:
        arrays = {"events": self._events.copy()} if self._tree is None else self._tree.to_arrays()
        return arrays if self._errors is None else arrays | {"errors": self._errors.copy()}

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "Bins":
        bins = Bins()
        if "events" in arrays:
            bins._events = np.array(arrays["events"], dtype=np.float64)
        else:
            bins._tree = Tree.from_arrays(arrays)
        if "errors" in arrays:
            bins._errors = np.array(arrays["errors"], dtype=np.float64)
        return bins

    def _place(self, xy: Floats, settings: Settings) -> tuple[Ints, Ints | None]:
        if self._tree is not None:
            return self._tree.add(xy)
        earlier, events = self.n, np.concatenate([self._events, xy])
        room = max(settings.bin_threshold, LEAST_EVENTS_FOR_A_TREE)
        if len(events) <= room:
            self._events = events
            return np.arange(earlier, len(events)), None
        self._events = np.empty((0, 2))
        self._tree = _tree_for(events[:room], settings)
        found, _ = self._tree.add(events)
        return found[earlier:], found[:earlier]

    def _tally_errors(self, found: Ints, moved: Ints | None, error: Floats | None) -> None:
        known = np.empty(0, dtype=np.int64)
        if error is not None:
            known = np.flatnonzero(np.isfinite(error) & (error > 0))
        if self._errors is None and not len(known):
            return
        tallies = np.zeros((2, self.size))
        if self._errors is not None:
            merged_into = np.arange(self._errors.shape[1]) if moved is None else moved
            tallies += [np.bincount(merged_into, row, self.size) for row in self._errors]
        if error is not None:
            steps = np.rint(np.log2(error[known]) * _STEPS_PER_DOUBLING)
            tallies[0] += np.bincount(found[known], minlength=self.size)
            tallies[1] += np.bincount(found[known], steps, self.size)
        self._errors = tallies


def _tree_for(events: Floats, settings: Settings) -> Tree:
    """An empty tree in the shape of the located events, with a cell for each placeholder."""
    frame = lay_out(Cells.of_events(events), settings).frame
    placeholders = np.reshape(frame.unlocated, (-1, 2))
    located = events[~(events[:, None] == placeholders).all(2).any(1)]
    shaping = (located if len(located) else events)[: int(SHAPING_SHARE * len(events))]
    return Tree.fitted_to(shaping, placeholders, settings.circumference)
