"""How often the search finds the true zones of simulated tanks, and how often it cries wolf."""

import numpy as np
from tests import tanks

from evidence.page import grid, prose
from flawmap.zoning.search import search
from flawmap.zoning.summary import Summary

SEEDS = range(1000, 1010)  # none of them is used by a test
SIZES = (300, 2000, 20_000)
LEAST_SHARE = 0.75
LOOKS = np.geomspace(80, 20_000, 20).round().astype(int)
EVEN_TANKS, UNEVEN_TANKS = 100, 10


def section() -> str:
    return "\n\n".join(["## Zones of simulated tanks", *_accuracy(), *_false_alarms()])


def _accuracy() -> list[str]:
    right = {kind: [_runs_right(kind, n) for n in SIZES] for kind in tanks.FLAWED}
    totals = np.sum(list(right.values()), axis=0)
    rows = [[kind, *counts] for kind, counts in right.items()]
    rows.append([f"**all, of {len(right) * len(SEEDS)}**", *(f"**{total}**" for total in totals)])
    method = f"""
        Runs of {len(SEEDS)} that are right with default settings, by the number of events in the
        stream. A run is right if there are as many zones as flaws and each flaw has at least
        {LEAST_SHARE:.0%} of its events in a zone of its own. The kinds are defined in
        `tests/tanks.py`; a faint flaw has 3% of the events, so nine in a stream of 300."""
    return [prose(method), grid(["tank", *(f"{n:,} events" for n in SIZES)], rows)]


def _runs_right(kind: str, n: int) -> int:
    right = 0
    for seed in SEEDS:
        tank = tanks.FLAWED[kind](np.random.default_rng(seed), n)
        fit, labels = tanks.zones_of(tank.xy, tanks.settings_for(kind))
        if tanks.zone_count(fit) == tank.flaws:
            right += bool(tanks.recovered(tank.truth, labels) >= LEAST_SHARE)
    return right


def _false_alarms() -> list[str]:
    rows = []
    for kind in tanks.SOUND:
        count = EVEN_TANKS if kind == "even background" else UNEVEN_TANKS
        alarms = sum(_ever_shows_a_zone(kind, SEEDS.start + index) for index in range(count))
        rows.append([kind, count, alarms])
    method = f"""
        Each sound tank is searched {len(LOOKS)} times, at even ratios from {LOOKS[0]} to
        {LOOKS[-1]:,} events. It counts as an alarm if any search shows a zone."""
    return ["### False alarms", prose(method), grid(["sound tank", "tanks", "alarms"], rows)]


def _ever_shows_a_zone(kind: str, seed: int) -> bool:
    xy = tanks.SOUND[kind](np.random.default_rng(seed), LOOKS[-1]).xy
    summary = Summary(tanks.settings_for(kind))
    for n in LOOKS:
        summary.add(xy[summary.n : n])
        if tanks.zone_count(search(summary)):
            return True
    return False


if __name__ == "__main__":
    print(section())
