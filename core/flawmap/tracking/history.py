"""When each cell's emissions came, in bounded memory. A cell is a small area, or a channel.

The latest events are kept one by one. Older ones are tallied per cell in time buckets that widen
with age, so a zone has its whole past however late it is found.
"""

from dataclasses import replace

import numpy as np

from flawmap.arrays import Floats, Ints, NamedArrays
from flawmap.events import Events
from flawmap.tracking.history_loops import BUCKETS, HIGH, LABEL, LOW, PREVIOUS_T, USED, place
from flawmap.tracking.loudest import Loudest
from flawmap.tracking.tallies import Tallies
from flawmap.tracking.thresholds import MIN_SAMPLE
from flawmap.tracking.timestamps import MAX_TIME, NO_TIME, TimestampCorrector, in_seconds

TAIL = 8192  # events kept one by one: most tests whole, in 300 kB
OPENING = 2 * MIN_SAMPLE + 1  # the first times, whose median tells the start though a few are wild
LOAD_SAMPLES = 2048  # loads kept of the older events: as many points as a trace is fitted to
_LEAST_TIME = 1e-100  # s; anything nearer to 0 is 0, so that no rate overflows
_STRIDE = 65_536  # events folded at once; few enough to stay in the processor's cache
# A value beyond its limit is an instrument's code for "none", and counts as missing.
_LIMITS = {"t": MAX_TIME, "amplitude": 300.0, "energy": 1e200, "load": 1e200}


class History:
    def __init__(self) -> None:
        self.n = 0
        self.tail_cells: Ints = np.empty(0, dtype=np.int64)
        self.tail: dict[str, Floats] = {"t": np.empty(0)}  # and the other columns that were sent
        self.opening: Floats = np.empty(0)
        self.loads: Floats = np.empty((0, 3))  # an even sample of (event number, t, load)
        self.tallies = Tallies(BUCKETS, 0)  # a bucket's LABEL is its row
        self.corrector = TimestampCorrector()
        self._loudest = Loudest.empty()  # of the events that have left the tail
        self._loaded = 0  # events that had a load
        self._buckets = np.zeros((BUCKETS + 1, 5))
        self._cursor = np.zeros(5)
        self._cursor[PREVIOUS_T] = NO_TIME

    @property
    def buckets(self) -> Floats:
        return self._buckets[: int(self._cursor[USED])]

    @property
    def closing(self) -> Floats:
        """The times that came last."""
        closing = self.tail["t"][-OPENING:]
        return closing.compress(closing != NO_TIME)

    @property
    def loudest(self) -> Loudest:
        """The loudest of the older events, and all of the latest."""
        if "amplitude" not in self.tail:
            return self._loudest
        latest = Loudest(self.tail["t"], self.tail["amplitude"], self.tail_cells)
        return self._loudest.joined(latest)

    def add_series(
        self,
        cells: Ints,
        t: Floats,
        amplitude: Floats | None = None,
        energy: Floats | None = None,
        load: Floats | None = None,
    ) -> None:
        """Record emissions that have no position, such as hits with their channels as cells."""
        xy = np.zeros((len(cells), 2))
        xy[:, 0] = cells
        self.add(Events(xy, t, amplitude, energy, load), cells, None)

    def add(self, events: Events, cells: Ints, moved: Ints | None) -> None:
        """Record events in their cells, once the earlier events have followed `moved`."""
        if moved is not None and self.n:
            self.tail_cells = moved[self.tail_cells].astype(np.int64)
            self._loudest = replace(self._loudest, cell=moved[self._loudest.cell].astype(np.int64))
            self.tallies = self.tallies.regrouped(moved, int(moved.max()) + 1)
        cells = np.ascontiguousarray(cells, dtype=np.int64)
        for start in range(0, len(events), _STRIDE):
            part = slice(start, start + _STRIDE)
            self._append(cells[part], self._columns(events[part]))

    def _columns(self, events: Events) -> dict[str, Floats]:
        """The columns that this stream has, cleaned."""
        columns = {}
        for name, limit in _LIMITS.items():
            values = _within(getattr(events, name), limit)
            if values is not None and name not in self.tail:
                self.tail[name] = np.full(len(self.tail_cells), np.nan)
            if name in self.tail:
                columns[name] = np.full(len(events), np.nan) if values is None else values
        t = np.where(np.abs(columns["t"]) < _LEAST_TIME, 0, columns["t"])
        corrected = self.corrector.correct(t, events.xy)
        if corrected.shifts.any():
            self._shift(corrected.shifts)
        return columns | {"t": corrected.t}

    def _shift(self, shifts: Floats) -> None:
        """Move the latest events in time, wherever their times are kept."""
        t, first = self.tail["t"], self.n - len(self.tail_cells)
        t[-len(shifts) :] += shifts
        moved = self.loads[:, 0] >= self.n - len(shifts)
        self.loads[moved, 1] = t[self.loads[moved, 0].astype(np.int64) - first]
        if not first or t[0] == NO_TIME:
            self.opening = t[t != NO_TIME][:OPENING]

    def _append(self, cells: Ints, columns: dict[str, Floats]) -> None:
        t = columns["t"]
        if len(self.opening) < OPENING and t[-1] != NO_TIME:
            self.opening = np.r_[self.opening, t[t != NO_TIME][: OPENING - len(self.opening)]]
        if "load" in columns:
            self._sample_loads(t, columns["load"])
        self.n += len(cells)

        leaving = max(len(self.tail_cells) + len(cells) - TAIL, 0)
        old = min(leaving, len(self.tail_cells))
        new = leaving - old
        self._fold(self.tail_cells[:old], {name: c[:old] for name, c in self.tail.items()})
        self._fold(cells[:new], {name: c[:new] for name, c in columns.items()})
        self.tail_cells = np.concatenate([self.tail_cells[old:], cells[new:]])
        for name, column in columns.items():
            self.tail[name] = np.concatenate([self.tail[name][old:], column[new:]])

    def _sample_loads(self, t: Floats, load: Floats) -> None:
        """Keep every 2^k-th load, with the least k that bounds the sample."""
        present = np.flatnonzero(~np.isnan(load))
        before, self._loaded = self._loaded, self._loaded + len(present)
        old_step, step = (1 << (n // LOAD_SAMPLES).bit_length() for n in (before, self._loaded))
        picked = present[-before % step :: step]
        if len(picked) or step > old_step:
            samples = np.column_stack([self.n + picked, t[picked], load[picked]])
            self.loads = np.concatenate([self.loads[:: step // old_step], samples])

    def _fold(self, cells: Ints, columns: dict[str, Floats]) -> None:
        if not len(cells):
            return
        needed = int(cells.max()) + 1
        if needed > self.tallies.columns:
            rows = np.arange(BUCKETS)
            self.tallies = self.tallies.rearranged(rows, rows, BUCKETS, needed + needed // 4)
        labels = np.empty(len(cells), dtype=np.int64)
        merged_into = np.empty(BUCKETS + len(cells), dtype=np.int64)
        label_count = place(columns["t"], self._buckets, self._cursor, labels, merged_into)
        if label_count > BUCKETS:
            labels = self._settle_rows(merged_into[:label_count]).take(labels)
        self.tallies.add(labels, cells, columns)
        if "amplitude" in columns:
            leaving = Loudest(columns["t"], columns["amplitude"], cells)
            self._loudest = self._loudest.updated(leaving)

    def _settle_rows(self, merged_into: Ints) -> Ints:
        """Make the tallies follow the buckets that merged or opened. Returns each label's row."""
        while not np.array_equal(further := merged_into[merged_into], merged_into):
            merged_into = further
        living = self.buckets[:, LABEL].astype(np.int64)
        rows = np.arange(len(merged_into))
        free = np.ones(BUCKETS, dtype=bool)
        free[living[living < BUCKETS]] = False
        # A new bucket that took in old ones lives on in the row of one of them.
        for old in np.flatnonzero(merged_into[:BUCKETS] != rows[:BUCKETS]).tolist():
            if rows[merged_into[old]] >= BUCKETS:
                rows[merged_into[old]], free[old] = old, False
            else:
                self.tallies.pour(old, rows[merged_into[old]])
        homeless = living[rows[living] >= BUCKETS]
        rows[homeless] = np.flatnonzero(free)[: len(homeless)]
        self.buckets[:, LABEL] = rows[living]
        return rows[merged_into]

    def to_arrays(self) -> NamedArrays:
        """The same arrays for the same events, however they were cut into batches."""
        buckets, order = self.buckets.copy(), np.arange(len(self.buckets))
        width = int(np.flatnonzero(np.isfinite(self.tallies["last"][0])).max(initial=-1)) + 1
        tallies = self.tallies.rearranged(buckets[:, LABEL].astype(np.int64), order, BUCKETS, width)
        buckets[:, LABEL] = order
        return {
            "totals": np.array([self.n, self._loaded]),
            "buckets": buckets,
            "cursor": self._cursor.copy(),
            "opening": self.opening,
            "loads": self.loads,
            "cells": self.tail_cells.astype(np.int32),
            **prefixed("tail", dict(self.tail)),
            **prefixed("tallies", tallies.to_arrays()),
            **prefixed("loudest", self._loudest.to_arrays()),
            **prefixed("mender", self.corrector.to_arrays()),
        }

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "History":
        history = History()
        history.n, history._loaded = arrays["totals"].tolist()
        history._buckets[: len(arrays["buckets"])] = arrays["buckets"]
        history._cursor[:] = arrays["cursor"]
        history.opening, history.loads = arrays["opening"].copy(), arrays["loads"].copy()
        history.tail_cells = arrays["cells"].astype(np.int64)
        history.tail = {name: column.copy() for name, column in section("tail", arrays).items()}
        history.tallies = Tallies.from_arrays(section("tallies", arrays))
        history._loudest = Loudest.from_arrays(section("loudest", arrays))
        if stored := section("mender", arrays):
            history.corrector = TimestampCorrector.from_arrays(stored)
        else:
            history._adopt_raw_times()
        return history

    def _adopt_raw_times(self) -> None:
        """Format 1 kept times as they were sent, perhaps in milliseconds."""
        columns = self.buckets[:, LOW], self.buckets[:, HIGH], self.loads[:, 1]
        extremes = self.tallies["first"][0], self.tallies["last"][0]
        for times in (self.tail["t"], self.opening, *columns, *extremes):
            times[:] = in_seconds(times)
        self.corrector = TimestampCorrector.following(self.tail["t"])


def prefixed(prefix: str, arrays: NamedArrays) -> NamedArrays:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def section(prefix: str, arrays: NamedArrays) -> NamedArrays:
    """The inverse of `prefixed`."""
    start = f"{prefix}."
    return {k.removeprefix(start): array for k, array in arrays.items() if k.startswith(start)}


def _within(values: Floats | None, limit: float) -> Floats | None:
    """The values as a kernel takes them, NaN beyond ±limit; None if none is left."""
    if values is None:
        return None
    values = np.require(values, np.float64, ["C", "W", "A"])
    if -limit <= values.min() and values.max() <= limit:
        return values
    usable = np.abs(values) <= limit
    return np.where(usable, values, np.nan) if usable.any() else None
