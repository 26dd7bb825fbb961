"""How often a sound structure raises a zone, when it is looked at throughout a test."""

import numpy as np
from scipy.stats import beta
from tests import tanks

from evidence.page import grid, in_parallel, prose
from flawmap.model.settings import Settings
from flawmap.zoning.search import search
from flawmap.zoning.summary import Summary

FIRST_SEED = 10_000  # no test uses these, and no constant was set on them
STREAMS = 100  # of each kind
GROWTH = 1.12  # from one search to the next
FIRST_LOOK, EVENTS, LONG_EVENTS = 20, 20_000, 500_000
LONG_SHARE = 10  # one stream in so many is long
CONFIDENCE = 0.95


def section(streams: int = STREAMS, events: int = EVENTS) -> str:
    lengths = [LONG_EVENTS if i % LONG_SHARE == LONG_SHARE - 1 else events for i in range(streams)]
    cases = [(kind, FIRST_SEED + i, n) for kind in tanks.SOUND for i, n in enumerate(lengths)]
    alarms = np.reshape(in_parallel(_ever_shows_a_zone, cases), (-1, streams)).sum(1)
    total = int(alarms.sum())
    method = f"""
        {streams} streams of each of {len(alarms)} kinds of sound tank, with {events:,} events; one
        in {LONG_SHARE} has {LONG_EVENTS:,}. The watch sees every event, and the stream is searched
        each time it grows by {GROWTH - 1:.0%}, from {FIRST_LOOK} events on. A zone at any look is
        a false alarm. `false_alarm_rate` is {Settings.false_alarm_rate}."""
    finding = f"""
        **{total} of {len(cases):,} streams raised one.** With {CONFIDENCE:.0%} confidence the rate
        on such tanks is below {upper_bound(total, len(cases)):.4f} (Clopper and Pearson)."""
    counts = sorted(set(alarms.tolist()))
    rows = [[count, ", ".join(np.array(list(tanks.SOUND))[alarms == count])] for count in counts]
    table = grid([f"alarms in {streams}", "kind of tank"], rows)
    return "\n\n".join(["## False alarms", prose(method), prose(finding), table])


def upper_bound(alarms: int, streams: int) -> float:
    return float(beta.ppf(CONFIDENCE, alarms + 1, streams - alarms)) if alarms < streams else 1.0


def _ever_shows_a_zone(kind: str, seed: int, events: int) -> bool:
    xy = tanks.SOUND[kind](np.random.default_rng(seed), events).xy
    summary, look = Summary(tanks.settings_for(kind)), FIRST_LOOK
    while summary.n < events:
        summary.add(xy[summary.n : look])
        if tanks.zone_count(search(summary)):
            return True
        look = round(GROWTH * look)
    return False
