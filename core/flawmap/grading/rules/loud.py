"""Loud emission in a hold, after the time allowed for settling.

One loud emission is listed, since any amplitude occurs now and then. Several at one place are
critical, unless they are just the upper tail of very many emissions there.
"""

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.grading.emissions import Emissions
from flawmap.grading.load.holds import HoldCounts
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.tracking.loudest import Loudest
from flawmap.tracking.significance import binomial_z
from flawmap.tracking.thresholds import LARGE_SAMPLE
from flawmap.tracking.wording import duration

ECHO_SECONDS = 1.0  # loud emissions that follow each other this closely count as one
MOST_LISTED = 5  # the loudest, in one reason


def apply(emissions: Emissions) -> Verdicts:
    loud = loud_in_holds(emissions)
    if not (len(loud) and emissions.holds):
        return {}
    rows, verdicts = emissions.cell_rows[loud.cell], {}
    for row in np.unique(rows).tolist():
        own = loud[rows == row]
        own = own[np.argsort(own.t, kind="stable")]
        level = f"{emissions.thresholds.loud_amplitude:g} dB or more"
        figures = f"{emissions.counted(len(own))} of {level}"
        listing = _listing(emissions.holds, own)
        if emissions.one_place and _recurs(emissions, emissions.holds, row, own):
            reason = f"Loud again and again at one place in a hold: {figures}. {listing}"
            verdicts[row] = Verdict("critical", reason, float(own.t[-1]))
        else:
            reason = f"Loud in a hold: {figures}. {listing}"
            verdicts[row] = Verdict(
                "active", reason, float(own.t[-1]), provisional=True, listed=True
            )
    return verdicts


def loud_in_holds(emissions: Emissions) -> Loudest:
    """Those of all the series."""
    threshold, holds = emissions.thresholds.loud_amplitude, emissions.holds
    if threshold is None or not holds:
        return Loudest.empty()
    loud = emissions.loudest[emissions.loudest.amplitude >= threshold]
    return loud[(_hold_of(holds, loud.t) >= 0) & (emissions.cell_rows[loud.cell] >= 0)]


def _hold_of(holds: HoldCounts, t: Floats) -> Ints:
    """The hold that each time lies in, or -1."""
    latest = np.searchsorted(holds.spans[:, 0], t, "right") - 1
    return np.where(t <= holds.until[latest, 0], latest, -1)


def _recurs(emissions: Emissions, holds: HoldCounts, row: int, own: Loudest) -> bool:
    """The exact binomial test of the loud share here, against that of all other emissions."""
    occasions = 1 + np.count_nonzero(np.diff(own.t) > ECHO_SECONDS)
    held = max(holds.events[row] - len(own), 0) + occasions
    threshold = emissions.thresholds.loud_amplitude
    assert threshold is not None
    all_loud = np.count_nonzero(emissions.loudest.amplitude >= threshold)
    others = emissions.timeline.tallies["amplitude_count"].sum() - held
    # One loud emission among some more is added, so that a small test has a share too.
    usual_share = (all_loud - len(own) + 1) / (others + LARGE_SAMPLE)
    z = binomial_z(np.array(occasions), np.array(held), usual_share)
    return bool(occasions > 1 and z >= emissions.z_needed)


def _listing(holds: HoldCounts, loud: Loudest) -> str:
    shown = loud[np.sort(np.argsort(-loud.amplitude, kind="stable")[:MOST_LISTED])]
    items = [
        f"{amplitude:.0f} dB, {duration(t - holds.start[hold, 0])} into the hold at "
        + holds.load(hold)
        for t, amplitude, hold in zip(
            shown.t.tolist(), shown.amplitude, _hold_of(holds, shown.t), strict=True
        )
    ]
    return f"{'The loudest: ' if len(loud) > len(shown) else ''}{'; '.join(items)}."


RULE = Rule("loud", "load", apply)
