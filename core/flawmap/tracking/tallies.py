"""Tables of what events brought, with a row per stretch of time and a column per place."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flawmap.kernels.history import HISTOGRAM_BINS, tally_amounts, tally_levels, tally_times
from flawmap.model.arrays import Floats, Ints, NamedArrays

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
    "energy_total": Table(np.float64, 1),
}
_COUNTED = {
    **{f"{mark}_count": "count" for mark in MARKS},
    **{f"{mark}_sum": f"{mark}_count" for mark in MARKS},
}
_NO_HISTOGRAM = np.zeros((0, 0), dtype=np.uint32)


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
            histogram = self["amplitude_histogram"]
            self._add_levels("amplitude", rows, columns, values["amplitude"], histogram)
        if "energy" in values:
            self._add_levels("energy", rows, columns, _decibels(values["energy"]), _NO_HISTOGRAM)
            tally_amounts(columns, values["energy"], self["energy_total"][0])

    def _add_levels(
        self, mark: str, rows: Ints, columns: Ints, decibels: Floats, histogram: NDArray[Any]
    ) -> None:
        by_time = self[f"{mark}_count"], self[f"{mark}_sum"]
        overall = self[f"{mark}_square"][0], self[f"{mark}_peak"][0]
        tally_levels(rows, columns, decibels, *by_time, *overall, histogram)

    def pour(self, source: int, target: int) -> None:
        """Move one stretch of time into another."""
        for name, table in self.tables.items():
            if TABLES[name].rows is None:
                table[target] += table[source]
                table[source] = 0

    def regrouped(self, groups: Ints, columns: int) -> "Tallies":
        """Column c goes to column groups[c] of the result, or nowhere if that is negative."""
        groups = groups[: self.columns]
        sources = np.flatnonzero(groups >= 0)
        sources = sources[np.argsort(groups[sources], kind="stable")]
        starts = np.flatnonzero(np.diff(groups[sources], prepend=-1))
        targets = groups[sources[starts]]
        result = Tallies(self.rows, columns)
        for name, table in self.tables.items():
            picked = table.take(sources, axis=1)
            result[name][:, targets] = TABLES[name].combine.reduceat(picked, starts, 1, table.dtype)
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


def _decibels(energy: Floats) -> Floats:
    """NaN for an energy of 0, which instruments report for the weakest hits."""
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels: Floats = np.log(energy)
    decibels *= 10 / np.log(10)
    decibels[np.isinf(decibels)] = np.nan
    return decibels
