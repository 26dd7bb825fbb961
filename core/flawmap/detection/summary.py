"""All that reclustering needs to know of a stream, in bounded memory."""

import numpy as np

from flawmap.arrays import Floats, Ints, NamedArrays
from flawmap.detection.change_detection import ChangeDetector
from flawmap.mixture.framing import lay_out
from flawmap.mixture.quadtree import Tree
from flawmap.results.fit import Cells
from flawmap.settings.clustering import Settings

LEAST_EVENTS_FOR_A_TREE = 256  # fewer say too little about the scale
FIRST_CHANGE_TEST = (
    64  # events; the watch is fitted to the structure then, and each time they double
)
SHAPING_SHARE = 0.7  # of the events kept shape the tree, so the rest may be unlocated to no effect


class Summary:
    """The events themselves up to the bin threshold, then cells with their moments.

    The state depends only on the sequence of events: not on how they were batched, nor on
    whether it was stored and restored on the way.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.n = 0
        self.watch = ChangeDetector(settings.false_alarm_rate)
        self._events: Floats = np.empty((0, 2))
        self._tree: Tree | None = None

    @property
    def news(self) -> int:
        """Rises when the watch finds a new source."""
        return len(self.watch.sources)

    def add(self, xy: Floats) -> tuple[Ints, Ints | None]:
        """Take finite positions, shape (m, 2).

        Returns the cell of each, and `moved`: None, or the new index of every earlier cell when
        cells were merged in this call.
        """
        xy = np.require(xy, np.float64, ["C", "W", "A"])
        if xy.ndim != 2 or xy.shape[1] != 2:
            raise ValueError(f"positions must have shape (m, 2), not {xy.shape}")
        if not np.isfinite(xy).all():
            raise ValueError("positions must be finite")
        milestone = max(FIRST_CHANGE_TEST, 1 << self.n.bit_length())
        now, later = xy[: milestone - self.n], xy[milestone - self.n :]
        earlier = self.n if self._tree is None else self._tree.size
        found, moved = self._bin(now)
        self.watch.add(now)
        if self.n == milestone:
            self._aim_watch()
        if not len(later):
            return found, moved
        rest, merged = self.add(later)
        if merged is not None:
            found, moved = merged[found], merged[:earlier] if moved is None else merged[moved]
        return np.concatenate([found, rest]), moved

    def _aim_watch(self) -> None:
        frame = lay_out(self.cells(), self.settings).frame
        low, high = np.reshape(frame.extent, (2, 2))
        high = np.maximum(high, low + np.sqrt(frame.variance_floor))
        self.watch.cover(np.array([low, high]), frame.circumference)

    def _bin(self, xy: Floats) -> tuple[Ints, Ints | None]:
        earlier = self.n
        self.n += len(xy)
        if self._tree is not None:
            return self._tree.add(xy)
        room = max(self.settings.bin_threshold, LEAST_EVENTS_FOR_A_TREE)
        events = np.concatenate([self._events, xy])
        if self.n <= room:
            self._events = events
            return np.arange(earlier, self.n), None
        self._events = np.empty((0, 2))
        self._tree = self._tree_for(events[:room])
        found, _ = self._tree.add(events)
        return found[earlier:], found[:earlier]

    def cells(self) -> Cells:
        if self._tree is not None:
            return self._tree.cells()
        return _as_cells(self._events.copy())

    def to_arrays(self) -> NamedArrays:
        own = {"events": self._events.copy()} if self._tree is None else self._tree.to_arrays()
        return own | {f"watch_{name}": array for name, array in self.watch.to_arrays().items()}

    @staticmethod
    def from_arrays(settings: Settings, arrays: NamedArrays) -> "Summary":
        summary = Summary(settings)
        if "events" in arrays:
            summary._events = np.array(arrays["events"], dtype=np.float64)
            summary.n = len(summary._events)
        else:
            summary._tree = Tree.from_arrays(arrays)
            summary.n = summary._tree.n
        rate = settings.false_alarm_rate
        if watched := {name[6:]: arrays[name] for name in arrays if name.startswith("watch_")}:
            summary.watch = ChangeDetector.from_arrays(rate, watched)
        else:  # format 1 had no watch
            summary.watch = ChangeDetector(rate, summary.n)
            if summary.n >= FIRST_CHANGE_TEST:
                summary._aim_watch()
        return summary

    def _tree_for(self, events: Floats) -> Tree:
        piles = np.reshape(lay_out(_as_cells(events), self.settings).frame.unlocated, (-1, 2))
        located = events[~(events[:, None] == piles).all(2).any(1)]
        shaping = (located if len(located) else events)[: int(SHAPING_SHARE * len(events))]
        return Tree.fitted_to(shaping, piles, self.settings.circumference)


def _as_cells(events: Floats) -> Cells:
    return Cells(np.ones(len(events)), events, np.zeros((len(events), 3)))
