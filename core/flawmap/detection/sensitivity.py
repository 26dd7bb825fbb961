"""How many events a new source needs before one of the tests would call it a zone."""

import math

from flawmap.detection import change_loops
from flawmap.detection.change_detection import ChangeDetector, finest_cell
from flawmap.detection.local_background import LocalBackground
from flawmap.detection.significance import LEAST_POSITIONS, poisson_log_ratio
from flawmap.detection.windows import CORES
from flawmap.results.judgement import Sensitivity

SHARE = 0.1  # of the stream's events come from the source while it emits
CAUGHT = 0.85  # of its events fall in the best cell of change detection, or in a window's core
CONTRAST = 1.5  # that the scan allows the background in so small a window, with its noise
MARGIN = 1.25  # from the usual case to nine cases in ten; see docs/reference/evidence.md
MOST_EVENTS = 1000


def sensitivity_of(background: LocalBackground, detector: ChangeDetector) -> Sensitivity | None:
    """For a source as wide as half of change detection's finest cell, on the usual background."""
    sample, area, is_line = (
        background.sample,
        background.outline.area,
        background.sample.settings.linear,
    )
    size = area / sample.sides[1] if is_line else math.sqrt(area)
    spread = float(f"{finest_cell(is_line) * size / 2:.2g}")
    spread = max(spread, math.sqrt(min(sample.frame.variance_floor)))
    radius = CORES[-1] * spread
    if is_line:
        cell_area = 4 * spread * sample.sides[1]
        core_area = 2 * radius * sample.sides[1]
        log_places = math.log(size / (4 * spread) + 1)
    else:
        cell_area, core_area = (4 * spread) ** 2, math.pi * radius**2
        log_places = math.log(area / (4 * math.pi * spread**2) + 1)
    share_per_area = background.intensity / max(sample.n, 1)

    for events in range(LEAST_POSITIONS + 1, MOST_EVENTS):
        window = events / CAUGHT / SHARE  # the stream's events meanwhile
        expected = share_per_area * core_area * (sample.n + window)
        log_ratio = poisson_log_ratio(events + expected, CONTRAST * expected) / background.copies
        is_scanned = log_ratio - log_places > background.threshold
        if is_scanned or _is_a_change(detector, events, window, share_per_area * cell_area):
            return Sensitivity(math.ceil(MARGIN * events / CAUGHT), spread)
    return None


def _is_a_change(detector: ChangeDetector, events: int, window: float, share: float) -> bool:
    """Whether so many more events show, in a cell that had `share` of the stream."""
    past = detector.past
    if window > past:
        return False
    log_ratio = change_loops.log_ratio(events + share * window, window, share * past, past)
    return change_loops.score(log_ratio, past, detector.order) > detector.threshold
