"""Tables of what events brought, with a row per stretch of time and a column per place."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Floats, Ints, NamedArrays
from flawmap.tracking.history_loops import (
    HISTOGRAM_BINS,
    QUIETEST,
    find_moves,
    tally_amounts,
    tally_levels,
    tally_times,
)

MARKS = ("amplitude", "energy")


@dataclass(frozen=True)
class Table:
    dtype: type
    rows: int | None = None  # None: one per stretch of time
    combine: np.ufunc = np.add
    empty: float = 0


TABLES = {
    "count": Table(np.uint32),
    "first": Table(np.float64, 1, np.minimum, np.inf),
    "last": Table(np.float64, 1, np.maximum, -np.inf),
    **{f"{mark}_count": Table(np.uint32) for mark in MARKS},
    **{f"{mark}_sum": Table(np.int64) for mark in MARKS},
    **{f"{mark}_square": Table(np.float64, 1) for mark in MARKS},
    **{f"{mark}_peak": Table(np.float64, 1, np.maximum, -np.inf) for mark in MARKS},
    "amplitude_histogram": Table(np.uint32, HISTOGRAM_BINS),
    "amplitude_loudest": Table(np.uint8, None, np.maximum),
    "energy_total": Table(np.float64, 1),
}
_COUNTED = {
    **{f"{mark}_count": "count" for mark in MARKS},
    **{f"{mark}_sum": f"{mark}_count" for mark in MARKS},
}
_NO_HISTOGRAM = np.zeros((0, 0), dtype=np.uint32)
_NO_LOUDEST = np.zeros((0, 0), dtype=np.uint8)


class Tallies:
    """A table takes memory only once it is asked for."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns = rows, columns
        self.tables: NamedArrays = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.tables:
            kind = TABLES[name]
            self.tables[name] = np.zeros((kind.rows or self.rows, self.columns), kind.dtype)
            if kind.empty:
                self.tables[name].fill(kind.empty)
        return self.tables[name]

    def add(self, rows: Ints, columns: Ints, values: dict[str, Floats]) -> None:
        """Tally events. `values` has their `t`, and any marks with NaN for a missing one."""
        tally_times(rows, columns, values["t"], self["count"], self["first"][0], self["last"][0])
        if "amplitude" in values:
            self._add_levels("amplitude", rows, columns, values["amplitude"])
        if "energy" in values:
            self._add_levels("energy", rows, columns, _decibels(values["energy"]))
            tally_amounts(columns, values["energy"], self["energy_total"][0])

    def _add_levels(self, mark: str, rows: Ints, columns: Ints, decibels: Floats) -> None:
        histogram = self["amplitude_histogram"] if mark == "amplitude" else _NO_HISTOGRAM
        loudest = self["amplitude_loudest"] if mark == "amplitude" else _NO_LOUDEST
        by_time = self[f"{mark}_count"], self[f"{mark}_sum"], loudest
        overall = self[f"{mark}_square"][0], self[f"{mark}_peak"][0]
        tally_levels(rows, columns, decibels, *by_time, *overall, histogram)

    def pour(self, source: int, target: int) -> None:
        """Move one stretch of time into another."""
        for name, table in self.tables.items():
            if TABLES[name].rows is None:
                TABLES[name].combine(table[target], table[source], out=table[target])
                table[source] = 0

    def forget(self, stretches: int, column: int) -> None:
        """Empty a column's first stretches. Sums over its whole life shrink in proportion."""
        shares = {
            mark: self[name][stretches:, column].sum() / max(self[name][:, column].sum(), 1)
            for mark in MARKS
            if (name := f"{mark}_count") in self.tables
        }
        for mark, share in shares.items():
            self[f"{mark}_square"][0, column] *= share
        if "energy" in shares:
            self["energy_total"][0, column] *= shares["energy"]
        for name, table in self.tables.items():
            if TABLES[name].rows is None:
                table[:stretches, column] = 0

    def regrouped(
        self, groups: Ints, columns: int, places: Ints | None = None, rows: int | None = None
    ) -> "Tallies":
        """Column c goes to column groups[c] of the result, or nowhere if that is negative.

        With `places`, stretch r goes to stretch places[r] of so many `rows`.
        """
        result = Tallies(rows or self.rows, columns)
        groups = np.append(groups, np.full(self.columns, -1, np.int64))[: self.columns]

        def moves(table: NDArray[np.uint32], places: Ints | None) -> Ints:
            """Most entries are empty, so only the others are looked at."""
            found = np.empty((2, table.size), dtype=np.int64)
            places = np.arange(len(table)) if places is None else places
            return found[:, : find_moves(table, groups, places, columns, found)]

        grouped = np.flatnonzero(groups >= 0)
        by_rows: dict[int | None, Ints] = {1: np.array([grouped, groups[grouped]])}
        for name, table in self.tables.items():
            kind = TABLES[name]
            if kind.rows is None and None not in by_rows:
                by_rows[None] = moves(self["count"], places)
            elif kind.rows and kind.rows not in by_rows:
                by_rows[kind.rows] = moves(table, None)
            sources, targets = by_rows[kind.rows]
            kind.combine.at(result[name].reshape(-1), targets, table.reshape(-1)[sources])
        return result

    def rearranged(self, sources: Ints, targets: Ints, rows: int, columns: int) -> "Tallies":
        """A copy of another size, in which the stretches `sources` are the stretches `targets`."""
        result = Tallies(rows, columns)
        shared = min(columns, self.columns)
        for name, table in self.tables.items():
            if TABLES[name].rows is None:
                result[name][targets, :shared] = table[sources, :shared]
            else:
                result[name][:, :shared] = table[:, :shared]
        return result

    def to_arrays(self) -> NamedArrays:
        """Most entries are empty or small: keep a bit for each, and the others in few bytes.

        A mark's table is stored as its difference from a multiple of the table that counts for it.
        """
        arrays: NamedArrays = {"shape": np.array([self.rows, self.columns])}
        for name, table in sorted(self.tables.items()):
            if name in _COUNTED and table.any():
                usual = round(self.tables[name].sum() / max(self[_COUNTED[name]].sum(), 1))
                arrays[f"{name}_usual"] = np.array([usual])
                table = table - usual * self[_COUNTED[name]].astype(np.int64)
            filled = table != TABLES[name].empty
            values = table[filled]
            if len(values) and values.dtype.kind != "f":
                values = values.astype(np.min_scalar_type(-int(np.abs(values).max()) - 1))
            if len(values):
                arrays[f"{name}_filled"], arrays[f"{name}_values"] = np.packbits(filled), values
        return arrays

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "Tallies":
        tallies = Tallies(*arrays["shape"].tolist())
        for name in TABLES:
            if f"{name}_values" in arrays:
                entries = tallies[name].reshape(-1)
                filled = np.unpackbits(arrays[f"{name}_filled"], count=len(entries))
                entries[filled.view(bool)] = arrays[f"{name}_values"]
            if f"{name}_usual" in arrays:
                expected = arrays[f"{name}_usual"] * tallies[_COUNTED[name]].astype(np.int64)
                np.add(tallies[name], expected, out=tallies[name], casting="unsafe")
        return tallies


def loudest_decibels(entries: NDArray[np.uint8]) -> Floats:
    """The entries of `amplitude_loudest`, with NaN where there was no event."""
    return np.where(entries > 0, entries - float(QUIETEST), np.nan)


def _decibels(energy: Floats) -> Floats:
    """NaN for an energy of 0, which instruments report for the weakest hits."""
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels: Floats = np.log(energy)
    decibels *= 10 / np.log(10)
    decibels[np.isinf(decibels)] = np.nan
    return decibels
