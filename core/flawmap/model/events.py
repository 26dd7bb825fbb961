"""A batch of located events, or of load samples, by column."""

from dataclasses import dataclass

from flawmap.model.arrays import Floats

OPTIONAL_COLUMNS = ("t", "amplitude", "energy", "load")
MAX_COORDINATE = 1e12


@dataclass(frozen=True)
class Events:
    """An optional column is None when no event has it, and NaN where one event lacks it."""

    xy: Floats  # (m, 2), C order, finite, in the user's unit of length
    t: Floats | None = None  # seconds
    amplitude: Floats | None = None  # dB
    energy: Floats | None = None  # the instrument's unit
    load: Floats | None = None  # the rig's unit

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, rows: slice) -> "Events":
        columns = (getattr(self, name) for name in OPTIONAL_COLUMNS)
        return Events(self.xy[rows], *(None if c is None else c[rows] for c in columns))


@dataclass(frozen=True)
class Loads:
    """Samples of the load gauge, in any order."""

    t: Floats  # seconds, on the events' clock
    load: Floats  # the rig's unit

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice) -> "Loads":
        return Loads(self.t[rows], self.load[rows])
