"""Look-ups in many rows of running totals at once, which costs no more than in one."""

import numpy as np

from flawmap.arrays import Floats, Ints


class Rows:
    def __init__(self, table: Floats) -> None:
        self.table = table
        self._each = np.arange(len(table))

    def at(self, columns: Ints) -> Floats:
        return self.table[self._each, columns]

    def invert(self, totals: Floats, values: Floats) -> Floats:
        """Per row, `np.interp(total, row, values)`. `values` is one row for all, or one each."""
        last = self.table.shape[1] - 1
        after = (self.table <= totals[:, None]).sum(axis=1)
        low, high = np.maximum(after - 1, 0), np.minimum(after, last)
        start = self.at(low)
        share = (totals - start) * (high > low) / np.maximum(self.at(high) - start, 1e-300)
        if values.ndim == 1:
            return np.asarray(values[low] + share * (values[high] - values[low]))
        first = values[self._each, low]
        return np.asarray(first + share * (values[self._each, high] - first))
