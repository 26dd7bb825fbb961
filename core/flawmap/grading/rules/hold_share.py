"""Too large a share of the emission comes late in the holds. The test is exact, for few events.

Under creep, each event falls late in a hold, rather than on a rise, with a probability that the
schedule of the load fixes. The number that do is then binomial, however few the events are.
"""

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.emissions import Emissions
from flawmap.grading.load.creep import after_rises
from flawmap.grading.load.holds import EVEN_CUTS, STEPS, HoldCounts, halves
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.tracking.significance import binomial_z, rate_change_z
from flawmap.tracking.thresholds import TINY, Z_WEAK

CREEP_DELAY = 1 / 12  # of the time for settling: creep falls as 1/t from this long after its load
LEAST_ODDS_RATIO = 2.0  # to creep's share, as many events would show the least misfit of the law


def apply(emissions: Emissions) -> Verdicts:
    holds, hold_ratio = emissions.holds, emissions.thresholds.hold_ratio
    rises = emissions.loading.times_of("rise")
    if not holds or hold_ratio is None or not len(rises):
        return {}
    windows = _rise_windows(rises, holds, emissions.thresholds.settle_seconds)
    on_rises = emissions.cumulative.during(windows).events.sum(axis=1)
    late = (holds.events - _explained(emissions, holds)).clip(min=0)
    share = _creep_share(rises, windows, holds, emissions.thresholds.settle_seconds)
    possible = late * (1 - share) > LEAST_ODDS_RATIO * share * on_rises
    if not possible.any():
        return {}

    bursts = _dispersion(holds)  # a burst counts as one event
    possible &= binomial_z(late / bursts, (late + on_rises) / bursts, share) >= emissions.z_needed
    possible &= _load_dependence_z(emissions, bursts) >= emissions.z_needed
    first, second = halves(holds.quarters.events)
    first_time, second_time = halves(holds.quarters.seconds)
    possible &= rate_change_z(first, second, first_time, hold_ratio * second_time) < Z_WEAK

    verdicts = {}
    for row in np.flatnonzero(possible).tolist():
        held, busiest = holds.events[row], int(holds.by_hold[row].argmax())
        reason = (
            f"Emits through the holds, not dying away: {emissions.counted(held)} late in them, "
            f"most at {holds.load(busiest)}, against {on_rises[row]:,.0f} under new load. "
            f"Creep would give about {on_rises[row] * share / max(1 - share, TINY):,.0f}."
        )
        verdicts[row] = Verdict("critical", reason, float(holds.t[busiest, -1]))
    return verdicts


def _rise_windows(rises: Floats, holds: HoldCounts, settle: float) -> Floats:
    """Each rise with its time for settling, as far as the next rise or counted hold."""
    starts = np.sort(np.r_[rises[:, 0], holds.spans[:, 0], np.inf])
    following = starts[np.searchsorted(starts, rises[:, 0], "right")]
    return np.column_stack([rises[:, 0], np.minimum(rises[:, 1] + settle, following)])


def _creep_share(rises: Floats, windows: Floats, holds: HoldCounts, settle: float) -> float:
    """The largest share late in holds that creep after any one rise gives. No mix gives more."""
    delay = CREEP_DELAY * settle
    late = np.diff(after_rises(holds.t[:, [0, -1]], rises, delay), axis=1).sum(axis=(0, 1))
    early = np.diff(after_rises(windows, rises, delay), axis=1).sum(axis=(0, 1))
    return float((late / (late + early).clip(min=TINY)).max())


def _explained(emissions: Emissions, holds: HoldCounts) -> Floats:
    """Per series, the events in holds that are due from the background or from unseen new load."""
    background = (holds.background[..., -1] - holds.background[..., 0]).sum(axis=1)
    unseen_load = emissions.loading.trace.noise * len(holds.t)
    return np.asarray(background + emissions.per_unit_load * unseen_load)


def _dispersion(holds: HoldCounts) -> Floats:
    """Per series, Pearson's χ² for an even rate in each hold, over its usual upper value."""
    events, seconds = np.diff(holds.counts[..., EVEN_CUTS]), np.diff(holds.t[:, EVEN_CUTS])
    due = holds.by_hold[..., None] * seconds / seconds.sum(axis=1, keepdims=True).clip(min=TINY)
    chi_square = ((events - due) ** 2 / due.clip(min=TINY)).sum(axis=(1, 2))
    freedom = (STEPS - 1) * np.count_nonzero(holds.by_hold, axis=1).clip(min=1)
    return np.asarray(np.maximum(chi_square / (freedom + np.sqrt(2 * freedom)), 1))


def _load_dependence_z(emissions: Emissions, bursts: Floats) -> Floats:
    """Whether more comes above the mean load than time alone would give, unlike steady noise."""
    loading, cumulative = emissions.loading, emissions.cumulative
    loads = loading.at(np.linspace(loading.trace.t[0], loading.end, 1000))
    high = loading.at((cumulative.low + cumulative.high) / 2) > loads.mean()
    gauged = (cumulative.high >= loading.trace.t[0]) & (cumulative.low <= loading.end)
    at_high, total = (
        cumulative.running("count", slots)[:, -1] for slots in (high & gauged, gauged)
    )
    return binomial_z(at_high / bursts, total / bursts, float((loads > loads.mean()).mean()))


RULE = Rule("hold_share", "load", apply)
