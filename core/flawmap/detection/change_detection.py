"""Change detection: is any place busier than it was?

It compares a cell's share of the latest events with its share of all before. It uses shares and the
order of events, so clocks and a surge of the whole test do not affect it. It uses the cell's own
past, so outlines, uneven background and rounding do not affect it either.
"""

import math
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Bools, Floats, Ints, NamedArrays
from flawmap.detection import change_loops as loops
from flawmap.detection import significance
from flawmap.detection.change_loops import SHIFTS, SIZES, SOURCE_REACH, Change
from flawmap.mixture.sample import MOST_STRETCH
from flawmap.results.judgement import Evidence

MEMORY = 16_384  # the latest events, kept so that a source can be dated and measured
MOST_SOURCES = 256  # bounds memory
FINEST = 1 / 68  # of the root of the structure's area: twice a locator's usual error
_WIDEST = 1 << (SIZES - 1)  # in finest cells
_ITERATIONS = 10
_STORED = "geometry", "cells", "sources", "evidence", "recent", "claimed", "clock", "order", "skips"


class Source(NamedTuple):
    """A place that has grown busier."""

    ellipse: Floats  # x, y, xx, xy and yy, in the user's coordinates
    since: int  # the number of its first event in the stream
    events: float  # since then
    evidence: Evidence | None  # None if it was stored by a release that kept none


def finest_cell(is_line: bool) -> float:
    """Its side, as a share of a line's length or of the root of an area."""
    return FINEST / math.sqrt(MOST_STRETCH) if is_line else FINEST


class ChangeDetector:
    """Its state depends on the sequence of events alone, not on their batches.

    The arrays are laid out for the compiled loops, and `change_loops` names their columns.
    """

    def __init__(self, false_alarm_rate: float, first: int = 0) -> None:
        self.threshold = significance.threshold(false_alarm_rate)
        self.geometry, self.cells = np.empty(0), np.empty((0, 4))
        self.sources: Floats = np.empty((0, 7))
        self.evidence: Floats = np.empty((0, 4))  # events, expected, score and threshold, or NaN
        self.recent, self.claimed = np.zeros((MEMORY, 2)), np.zeros(MEMORY, dtype=bool)
        self.clock = np.array([first, first, loops.MOST_BUDGET])
        self.order = np.zeros((2, loops.BANDS))
        # Where the stream has events that it was not given: its own count there, and their total.
        self.skips: Ints = np.zeros((1, 2), dtype=np.int64)
        self._lookup = np.empty((3, 0, loops.GRIDS), dtype=np.int32)
        self._owners = np.empty(0, dtype=np.int64)

    @property
    def n(self) -> int:
        return int(self.clock[loops.NOW])

    @property
    def past(self) -> int:
        """The events against which it would test a new source."""
        return self.n - int(self.clock[loops.FIRST]) if len(self.geometry) else 0

    def new_sources(self) -> list[Source]:
        found = []
        for source, (events, *figures) in zip(self.sources, self.evidence.tolist(), strict=True):
            evidence = None if math.isnan(events) else Evidence("change", round(events), *figures)
            since, count = int(source[loops.SINCE]), source[loops.EVENTS]
            found.append(Source(source[: loops.SINCE], since, count, evidence))
        return found

    def cover(self, corner: Floats, sides: Floats, turn: float | None, is_line: bool) -> None:
        """Lay the cells over a box, unless they fit it already. They are refilled from memory."""
        sides = np.array([turn or sides[0], sides[1]])
        if len(self.geometry):
            misfits = abs(np.log(sides / (self._sides(0) * self._shape(0))))
            if (misfits[: 1 if is_line else 2] < math.log(1.25)).all():
                return
        stretch = min(max(sides[0] / sides[1], 1 / MOST_STRETCH), MOST_STRETCH)
        lines = _WIDEST * np.rint(np.sqrt([stretch, 1 / stretch]) / FINEST / _WIDEST)
        if is_line:
            lines[1] = 1
        self.geometry = np.array([*corner, *(sides / lines), *lines, turn or 0.0])
        self.cells = np.zeros((self._first_cell(SIZES, 0), 4))
        self.order = np.zeros((2, loops.BANDS + int(lines.max()) // _WIDEST))
        self._fill_lookup()
        self._map_owners()
        remembered = self.recent[self._slots(min(self.past, MEMORY))]
        self.clock[[loops.NOW, loops.FIRST]] = self.n - len(remembered)
        # On a copy of the sources, which have counted these events already.
        loops.take_events(remembered, self._state()._replace(sources=self.sources.copy()), math.inf)

    def note_skipped(self, given: Bools) -> None:
        """Of the stream's next events, `add` will be given only these."""
        places = self.n + np.cumsum(given)[~given]
        totals = self.skips[-1, 1] + 1 + np.arange(len(places))
        skips = np.vstack([self.skips, np.column_stack([places, totals])])
        self.skips = skips[np.r_[np.diff(skips[:, 0]) > 0, True]]

    def add(self, xy: Floats) -> None:
        if not len(self.geometry):
            self.clock[loops.NOW] += len(xy)
            self.recent[self._slots(len(xy))] = xy
            return
        while len(xy):
            threshold = self.threshold if len(self.sources) < MOST_SOURCES else math.inf
            taken, change = loops.take_events(xy, self._state(), threshold)
            xy = xy[taken:]
            if change.window:
                self._add_source(change)
        self.skips = self.skips[self._latest_skip(max(self.n - MEMORY, 0)) :]

    def to_arrays(self) -> NamedArrays:
        return {name: getattr(self, name).copy() for name in _STORED}

    @staticmethod
    def from_arrays(false_alarm_rate: float, arrays: NamedArrays) -> "ChangeDetector":
        detector = ChangeDetector(false_alarm_rate)
        detector.evidence = np.full((len(arrays["sources"]), 4), np.nan)
        for name in arrays.keys() & _STORED:  # format 2 has no evidence and no skips
            setattr(detector, name, np.array(arrays[name]))
        if len(detector.geometry):
            detector._fill_lookup()
            detector._map_owners()
        return detector

    def _state(self) -> loops.State:
        return loops.State(
            geometry=self.geometry,
            cells=self.cells,
            lookup=self._lookup,
            owners=self._owners,
            sources=self.sources,
            recent=self.recent,
            claimed=self.claimed,
            clock=self.clock,
            order=self.order,
        )

    def _slots(self, count: int) -> Ints:
        """Where the latest events are in `recent`."""
        return np.arange(self.n - count, self.n) % MEMORY

    def _sides(self, size: int) -> Floats:
        sides: Floats = self.geometry[[loops.WIDTH, loops.HEIGHT]] * 2**size
        return sides

    def _shape(self, size: int) -> Ints:
        """The columns and rows of a grid."""
        finest: Ints = self.geometry[[loops.COLUMNS, loops.ROWS]].astype(np.int64)
        return (finest >> size).clip(min=1)

    def _first_cell(self, size: int, shift: int) -> int:
        """Where a grid begins in `cells`."""
        return sum(int(self._shape(grid // SHIFTS).prod()) for grid in range(size * SHIFTS + shift))

    def _latest_skip(self, number: int) -> int:
        return int(np.searchsorted(self.skips[:, 0], number, "right")) - 1

    def _add_source(self, change: Change) -> None:
        """Describe the events near the last that exceed their cells' past, and claim them."""
        sides, (columns, rows) = self._sides(change.size), self._shape(change.size)
        slots = self._slots(change.window)
        xy = self.recent[slots]
        lines = np.floor((xy - self.geometry[:2]) / sides + change.shift / SHIFTS)
        places = (lines[:, 1] % rows * columns + lines[:, 0] % columns).astype(np.int64)
        seen = self.cells[self._first_cell(change.size, change.shift) + places, loops.SEEN]
        earlier = (seen - np.bincount(places)[places]).clip(0)
        expected = (earlier + 1) * change.window / (self.past - change.window)

        offsets = xy - xy[-1]
        if turn := self.geometry[loops.TURN]:
            offsets[:, 0] -= turn * np.rint(offsets[:, 0] / turn)
        offsets /= sides
        near = (abs(offsets) < 2.5).all(1) & ~self.claimed[slots]
        in_cell = places[near] == places[-1]
        if in_cell.sum() < significance.LEAST_POSITIONS:
            return  # far events that share a cell only because the grid wraps
        is_line = self.geometry[loops.ROWS] == 1
        if (fitted := _fit_gaussian(offsets[near], in_cell, expected[near], is_line)) is None:
            return

        mean, covariance, members = fitted
        self.claimed[slots[near][members]] = True
        xx, xy_, _, yy = (covariance * np.outer(sides, sides)).ravel()
        if is_line:  # as thin as the line, whatever the size of the cell
            yy /= 4**change.size
        first = self.n - change.window
        since = first + self.skips[self._latest_skip(first), 1]
        source = *(xy[-1] + mean * sides), xx, xy_, yy, since, members.sum()
        evidence = change.events, change.expected, change.score, self.threshold
        self.sources = np.vstack([self.sources, source])
        self.evidence = np.vstack([self.evidence, evidence])
        self._map_owners()

    def _fill_lookup(self) -> None:
        thirds = np.arange(SHIFTS * self._shape(0).max())
        self._lookup = np.empty((3, len(thirds), loops.GRIDS), dtype=np.int32)
        first_cell = 0
        for grid in range(loops.GRIDS):
            size, shift = divmod(grid, SHIFTS)
            columns, rows = self._shape(size)
            lines = (thirds + (shift << size)) // (SHIFTS << size)
            self._lookup[loops.COLUMN, :, grid] = lines % columns
            self._lookup[loops.ROW, :, grid] = lines % rows
            self._lookup[loops.ROW_START, :, grid] = first_cell + lines % rows * columns
            first_cell += columns * rows

    def _map_owners(self) -> None:
        """Give each finest cell the nearest source that may reach it."""
        sides, (columns, rows) = self._sides(0), self._shape(0)
        self._owners = np.full(rows * columns, -1, dtype=np.int64)
        nearest = np.full(rows * columns, np.inf)
        for index, (x, y, xx, _, yy) in enumerate(self.sources[:, : loops.SINCE].tolist()):
            centre = (np.array([x, y]) - self.geometry[:2]) / sides
            reach = np.sqrt(SOURCE_REACH * np.array([xx, yy])) / sides
            reach = np.minimum(reach, self._shape(0) / 2)
            across, up = map(np.arange, np.floor(centre - reach), np.floor(centre + reach) + 1)
            places = (up[:, None] % rows * columns + across % columns).astype(np.int64)
            gaps = np.hypot(across + 0.5 - centre[0], up[:, None] + 0.5 - centre[1])
            closer = gaps < nearest[places]
            self._owners[places[closer]], nearest[places[closer]] = index, gaps[closer]


def _fit_gaussian(
    points: Floats, start: Bools, background: Floats, is_line: bool
) -> tuple[Floats, Floats, Bools] | None:
    """EM for one Gaussian on a known background, in units of a cell, from the points of `start`.

    Returns its mean, its covariance and the points within its reach, or None if it fades away.
    """
    shares = start.astype(np.float64)
    for _ in range(_ITERATIONS):
        mean = shares @ points / shares.sum()
        offsets = points - mean
        # As if two more events lay a sixth of a cell out: few events understate a spread.
        covariance = (offsets.T * shares @ offsets + np.eye(2) / 18) / (shares.sum() - 1)
        if is_line:  # across the line, its density is then that of the background
            covariance[1, 1] = 1 / (2 * math.pi)
        squares = (offsets @ np.linalg.inv(covariance) * offsets).sum(1)
        peak = shares.sum() / (2 * math.pi * math.sqrt(np.linalg.det(covariance)))
        own = peak * np.exp(-squares / 2)
        shares = own / (own + background)
        if shares.sum() < 2:
            return None
    return mean, covariance, squares < SOURCE_REACH
