"""The zones of one search, while the stages add to them and join them."""

import math
from dataclasses import dataclass, field

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection.ridges import contacts_of
from flawmap.mixture.planar import EVENTS, X, Y
from flawmap.mixture.sample import Sample
from flawmap.results.ellipses import areas, distances
from flawmap.results.fit import BACKGROUND
from flawmap.results.judgement import Addition, Evidence, Finder
from flawmap.results.model_set import COUNT, LOGIT, MEAN_X, MEAN_Y, WEIGHT

JOINED = 2.0  # Mahalanobis distance from each at which an addition is part of an earlier zone
_MAX_LOGIT = 700  # whose exponential is still finite


@dataclass
class Zones:
    sample: Sample
    rows: Floats  # a model's, then the additions'. WEIGHT is that with which each competes
    row_zones: Ints
    row_evidence: list[Evidence | None]
    labels: Ints  # per cell: its row
    additions: list[Addition] = field(default_factory=list)

    @property
    def count(self) -> int:
        return int(self.row_zones.max()) + 1

    @property
    def cell_zones(self) -> Ints:
        return self.row_zones[self.labels]

    @property
    def unclaimed(self) -> Bools:
        """The cells in no zone."""
        found: Bools = self.cell_zones == BACKGROUND
        return found

    def holds(self, row: Floats) -> bool:
        """Whether a Gaussian's mean lies in a zone."""
        return bool(self.row_zones[self._log_densities(row).argmax()] != BACKGROUND)

    def evidence_of(self, zone: int) -> Evidence | None:
        """The strongest among its rows. A scan goes first, as it does in `found_by`."""
        members = np.flatnonzero(self.row_zones == zone)
        known = [evidence for k in members if (evidence := self.row_evidence[k])]
        return max(known, key=lambda each: (each.test == "scan", each.score or 0), default=None)

    def add(
        self, by: Finder, row: Floats, reach: float, evidence: Evidence | None, since: int = 0
    ) -> None:
        """Let a Gaussian claim the free cells within `reach`, a squared Mahalanobis distance."""
        sample, unclaimed = self.sample, self.unclaimed
        if not unclaimed.any():
            return
        squares = distances(row, sample.table[X], sample.table[Y], sample.frame)
        reach = max(reach, 1.1 * squares[unclaimed].min())  # it may be smaller than the bins there
        claimed = unclaimed & (squares < reach)
        events = sample.table[EVENTS] @ claimed

        row = row.copy()
        # A new source does not get the events that were there before it.
        row[COUNT] = min(row[COUNT], events) if by == "watch" else events
        row[WEIGHT] = row[COUNT] / sample.n
        # With this log weight it is likelier than any other row, out to `reach`.
        logit = self._log_densities(row).max() + math.log(areas(row)) + reach / 2
        row[LOGIT] = min(logit, _MAX_LOGIT)

        self.row_zones = np.r_[self.row_zones, self._zone_for(row)]
        self.labels = np.where(claimed, len(self.rows), self.labels)
        self.rows = np.vstack([self.rows, row])
        self.rows[-1, WEIGHT] = math.exp(row[LOGIT])
        self.row_evidence.append(evidence)
        self.additions.append(Addition(by, row, since))

    def number_by_size(self) -> None:
        """Number the zones from 0, largest first."""
        numbers = np.unique(self.row_zones)[1:]
        sizes = np.bincount(self.row_zones + 1, self.rows[:, COUNT])[numbers + 1]
        renumbered = np.full(self.count + 1, BACKGROUND)  # whose last entry is the background's
        renumbered[numbers[np.argsort(-sizes, kind="stable")]] = np.arange(len(numbers))
        self.row_zones = renumbered[self.row_zones]

    def _zone_for(self, row: Floats) -> int:
        """The nearest zone that a Gaussian overlaps, or else a new one."""
        zoned = np.flatnonzero(self.row_zones != BACKGROUND)
        contacts = contacts_of(self.sample.frame, self.rows[zoned], row[None])
        if contacts.min(initial=math.inf) < JOINED:
            return int(self.row_zones[zoned[contacts.argmin()]])
        return self.count

    def _log_densities(self, at: Floats) -> Floats:
        """Each row's weighted density at a Gaussian's mean."""
        gaussians, frame = self.rows[1:], self.sample.frame
        squares = distances(gaussians.T, at[MEAN_X, None], at[MEAN_Y, None], frame)
        unweighted = np.r_[-frame.log_area, -np.log(areas(gaussians)) - squares / 2]
        weighted: Floats = unweighted + np.log(np.maximum(self.rows[:, WEIGHT], 1e-300))
        return weighted
