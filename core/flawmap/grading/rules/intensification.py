"""Emission that grows louder in time, in amplitude or in energy."""

from itertools import product

import numpy as np

from flawmap.grading.change_points import lasts, lower_half, quarters
from flawmap.grading.emissions import Emissions
from flawmap.grading.levels import LevelLimit, compared, level_limits
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.grading.rules.silence import silent_since
from flawmap.tracking.significance import level_rise_z
from flawmap.tracking.thresholds import CONFIRMATION_SHARE
from flawmap.tracking.time_series import TimeSeries


def apply(emissions: Emissions) -> Verdicts:
    verdicts, limits = {}, level_limits(emissions)
    for row, series in enumerate(emissions.series):
        tests = (False, True) if emissions.previous[row] == "critical" else (False,)
        for lenient, limit in product(tests, limits):
            if figures := _louder(emissions, series, limit, lenient):
                if silent_since(emissions, row) is None:
                    reason = f"{'Still raised' if lenient else 'Intensifying'}: {figures}."
                    verdicts[row] = Verdict("critical", reason, emissions.end)
                break
    return verdicts


def _louder(
    emissions: Emissions, series: TimeSeries, limit: LevelLimit, lenient: bool
) -> str | None:
    """The figures of a mean level above that of the earlier events, over at most half of them.

    The `lenient` test keeps a grade, on half the change and on weaker evidence.
    """
    if limit.mark not in series.levels:
        return None
    levels, thresholds = series.levels[limit.mark], emissions.thresholds
    total, least = levels.counts[-1], limit.decibels / 2 if lenient else limit.decibels
    enough = (levels.counts >= total / 2) & (total - levels.counts >= thresholds.min_events)
    starts = np.flatnonzero(enough)
    early, late = levels.counts[starts], total - levels.counts[starts]
    before, after = levels.sums[starts] / early, (levels.sums[-1] - levels.sums[starts]) / late
    possible = after - before >= least
    if not possible.any():
        return None

    if not lenient:
        quieter = lower_half(quarters(levels.sums, levels.counts, starts)) / (late / 2)
        possible &= (quieter - before >= least / 2) & lasts(series, thresholds, starts)
    scores = level_rise_z(after - before, early, late, total, levels.variance) * possible
    best = int(scores.argmax())
    if scores[best] < thresholds.significance * (CONFIRMATION_SHARE if lenient else 1):
        return None
    figures = compared(limit.mark, before[best], after[best], "before")
    return f"the last {emissions.counted(late[best])} {figures}"


RULE = Rule("intensification", "time", apply)
