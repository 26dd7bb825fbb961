"""What the events' location errors say about zones: which cannot be told apart, or placed.

Much of such an error is systematic. It depends on which sensors heard the event and on the wave
mode that crossed the threshold. So it does not shrink with the number of events, and one source
can show as several tight concentrations.
"""

import math

import numpy as np

from flawmap.arrays import Floats
from flawmap.detection.outline import surface_scale
from flawmap.detection.zones import Zones
from flawmap.mixture.planar import EVENTS
from flawmap.results.ellipses import pooled
from flawmap.results.fit import BACKGROUND
from flawmap.results.judgement import ZoneSupport
from flawmap.results.model_set import COV_XX, COV_YY, MEAN_X, MEAN_Y

# Two images of one source, each with a root-mean-square error e, lie √2·e apart in root mean
# square, and within twice that 98 times in 100.
RESOLUTION = 2 * math.sqrt(2)
UNSURE_SHARE = 0.1  # of the structure's longer side: too far for an inspector to search


def join_unresolved(zones: Zones) -> None:
    """Join zones that have Gaussians nearer to each other than their errors can resolve.

    The smaller of two errors decides, or one badly located zone would swallow all others.
    """
    if zones.sample.errors is None:
        return
    zoned = np.flatnonzero(zones.row_zones != BACKGROUND)
    errors = typical_errors(zones)[zones.row_zones[zoned]]
    x, y = zones.rows[zoned, MEAN_X], zones.rows[zoned, MEAN_Y]
    scale = surface_scale(zones.sample, y)
    dx = zones.sample.frame.wrap(x - x[:, None]) * np.sqrt(scale * scale[:, None])
    unresolved = np.hypot(dx, y - y[:, None]) < RESOLUTION * np.minimum(errors, errors[:, None])
    for pair in np.argwhere(np.triu(unresolved, 1)):
        kept, joined = zones.row_zones[zoned[pair]]
        zones.row_zones[zones.row_zones == joined] = kept


def typical_errors(zones: Zones) -> Floats:
    """Per zone, the geometric mean of its events' errors, which a few wild ones hardly move.

    It is NaN where none has an error.
    """
    errors, cell_zones = zones.sample.errors, zones.cell_zones
    if errors is None:
        return np.full(zones.count, np.nan)
    known = ~np.isnan(errors) & (cell_zones != BACKGROUND)
    events = zones.sample.table[EVENTS, known]
    totals = np.bincount(cell_zones[known], events, zones.count)
    logs = np.bincount(cell_zones[known], events * np.log(errors[known]), zones.count)
    return np.where(totals > 0, np.exp(logs / np.maximum(totals, 1)), np.nan)


def supports_of(zones: Zones) -> list[ZoneSupport]:
    return [
        ZoneSupport(
            evidence=zones.evidence_of(zone),
            location_error=None if math.isnan(error) else error,
            place_unsure=error > _tolerable_error(zones, zone),
        )
        for zone, error in enumerate(typical_errors(zones).tolist())
    ]


def _tolerable_error(zones: Zones, zone: int) -> float:
    sample = zones.sample
    tolerable = UNSURE_SHARE * float(sample.sides.max())
    if sample.settings.bounds is not None or sample.frame.circumference or sample.errors is None:
        return tolerable
    # The events may cover little of the structure. An error within the zone's own width is fine.
    whole = pooled(zones.rows[zones.row_zones == zone], sample.frame)
    return max(tolerable, 2 * math.sqrt(whole[COV_XX] + whole[COV_YY]))
