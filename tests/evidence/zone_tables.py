"""How often the search finds the true zones of simulated tanks."""

import numpy as np

from evidence.page import grid, in_parallel, prose
from support import tanks

SEEDS = range(1000, 1010)  # none of them is used by a test
SIZES = (300, 2000, 20_000)
LEAST_SHARE = 0.75


def section(seeds: range = SEEDS, sizes: tuple[int, ...] = SIZES) -> str:
    cases = [(kind, n, seed) for kind in tanks.FLAWED for n in sizes for seed in seeds]
    right = np.reshape(in_parallel(_is_right, cases), (-1, len(sizes), len(seeds))).sum(2)
    is_perfect = (right == len(seeds)).all(1)
    rows = [
        [kind, *counts]
        for kind, counts, perfect in zip(tanks.FLAWED, right.tolist(), is_perfect, strict=True)
        if not perfect
    ]
    rows.append([f"each of the other {is_perfect.sum()} kinds", *[len(seeds)] * len(sizes)])
    rows.append([f"**all, of {len(right) * len(seeds)}**", *(f"**{n}**" for n in right.sum(0))])
    method = f"""
        Runs of {len(seeds)} that are right with default settings, by the number of events in the
        stream. A run is right if there are as many zones as flaws and each flaw has at least
        {LEAST_SHARE:.0%} of its events in a zone of its own. The kinds are defined in
        `tests/support/tanks.py`; a faint flaw has 3% of the events, so nine in a stream of 300."""
    table = grid(["tank", *(f"{n:,} events" for n in sizes)], rows)
    return "\n\n".join(["## Zones of simulated tanks", prose(method), table])


def _is_right(kind: str, n: int, seed: int) -> bool:
    tank = tanks.FLAWED[kind](np.random.default_rng(seed), n)
    fit, labels = tanks.zones_of(tank.xy, tanks.settings_for(kind))
    found_all = tanks.zone_count(fit) == tank.flaws
    return found_all and bool(tanks.recovered(tank.truth, labels) >= LEAST_SHARE)
