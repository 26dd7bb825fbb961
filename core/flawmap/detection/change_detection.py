"""The watch: is any place busier than it was?

It sets a cell's share of the latest events against its share of all before. Shares and the order
of events make it blind to clocks and to a surge of the whole test; the cell's own past makes it
blind to outlines, uneven background and rounding.
"""

import math

import numpy as np

from flawmap.arrays import Bools, Floats, Ints, NamedArrays
from flawmap.detection import change_loops as w
from flawmap.detection import significance

MEMORY = 16_384  # the latest events, kept so that a source can be dated and measured
MOST_SOURCES = 256  # bounds memory
FINEST = 1 / 68  # of the root of the structure's area: twice a locator's usual error
MOST_STRETCH = 8.0  # beyond this the axes have unlike units, and cells are not square
_WIDEST = 1 << (w.SIZES - 1)
_ITERATIONS = 10
_ARRAYS = "geometry", "cells", "sources", "recent", "claimed", "clock", "order", "skips"


class ChangeDetector:
    """Its state depends on the sequence of events alone, not on their batches."""

    def __init__(self, false_alarm_rate: float, first: int = 0) -> None:
        self.threshold = significance.threshold(false_alarm_rate)
        self.geometry, self.cells = np.empty(0), np.empty((0, 4))
        self.sources: Floats = np.empty((0, 7))  # in the user's coordinates
        self.recent, self.claimed = np.zeros((MEMORY, 2)), np.zeros(MEMORY, dtype=bool)
        self.clock = np.array([first, first, w.MOST_CREDIT])
        self.order = np.zeros((2, w.SHARDS))
        # Where the stream has events that it was not given: its own count there, and their total.
        self.skips: Ints = np.zeros((1, 2), dtype=np.int64)
        self._owners = np.empty(0, dtype=np.int64)

    @property
    def n(self) -> int:
        return int(self.clock[w.NOW])

    @property
    def past(self) -> int:
        """The events against which it would test a new source."""
        return self.n - int(self.clock[w.FIRST]) if len(self.geometry) else 0

    def latest(self, count: int) -> Floats:
        return self.recent[np.arange(self.n - count, self.n) % MEMORY]

    def cover(self, extent: Floats, turn: float | None) -> None:
        """Lay the cells over a box (2, 2), unless they fit it already. They refill from memory."""
        sides = extent[1] - extent[0]
        if turn:
            sides[0] = turn
        if len(self.geometry):
            spans = self.geometry[[w.WIDTH, w.HEIGHT]] * self.geometry[[w.COLUMNS, w.ROWS]]
            if (abs(np.log(sides / spans)) < math.log(1.25)).all():
                return
        ratio = math.sqrt(min(max(sides[0] / sides[1], 1 / MOST_STRETCH), MOST_STRETCH))
        lines = _WIDEST * np.rint(np.array([ratio, 1 / ratio]) / FINEST / _WIDEST)
        self.geometry = np.array([*extent[0], *(sides / lines), *lines, turn or 0.0])
        self.cells = np.zeros((self._start(w.SIZES, 0), 4))
        self.order = np.zeros((2, w.SHARDS + int(lines.max()) // _WIDEST))
        self._map_owners()
        kept = self.latest(min(self.past, MEMORY))
        self.clock[[w.NOW, w.FIRST]] = self.n - len(kept)
        self._run(kept, self.sources.copy(), math.inf)

    def add(self, xy: Floats) -> None:
        if not len(self.geometry):
            self.recent[np.arange(self.n, self.n + len(xy)) % MEMORY] = xy
            self.clock[w.NOW] += len(xy)
            return
        while len(xy):
            has_room = len(self.sources) < MOST_SOURCES
            taken, found = self._run(xy, self.sources, self.threshold if has_room else math.inf)
            xy = xy[taken:]
            if found[0]:
                self._enter(*found)
        self.skips = self.skips[self._latest_skip(max(self.n - MEMORY, 0)) :]

    def note_skipped(self, given: Bools) -> None:
        """Of the stream's next events, `add` will be given only these."""
        places = self.n + np.cumsum(given)[~given]
        totals = self.skips[-1, 1] + 1 + np.arange(len(places))
        skips = np.vstack([self.skips, np.column_stack([places, totals])])
        self.skips = skips[np.r_[np.diff(skips[:, 0]) > 0, True]]

    def to_arrays(self) -> NamedArrays:
        return {name: getattr(self, name).copy() for name in _ARRAYS}

    @staticmethod
    def from_arrays(false_alarm_rate: float, arrays: NamedArrays) -> "ChangeDetector":
        watch = ChangeDetector(false_alarm_rate)
        for name in arrays.keys() & _ARRAYS:  # an earlier release stored fewer
            setattr(watch, name, np.array(arrays[name]))
        if len(watch.geometry):
            watch._map_owners()
        return watch

    def _run(self, xy: Floats, sources: Floats, threshold: float) -> tuple[int, list[int]]:
        found = np.zeros(3, dtype=np.int64)
        memory = self.recent, self.claimed, self.clock, self.order
        state = self.geometry, self.cells, self._owners, sources, *memory
        return w.watch(xy, *state, threshold, found), found.tolist()

    def _start(self, size: int, shift: int) -> int:
        """Where a grid's cells begin."""
        finest = int(self.geometry[w.COLUMNS] * self.geometry[w.ROWS])
        return sum(finest >> 2 * (grid // w.SHIFTS) for grid in range(size * w.SHIFTS + shift))

    def _wrapped(self, offsets: Floats) -> Floats:
        if turn := self.geometry[w.TURN]:
            offsets[..., 0] -= turn * np.rint(offsets[..., 0] / turn)
        return offsets

    def _enter(self, window: int, size: int, shift: int) -> None:
        """Fit a Gaussian, by EM, to the events near the last that exceed their cells' past."""
        sides = self.geometry[[w.WIDTH, w.HEIGHT]] * 2**size
        columns, rows = self.geometry[[w.COLUMNS, w.ROWS]].astype(np.int64) >> size
        slots, xy = np.arange(self.n - window, self.n) % MEMORY, self.latest(window)
        lines = np.floor((xy - self.geometry[:2]) / sides + shift / w.SHIFTS)
        places = (lines[:, 1] % rows * columns + lines[:, 0] % columns).astype(np.int64)
        olds = self.cells[self._start(size, shift) + places, w.SEEN] - np.bincount(places)[places]
        offsets = self._wrapped(xy - xy[-1]) / sides
        near = (abs(offsets) < 2.5).all(1) & ~self.claimed[slots]
        shares = (near & (places == places[-1])).astype(np.float64)
        if shares.sum() < significance.LEAST_POSITIONS:
            return  # far events that share a cell only because the grid wraps
        levels = (olds.clip(0) + 1) * window / (self.past - window)
        for _ in range(_ITERATIONS):
            mean = shares @ offsets / shares.sum()
            spread = offsets - mean
            # As if two more events lay a sixth of a cell out: few events understate a spread.
            covariance = (spread.T * shares @ spread + np.eye(2) / 18) / (shares.sum() - 1)
            squares = (spread @ np.linalg.inv(covariance) * spread).sum(1)
            own = shares.sum() * np.exp(-squares / 2) / math.sqrt(np.linalg.det(covariance))
            shares = near * own / (own + 2 * math.pi * levels)
            if shares.sum() < 2:
                return
        members = near & (squares < w.REACH)
        self.claimed[slots[members]] = True
        ellipse = *(xy[-1] + mean * sides), *(covariance * np.outer(sides, sides)).flat[[0, 1, 3]]
        since = self.n - window + self.skips[self._latest_skip(self.n - window), 1]
        self.sources = np.vstack([self.sources, [*ellipse, since, members.sum()]])
        self._map_owners()

    def _latest_skip(self, number: int) -> int:
        return int(np.searchsorted(self.skips[:, 0], number, "right")) - 1

    def _map_owners(self) -> None:
        sides, lines = self.geometry[[w.WIDTH, w.HEIGHT]], self.geometry[[w.COLUMNS, w.ROWS]]
        columns, rows = lines.astype(np.int64)
        self._owners = np.full(rows * columns, -1, dtype=np.int64)
        nearest = np.full(rows * columns, np.inf)
        for index, (x, y, xx, _, yy) in enumerate(self.sources[:, : w.SINCE].tolist()):
            centre = (np.array([x, y]) - self.geometry[:2]) / sides
            reach = np.minimum(np.sqrt(w.REACH * np.array([xx, yy])) / sides, lines / 2)
            across, up = map(np.arange, np.floor(centre - reach), np.floor(centre + reach) + 1)
            places = (up[:, None] % rows * columns + across % columns).astype(np.int64)
            gaps = np.hypot(across + 0.5 - centre[0], up[:, None] + 0.5 - centre[1])
            closer = gaps < nearest[places]
            self._owners[places[closer]], nearest[places[closer]] = index, gaps[closer]
