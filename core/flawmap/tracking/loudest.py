"""The loudest emissions of a stream, one by one, in bounded memory."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from flawmap.arrays import Bools, Floats, Ints, NamedArrays

CAPACITY = 512  # of the older emissions; the latest are all kept anyway


@dataclass(frozen=True)
class Loudest:
    """In order of arrival."""

    t: Floats
    amplitude: Floats  # dB
    cell: Ints

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0), np.empty(0), np.empty(0, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: Bools | Ints) -> "Loudest":
        return Loudest(self.t[rows], self.amplitude[rows], self.cell[rows])

    def joined(self, later: "Loudest") -> "Loudest":
        columns = zip(vars(self).values(), vars(later).values(), strict=True)
        return Loudest(*map(np.concatenate, columns))

    def updated(self, later: "Loudest") -> "Loudest":
        """The loudest of both. Of equally loud ones the later stay, as a saturated sensor's do."""
        floor = self.amplitude.min() if len(self) == CAPACITY else -np.inf
        both = self.joined(later[later.amplitude >= floor])
        return both[np.sort(np.argsort(both.amplitude, kind="stable")[-CAPACITY:])]

    def to_arrays(self) -> NamedArrays:
        return dict(vars(self)) if len(self) else {}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        """Formats 1 and 2 stored none."""
        return cls(*(arrays[each.name].copy() for each in fields(cls))) if arrays else cls.empty()
