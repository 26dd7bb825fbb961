"""Emission on reloading, below the earlier peak load.

A sound structure is silent there, which is the Kaiser effect. The Felicity ratio is the load at
which emission starts again, divided by the earlier peak.
"""

import numpy as np

from flawmap.grading.emissions import Emissions
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.tracking.significance import excess_z
from flawmap.tracking.thresholds import Z_WEAK


def apply(emissions: Emissions) -> Verdicts:
    reloads = emissions.reloads
    if not reloads or emissions.thresholds.felicity_ratio is None:
        return {}
    verdicts = {}
    for row in np.flatnonzero(excess_z(reloads.events, reloads.background) >= Z_WEAK).tolist():
        events = emissions.counted(reloads.events[row])
        verdicts[row] = Verdict("active", f"May emit on reloading: {events} below an earlier peak.")

    words = emissions.loading.words
    for row, onsets in reloads.onsets.items():
        if critical := [onset for onset in onsets if onset.below_limit]:
            onset = critical[-1]
            reason = (
                f"Felicity ratio {onset.felicity_ratio:.2f}: {emissions.counted(onset.events)} on "
                f"reloading from {words(onset.load)}, below the earlier peak at "
                f"{words(onset.peak)}."
            )
            verdicts[row] = Verdict("critical", reason, onset.t)
    return verdicts


RULE = Rule("felicity", "load", apply)
