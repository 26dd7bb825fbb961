"""Emission at constant load. That of a sound structure dies away; that of damage does not.

Harmless creep also emits all through a hold, so a steady rate is tested against the creep law of
`load.creep`, by a likelihood ratio, in many windows of each hold.
"""

import math

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.grading.emissions import Emissions
from flawmap.grading.load.creep import after_step
from flawmap.grading.load.holds import CUT_SHARES, EVEN_CUTS, STEPS, HoldCounts, by_quarter, halves
from flawmap.grading.load.trace import RESOLUTION
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.tracking.significance import excess_z, rate_change_z, tail_probability, without_bursts
from flawmap.tracking.thresholds import (
    BACKGROUND_MARGIN,
    MIN_SHARE,
    TINY,
    Z_STRONG,
    Z_WEAK,
)

# The cuts at which each window starts, is halved and ends. Tables are (series, holds, windows).
_START, _MIDDLE, _END = np.array(
    [
        [EVEN_CUTS[cut] for cut in (start, (start + end) // 2, end)]
        for end in range(4, STEPS + 1, 2)
        for start in range(0, end, 2)
    ]
    + [[cut, cut + 1, len(CUT_SHARES) - 1] for cut in range(STEPS - 1, len(CUT_SHARES) - 2)]
).T


def apply(emissions: Emissions) -> Verdicts:
    if not (holds := emissions.holds):
        return {}
    return _still_emitting(emissions, holds) | _not_dying_away(emissions, holds)


def _not_dying_away(emissions: Emissions, holds: HoldCounts) -> Verdicts:
    """Critical: in some window the series emits, keeps its rate, and outlasts creep."""
    hold_ratio, significance = emissions.thresholds.hold_ratio, emissions.thresholds.significance
    if hold_ratio is None:
        return {}
    rows = np.flatnonzero(excess_z(holds.events, np.zeros(1)) >= significance)
    t, counts = holds.t, holds.counts[rows]
    events, first_half = _added(counts), counts[..., _MIDDLE] - counts[..., _START]
    share = (t[:, _MIDDLE] - t[:, _START]) / _added(t).clip(min=TINY)
    steady = without_bursts(events, first_half, share)
    excess = excess_z(steady, _explained(emissions, holds, rows)) * _long_enough(holds)
    if not (emitting := excess.max(axis=(1, 2)) >= significance).any():
        return {}
    keeps_rate = (events - first_half) * share >= hold_ratio * first_half * (1 - share)
    rows, steady, excess = rows[emitting], steady[emitting], excess[emitting]

    # By Ville's inequality, a likelihood ratio reaches 1/p with a chance of at most p, however
    # often it is looked at.
    needed = -2 * math.log(tail_probability(emissions.z_needed))
    evidence = _evidence_against_creep(emissions, holds, rows, steady, excess >= Z_STRONG)
    # Each test as a multiple of what it needs, so that 1 passes both.
    margins = np.minimum(excess / significance, np.sqrt(evidence / needed)) * keeps_rate[emitting]
    verdicts = {}
    for row, margin in zip(rows.tolist(), margins.max(axis=2), strict=True):
        hold = int(margin.argmax())
        if margin[hold] >= 1 and margin[hold] ** 2 >= holds.dispersion(row, hold):
            held = emissions.counted(holds.by_hold[row, hold])
            reason = f"{held} in the hold at {holds.load(hold)}, not dying away."
            verdicts[row] = Verdict("critical", reason, float(t[hold, -1]))
    return verdicts


def _long_enough(holds: HoldCounts) -> Bools:
    """Windows of a settling time or more, that end at least four such times into their hold."""
    t = holds.t
    late = (t[:, _END] - holds.start) * MIN_SHARE >= 0.99 * holds.settle
    has_halves = (t[:, _START] < t[:, _MIDDLE]) & (t[:, _MIDDLE] < t[:, _END])
    return np.asarray(late & has_halves & (_added(t) >= holds.settle))


def _explained(emissions: Emissions, holds: HoldCounts, rows: Ints) -> Floats:
    """The events due from the background, from noise at any load, and from unseen new load."""
    loading = emissions.loading
    unseen_load = _added(loading.at(holds.t)).clip(min=0) + max(RESOLUTION, loading.trace.noise)
    idle = BACKGROUND_MARGIN * holds.idle_rates[rows, :, None] * _added(holds.t)
    noise = np.maximum(idle, _added(holds.background[rows]))
    return np.asarray(noise + emissions.per_unit_load[rows, None, None] * unseen_load)


def _evidence_against_creep(
    emissions: Emissions, holds: HoldCounts, rows: Ints, steady: Floats, emitting: Bools
) -> Floats:
    """Twice the log-likelihood ratio of a steady rate to creep, summed over runs of holds.

    A window tells by its shape, and by exceeding what creep leaves of the rate before it.
    """
    t, counts, creep = holds.t, holds.counts[rows], holds.creep[rows]
    since_approach = holds.since_approach[rows]

    def excess_over(seen: Floats, due: Floats) -> Floats:
        return rate_change_z(steady, seen[..., _START], _added(creep), due[..., _START])

    in_hold = excess_over(counts - counts[..., :1], creep - creep[..., :1])
    excess = np.maximum(excess_over(since_approach, creep), in_hold).clip(min=0)
    flatness = _flatness(counts, t, creep)
    evidence = _best_run((flatness + excess**2) * emitting)

    # A rate that fell to a small part of that on the approach fell faster than creep. What is
    # left is set against the law of one sudden step, if it is flatter than creep too.
    rate_limit = emissions.thresholds.silent_ratio * since_approach[..., :1]
    fell = steady * (t[:, :1] - holds.approach_t) < rate_limit * _added(t)
    fell &= emitting & (_START == 0)
    sudden = after_step(t - holds.start, holds.creep_law.delay)
    residual = _best_run(_flatness(counts, t, sudden) * fell)
    return np.asarray(np.maximum(evidence, residual * ((flatness * fell).cumsum(axis=1) > 0)))


def _flatness(counts: Floats, t: Floats, law: Floats) -> Floats:
    """Twice the log-likelihood ratio of an even rate to the law's, given each window's count."""

    def log_ratio(seconds: Floats, due: Floats) -> Floats:
        return np.asarray(np.log(seconds.clip(min=TINY) / due.clip(min=TINY)))

    totals = np.zeros(counts.shape)
    totals[..., 1:] = (np.diff(counts) * log_ratio(np.diff(t), np.diff(law))).cumsum(axis=-1)
    return np.asarray(2 * (_added(totals) - _added(counts) * log_ratio(_added(t), _added(law))))


def _best_run(evidence: Floats) -> Floats:
    """The CUSUM over the holds, since damage may begin at any load."""
    totals = evidence.cumsum(axis=1)
    return np.asarray(totals - np.minimum.accumulate(totals, axis=1).clip(max=0))


def _added(totals: Floats) -> Floats:
    """What each window adds to running totals."""
    return np.asarray(totals[..., _END] - totals[..., _START])


def _still_emitting(emissions: Emissions, holds: HoldCounts) -> Verdicts:
    """Active: the series emits to the end of the holds, or fades no faster than creep."""
    quarters = holds.quarters
    early, late = halves(quarters.events)
    # A noisy gauge hides the start of the next step.
    unseen_load = emissions.loading.trace.noise * quarters.included.sum(axis=(1, 2))
    from_load = emissions.per_unit_load * unseen_load
    emitting = excess_z(late, halves(quarters.background)[1] + from_load) >= Z_WEAK
    if emitting.any():
        creep = halves(by_quarter(holds.creep, quarters.included))
        emitting &= rate_change_z(early, late, *creep) < Z_WEAK
    emitting |= excess_z(quarters.events[-1], quarters.background[-1] + from_load) >= Z_STRONG

    verdicts = {}
    for row in np.flatnonzero(emitting).tolist():
        at_rest = BACKGROUND_MARGIN * holds.idle_rates[row, -1] * halves(quarters.seconds)[1][row]
        if quarters.fading[row]:
            does = "Fading, but still emits in holds"
        elif late[row] <= at_rest:
            does = "Emits in holds, much as it does at rest"
        else:
            does = "Emits on in holds, and may or may not be dying away"
        verdicts[row] = Verdict("active", f"{does}: {emissions.counted(late[row])} late in them.")
    return verdicts


RULE = Rule("hold", "load", apply)
