"""Emission that stops soon after each rise of the load, as that of a sound structure does."""

import numpy as np

from flawmap.arrays import Bools
from flawmap.grading.emissions import Emissions
from flawmap.grading.load.cumulative_counts import Counts
from flawmap.grading.load.holds import halves
from flawmap.grading.load.rises import RiseCounts
from flawmap.grading.rules import amplitude_rise, load_rise
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.tracking.significance import excess_z, rate_change_z
from flawmap.tracking.thresholds import Z_STRONG


def apply(emissions: Emissions) -> Verdicts:
    if not (rises := emissions.rises):
        return {}
    quiet, in_holds = _without_new_load(emissions)
    stops = _stops(emissions, rises, quiet)
    goes_on = excess_z(quiet.events, quiet.background) >= Z_STRONG
    no_growth = load_rise.is_ruled_out(emissions, rises)
    no_growth &= amplitude_rise.is_ruled_out(emissions, rises)

    verdicts = {}
    for row in np.flatnonzero(excess_z(rises.events, rises.background) >= Z_STRONG).tolist():
        risen = f"{emissions.counted(rises.events[row])} under new load"
        where = "late in the holds" if in_holds[row] else "below the peak"
        counts = f"{risen}, and {quiet.events[row]:,.0f} {where}."
        if stops[row] and no_growth[row]:
            verdicts[row] = Verdict("minor", f"Settling: {counts}")
        elif stops[row]:
            reason = f"Too few {emissions.noun}s to rule out growth: {counts}"
            verdicts[row] = Verdict("active", reason)
        elif goes_on[row]:
            fading = emissions.holds and emissions.holds.quarters.fading[row]
            does = "Fading, but still emits" if fading else "Emits without new load"
            verdicts[row] = Verdict("active", f"{does}: {counts}", provisional=True)
        else:
            reason = f"{risen}; no hold has yet shown whether it stops."
            verdicts[row] = Verdict("active", reason, provisional=True)
    return verdicts


def _without_new_load(emissions: Emissions) -> tuple[Counts, Bools]:
    """Per series, the second halves of its holds, or failing those its time below the peak.

    Also says which series have such holds.
    """
    cumulative = emissions.cumulative
    edges = cumulative.within(emissions.loading.times_of("fall", "rest", "reload"))
    since_onset = edges.index[:, 0] >= cumulative.onsets[:, None]
    below = [
        (each * since_onset).sum(axis=1) for each in cumulative.between(edges[:, 0], edges[:, 1])
    ]
    if not emissions.holds:
        return Counts(*below), np.zeros(len(emissions), dtype=bool)
    quarters = emissions.holds.quarters
    held = Counts(*(halves(x)[1] for x in (quarters.events, quarters.background, quarters.seconds)))
    return Counts(*np.where(held.seconds > 0, held, below)), held.seconds > 0


def _stops(emissions: Emissions, rises: RiseCounts, quiet: Counts) -> Bools:
    thresholds = emissions.thresholds
    # The events that the rate on the rises would give, were it to go on.
    due = rises.events / np.maximum(rises.seconds, thresholds.settle_seconds) * quiet.seconds
    # As with every grade, it takes twice the change, and strong evidence, to leave minor.
    was_minor = np.array([grade == "minor" for grade in emissions.previous])
    allowed = quiet.background + thresholds.silent_ratio * np.where(was_minor, 2, 1) * due
    silent = excess_z(quiet.events, allowed) < np.where(was_minor, Z_STRONG, 1)
    slower = rate_change_z(rises.events, quiet.events, rises.seconds, quiet.seconds) >= Z_STRONG
    return np.asarray(silent & slower & (due >= Z_STRONG**2))  # fewer may be missing by chance


RULE = Rule("settling", "load", apply, zones_only=True)
