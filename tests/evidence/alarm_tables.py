"""How often a sound structure raises a zone, when it is looked at throughout a test."""

from dataclasses import replace

import numpy as np
from scipy.stats import beta

from evidence.page import grid, in_parallel, prose
from flawmap.arrays import Bools
from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from flawmap.settings.clustering import Settings
from support import tanks

FIRST_SEED = 20_000  # no test uses these, and no constant was set on them
STREAMS = 64  # of each kind
GROWTH = 1.2  # from one search to the next
FIRST_LOOK, EVENTS, LONG_EVENTS = 20, 20_000, 500_000
LONG_SHARE = 16  # one stream in so many is long
CONFIDENCE = 0.95
EARLY = 200  # events; fewer say little of a structure's outline
BOUNDED_EVENTS = 2000  # `bounds` matter at the start
_ODD = "round plate", "annular plate", "L-shaped plate", "slanted strip", "sound pipe, y = 0"
WALLS = [kind for kind in tanks.SOUND if kind not in _ODD]


def section(streams: int = STREAMS, events: int = EVENTS) -> str:
    lengths = [LONG_EVENTS if i % LONG_SHARE == LONG_SHARE - 1 else events for i in range(streams)]
    cases = [(kind, FIRST_SEED + i, n) for kind in tanks.SOUND for i, n in enumerate(lengths)]
    lasts = np.reshape(in_parallel(_last_look_with_a_zone, cases), (-1, streams))
    short = [(kind, seed, BOUNDED_EVENTS, True) for kind, seed, _ in cases if kind in WALLS]
    bounded = in_parallel(_last_look_with_a_zone, short)
    method = f"""
        {streams} streams of each of {len(lasts)} kinds of sound tank, with {events:,} events; one
        in {LONG_SHARE} has {LONG_EVENTS:,}. Change detection sees every event, and the stream is
        searched each time it grows by {GROWTH - 1:.0%}, from {FIRST_LOOK} events on. A zone at any
        look is a false alarm. `false_alarm_rate` is {Settings.false_alarm_rate}. The bound is
        Clopper and Pearson's, at {CONFIDENCE:.0%} confidence."""
    rows = [
        _row(
            f"with `bounds`, to {BOUNDED_EVENTS:,} events, kinds that fill a box",
            np.array(bounded) > 0,
        ),
        _row("without `bounds`, all kinds", lasts > 0),
        _row(f"the same, from {EARLY} events on", lasts >= EARLY),
    ]
    kinds = [f"{kind} ({n})" for kind, n in zip(tanks.SOUND, (lasts > 0).sum(1), strict=True) if n]
    table = grid(["streams", "number", "false alarms", "rate is below"], rows)
    finding = f"Without `bounds`, the alarms were on: {'; '.join(kinds) or 'none'}."
    return "\n\n".join(["## False alarms", prose(method), table, prose(finding)])


def upper_bound(alarms: int, streams: int) -> float:
    return float(beta.ppf(CONFIDENCE, alarms + 1, streams - alarms)) if alarms < streams else 1.0


def _row(name: str, alarms: Bools) -> list[object]:
    count = int(alarms.sum())
    return [name, f"{alarms.size:,}", count, f"{upper_bound(count, alarms.size):.4f}"]


def _last_look_with_a_zone(kind: str, seed: int, events: int, bounded: bool = False) -> int:
    """The events that there were then, or 0 if no look shows a zone."""
    xy = tanks.SOUND[kind](np.random.default_rng(seed), events).xy
    settings = replace(tanks.settings_for(kind), bounds=(0, 0, *tanks.SHELL) if bounded else None)
    summary, look, last = Summary(settings), FIRST_LOOK, 0
    while summary.n < events:
        summary.add(xy[summary.n : look])
        last = summary.n if tanks.zone_count(search(summary)) else last
        look = round(GROWTH * look)
    return last
