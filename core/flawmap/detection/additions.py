"""Zones that ICL would not pay for: what the watch and the scan find in a model's background."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection import change_loops, scan, significance
from flawmap.detection.artefacts import hugging
from flawmap.detection.local_background import LocalBackground, Reading
from flawmap.detection.ridges import TOUCHING, contacts_of
from flawmap.detection.windows import CORES
from flawmap.mixture.planar import EVENTS, X, Y
from flawmap.mixture.sample import ELLIPSE, Sample
from flawmap.results.ellipses import areas, distances
from flawmap.results.fit import BACKGROUND
from flawmap.results.judgement import Addition, Finder
from flawmap.results.model_set import COLUMNS, COUNT, LOGIT, MEAN, MEAN_X, MEAN_Y, WEIGHT

JOINED = 2.0  # deviations from each at which two Gaussians are of one concentration
SCAN_REACH = CORES[-1] ** 2
PATIENCE = 8  # windows in a row that fail before the scan gives up; the likeliest come first


@dataclass
class Zones:
    """A model's rows with their zones, which additions extend."""

    sample: Sample
    rows: Floats  # WEIGHT is that with which a row competes for events
    row_zones: Ints
    labels: Ints  # per cell: its row
    additions: list[Addition] = field(default_factory=list)

    @property
    def ground(self) -> Bools:
        """The cells in no zone."""
        found: Bools = self.row_zones[self.labels] == BACKGROUND
        return found

    def holds(self, row: Floats) -> bool:
        return bool(self.row_zones[self._scores(row).argmax()] != BACKGROUND)

    def add(self, by: Finder, row: Floats, reach: float, since: int = 0) -> None:
        """Let a Gaussian claim the ground within `reach`. It joins a zone that it touches."""
        sample, ground = self.sample, self.ground
        if not ground.any():
            return
        squares = distances(row, sample.table[X], sample.table[Y], sample.frame)
        reach = max(reach, 1.1 * squares[ground].min())  # it may be smaller than the cells there
        mine = ground & (squares < reach)
        row = row.copy()
        held = sample.table[EVENTS] @ mine
        row[COUNT] = min(row[COUNT], held) if by == "watch" else held
        row[WEIGHT] = row[COUNT] / sample.n
        row[LOGIT] = min(self._scores(row).max() + math.log(areas(row)) + reach / 2, 700)

        zoned = np.flatnonzero(self.row_zones != BACKGROUND)
        contacts = contacts_of(sample.frame, self.rows[zoned], row[None])
        touches = contacts.min(initial=math.inf) < JOINED
        zone = self.row_zones[zoned[contacts.argmin()]] if touches else self.row_zones.max() + 1
        self.additions.append(Addition(by, row, since))
        self.labels = np.where(mine, len(self.rows), self.labels)
        self.rows, self.row_zones = np.vstack([self.rows, row]), np.r_[self.row_zones, zone]
        self.rows[-1, WEIGHT] = math.exp(row[LOGIT])

    def number_by_size(self) -> int:
        """Number the zones from 0, largest first, and count them."""
        sizes = np.bincount(self.row_zones + 1, self.rows[:, COUNT])[1:]
        ranks = np.argsort(np.argsort(-sizes, kind="stable"))
        self.row_zones = np.r_[ranks, BACKGROUND][self.row_zones]
        return len(sizes)

    def _scores(self, at: Floats) -> Floats:
        """Each row's log density at a Gaussian's mean."""
        gaussians, frame = self.rows[1:], self.sample.frame
        squares = distances(gaussians.T, at[MEAN_X, None], at[MEAN_Y, None], frame)
        own = np.r_[-frame.log_area, -np.log(areas(gaussians)) - squares / 2]
        scores: Floats = own + np.log(np.maximum(self.rows[:, WEIGHT], 1e-300))
        return scores


def add_watched(zones: Zones, sources: Floats) -> None:
    """The watch's sources that lie on the structure and in no zone."""
    frame = zones.sample.frame
    for source in sources[frame.covers(sources[:, :2])]:
        row = np.zeros(COLUMNS)
        row[ELLIPSE], row[COUNT] = source[: change_loops.SINCE], source[change_loops.EVENTS]
        row[MEAN] -= frame.origin
        row[MEAN_X] = frame.wrap(row[MEAN_X])
        if not zones.holds(row):
            zones.add("watch", row, change_loops.REACH, int(source[change_loops.SINCE]))


def add_scanned(
    zones: Zones, flanks: LocalBackground, usable: Bools
) -> list[tuple[Floats, Reading]]:
    """Windows on the `usable` cells that pass the scan's test. Returns those that nearly do.

    One that touches a zone of the mixture is its tail. One heaped on the edge may be a locator's.
    """
    sample, doubts, failures = zones.sample, [], 0
    threshold = significance.threshold(sample.settings.false_alarm_rate)
    # A Gaussian that failed may be the core of a patch, cut short by CEM, so its events count.
    flanks = replace(flanks, heights=flanks.heights * ~zones.ground)
    tried: list[Floats] = []
    known = zones.rows[zones.row_zones != BACKGROUND]
    for start, flank in scan.hopeful_windows(sample, usable & zones.ground, flanks.level):
        if failures == PATIENCE:
            break
        if zones.holds(start) or any(_is_alike(sample, row, start) for row in tried):
            continue
        row = scan.fitted(sample, usable & zones.ground, start, flank)
        reading, failures = flanks.read(row, rival=0), failures + 1
        tried.append(row)
        if zones.holds(row) or (contacts_of(sample.frame, known, row[None]) < TOUCHING).any():
            continue
        if reading.odds > threshold and not hugging(sample, row[None]).any():
            zones.add("scan", row, SCAN_REACH)
            failures = 0
        elif reading.bare_odds > threshold - significance.SUSPICION:
            doubts.append((row, reading))
    return doubts


def _is_alike(sample: Sample, row: Floats, other: Floats) -> bool:
    """Whether EM would take `other` to where it took `row`."""
    square = distances(row, other[MEAN_X, None], other[MEAN_Y, None], sample.frame)[0]
    return bool(square < 4 and areas(other) > areas(row) / 8)
