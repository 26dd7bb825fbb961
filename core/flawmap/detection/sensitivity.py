"""How many events a new source needs before one of the tests would call it a zone."""

import math

from flawmap.detection import change_loops, significance
from flawmap.detection.change_detection import FINEST, ChangeDetector
from flawmap.detection.local_background import LocalBackground
from flawmap.detection.windows import CORES
from flawmap.results.judgement import Sensitivity

SHARE = 0.1  # of the stream's events come from the source while it emits
CAUGHT = 0.85  # of its events fall in the best of the watch's cells, or in a window's core
MARGIN = (
    1.25  # from the usual case to nine cases in ten; see the curves in docs/reference/evidence.md
)
MOST_EVENTS = 1000


def sensitivity_of(flanks: LocalBackground, watch: ChangeDetector) -> Sensitivity | None:
    """For a source as wide as half the watch's finest cell, on ground of the usual level."""
    sample, area = flanks.sample, flanks.outline.area
    floor = math.sqrt(min(sample.frame.variance_floor))
    spread = max(float(f"{FINEST * math.sqrt(area) / 2:.2g}"), floor)
    share = flanks.level / max(sample.n, 1)  # of the events, in a unit of area
    cell, core = share * (4 * spread) ** 2, share * math.pi * (CORES[-1] * spread) ** 2
    worth = change_loops.independence(watch.order)
    threshold = significance.threshold(sample.settings.false_alarm_rate)
    places = math.log(area / (4 * math.pi * spread**2) + 1)
    for events in range(significance.LEAST_POSITIONS + 1, MOST_EVENTS):
        window = events / CAUGHT / SHARE
        ground = core * (sample.n + window)
        scanned = significance.excess(events + ground, 1.5 * ground) / flanks.copies - places
        watched = window <= watch.past and (
            worth * change_loops.odds(events + cell * window, window, cell * watch.past, watch.past)
            > watch.threshold + change_loops.moments(watch.past)
        )
        if watched or scanned > threshold:
            return Sensitivity(math.ceil(MARGIN * events / CAUGHT), spread)
    return None
