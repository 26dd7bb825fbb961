"""Zones that the mixture lacks: what the scan and change detection find in its background.

ICL adds a Gaussian only where events are about five times as dense as their surroundings, and only
once there are enough of them beside the whole stream.
"""

import numpy as np

from flawmap.arrays import Floats
from flawmap.detection.artefacts import heaped_on_edge
from flawmap.detection.change_detection import Source
from flawmap.detection.change_loops import SOURCE_REACH
from flawmap.detection.local_background import WindowTest
from flawmap.detection.ridges import TOUCHING, contacts_of
from flawmap.detection.scan import candidate_windows, fit_window
from flawmap.detection.selection import Selection
from flawmap.detection.significance import SUSPECT_MARGIN
from flawmap.detection.windows import CORES
from flawmap.detection.zones import Zones
from flawmap.mixture.sample import ELLIPSE
from flawmap.results.ellipses import areas, is_centred_in
from flawmap.results.fit import BACKGROUND
from flawmap.results.frame import Frame
from flawmap.results.model_set import COLUMNS, COUNT, MEAN, MEAN_X

SCAN_REACH = CORES[-1] ** 2
PATIENCE = 8  # windows in a row that fail before the scan gives up; the likeliest come first


def add_faint_patches(zones: Zones, selection: Selection) -> list[WindowTest]:
    """Add the windows on the background that pass the scan. Returns those that nearly do."""
    sample, background, usable = zones.sample, selection.background, ~selection.clipped
    # A Gaussian that failed may be the core of a patch, cut short by CEM, so its events count.
    counted = ~selection.in_core | zones.unclaimed
    mixture_zones = zones.rows[zones.row_zones != BACKGROUND]
    tried: list[Floats] = []
    doubts, failures = [], 0
    for candidate in candidate_windows(sample, usable & zones.unclaimed, background.intensity):
        if failures == PATIENCE:
            break
        start = candidate.row
        if zones.holds(start) or any(_leads_to(sample.frame, start, row) for row in tried):
            continue
        row = fit_window(sample, usable & zones.unclaimed, candidate)
        tried.append(row)
        failures += 1
        is_tail = (contacts_of(sample.frame, mixture_zones, row[None]) < TOUCHING).any()
        if is_tail or zones.holds(row):
            continue
        test = background.test(row, counted)
        if test.score > background.threshold and not heaped_on_edge(sample, row[None]).any():
            zones.add("scan", row, SCAN_REACH, test.evidence)
            failures = 0
        elif test.even_score > background.threshold - SUSPECT_MARGIN:
            doubts.append(test)
    return doubts


def add_new_sources(zones: Zones, sources: list[Source]) -> None:
    """Add those that lie on the structure and in no zone."""
    frame = zones.sample.frame
    for source in sources:
        row = np.zeros(COLUMNS)
        row[ELLIPSE], row[COUNT] = source.ellipse, source.events
        if not frame.covers(row[None, MEAN])[0]:
            continue
        row[MEAN] -= frame.origin
        row[MEAN_X] = frame.wrap(row[MEAN_X])
        if not zones.holds(row):
            zones.add("watch", row, SOURCE_REACH, source.evidence, source.since)


def _leads_to(frame: Frame, start: Floats, fitted: Floats) -> bool:
    """Whether EM from `start` would probably end at a window that was already fitted."""
    return is_centred_in(start, fitted, frame) and bool(areas(start) > areas(fitted) / 8)
