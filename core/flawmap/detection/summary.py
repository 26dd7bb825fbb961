"""All that reclustering needs to know of a stream, in bounded memory."""

from dataclasses import replace

import numpy as np

from flawmap.arrays import Floats, Ints, NamedArrays
from flawmap.detection.change_detection import ChangeDetector
from flawmap.detection.evenness import LocationChance
from flawmap.mixture.binning import Bins
from flawmap.mixture.framing import lay_out
from flawmap.mixture.quadtree import then_moved
from flawmap.results.fit import EXCLUDED_COORDINATE, Cells
from flawmap.settings.clustering import Settings

# Change detection fits its grid to the structure at this many events, and whenever they double.
FIRST_CHANGE_TEST = 64
_STORED_PREFIX = "watch_"  # of the change detector's arrays


class Summary:
    """A stream's events in bins, and its change detector.

    The state depends only on the sequence of events: not on how they were batched, nor on
    whether it was stored and restored on the way.

    Events that `mask_excluded` has marked count in `n` and are otherwise not looked at. Once there
    is one, they share cell 0.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.detector = ChangeDetector(settings.false_alarm_rate)
        self.excluded = 0  # events
        # Set by the owner before a search, and not stored. The test of evenness allows for it.
        self.location_chance: LocationChance | None = None
        self._bins = Bins()

    @property
    def n(self) -> int:
        return self._bins.n + self.excluded

    @property
    def news(self) -> int:
        """Rises when change detection finds a new source."""
        return len(self.detector.sources)

    def add(self, xy: Floats, error: Floats | None = None) -> tuple[Ints, Ints | None]:
        """Take finite positions (m, 2), and their location errors (m,), NaN where unknown.

        Returns the cell of each, and `moved`: None, or the new index of every earlier cell when
        cells were merged or renumbered in this call.
        """
        xy = np.require(xy, np.float64, ["C", "W", "A"])
        if xy.ndim != 2 or xy.shape[1] != 2:
            raise ValueError(f"positions must have shape (m, 2), not {xy.shape}")
        if not np.isfinite(xy).all():
            raise ValueError("positions must be finite")
        if error is not None and np.shape(error) != (len(xy),):
            raise ValueError(f"{len(xy)} positions need as many errors, not {np.shape(error)}")
        judged = xy[:, 1] != EXCLUDED_COORDINATE
        if not self.excluded and judged.all():
            return self._add_judged(xy, error)

        earlier_cells, had_excluded = self._bins.size, self.excluded > 0
        self.detector.note_skipped(judged)
        self.excluded += int(np.count_nonzero(~judged))
        found, moved = self._add_judged(xy[judged], None if error is None else error[judged])
        cells = np.zeros(len(xy), dtype=np.int64)
        cells[judged] = found + 1
        if had_excluded:
            return cells, None if moved is None else np.r_[0, moved + 1]
        return cells, (np.arange(earlier_cells) if moved is None else moved) + 1

    def cells(self) -> Cells:
        cells = self._bins.cells()
        if not self.excluded:
            return cells
        return replace(
            cells,
            counts=np.r_[self.excluded, cells.counts],
            centroids=np.vstack([np.full(2, EXCLUDED_COORDINATE), cells.centroids]),
            scatters=np.vstack([np.zeros(3), cells.scatters]),
            errors=None if cells.errors is None else np.r_[np.nan, cells.errors],
        )

    def to_arrays(self) -> NamedArrays:
        detector = {_STORED_PREFIX + name: a for name, a in self.detector.to_arrays().items()}
        return self._bins.to_arrays() | detector | {"excluded": np.array([self.excluded])}

    @staticmethod
    def from_arrays(settings: Settings, arrays: NamedArrays) -> "Summary":
        summary = Summary(settings)
        summary._bins = Bins.from_arrays(arrays)
        summary.excluded = int(arrays["excluded"][0]) if "excluded" in arrays else 0
        detector = {
            name.removeprefix(_STORED_PREFIX): array
            for name, array in arrays.items()
            if name.startswith(_STORED_PREFIX)
        }
        if detector:
            summary.detector = ChangeDetector.from_arrays(settings.false_alarm_rate, detector)
        else:  # format 1 had no change detection
            summary.detector = ChangeDetector(settings.false_alarm_rate, summary.n)
            if summary.n >= FIRST_CHANGE_TEST:
                summary._fit_detector_grid()
        return summary

    def _add_judged(self, xy: Floats, error: Floats | None) -> tuple[Ints, Ints | None]:
        """Add events in parts that end where the detector's grid is due to be fitted again."""
        found = np.empty(len(xy), dtype=np.int64)
        earlier_cells, moved, done = self._bins.size, None, 0
        while done < len(xy):
            due = max(FIRST_CHANGE_TEST, 1 << self._bins.n.bit_length())
            part = slice(done, min(done + due - self._bins.n, len(xy)))
            errors = None if error is None else error[part]
            found[part], merged = self._bins.add(xy[part], errors, self.settings)
            if merged is not None:
                found[:done] = merged[found[:done]]
                moved = then_moved(moved, merged, earlier_cells)
            self.detector.add(xy[part])
            if self._bins.n == due:
                self._fit_detector_grid()
            done = part.stop
        return found, moved

    def _fit_detector_grid(self) -> None:
        frame = lay_out(self._bins.cells(), self.settings).frame
        low, high = np.reshape(frame.extent, (2, 2))
        sides = np.maximum(high - low, np.sqrt(frame.variance_floor))
        self.detector.cover(low, sides, frame.circumference, self.settings.linear)
