"""How often a whole test, from its hits to its verdict, is judged rightly."""

from collections import Counter
from itertools import product

from evidence.page import grid, in_parallel, prose
from flawmap.simulation import Rig, staggered_rings
from support import vessels

SEEDS = range(3000, 3010)  # none of them is used by a test
RIGS = (
    Rig(),
    Rig(
        sensors=staggered_rings(rings=2, per_ring=5, margin=600),
        attenuation=8.0,
        threshold=38.0,
        pressure=vessels.QUICK_STEPS,
    ),
)
OUTCOMES = ("all-clear", "no verdict", "doubtful, or a zone", "critical")


def section(seeds: range = SEEDS, kinds: tuple[str, ...] = ()) -> str:
    kinds = kinds or (*vessels.HARMLESS, *vessels.HARMFUL)
    cases = list(product(kinds, range(len(RIGS)), seeds))
    outcomes = in_parallel(_outcome, cases)
    counts = Counter((case[0], outcome) for case, outcome in zip(cases, outcomes, strict=True))
    rows = [
        [kind, "no" if kind in vessels.HARMLESS else "yes", *(counts[kind, o] for o in OUTCOMES)]
        for kind in kinds
    ]
    method = f"""
        Each kind of test was run {len(seeds)} times on each of two cylinders. One has 12 sensors,
        5 dB/m and a threshold of 42 dB, and is loaded in three steps and reloaded. The other has 10
        sensors, 8 dB/m and 38 dB, and is loaded once in four quick steps. The hits come
        from `flawmap.simulation`, and `flawmap.analyze` locates and judges them with the load.
        "Critical" is the worst grade at any time. It is a false alarm where nothing is wrong, and
        an all-clear is a miss where something is. A sensor that falls off should be doubtful. The
        kinds are defined in `tests/support/vessels.py`."""
    table = grid(["test", "something is wrong", *OUTCOMES], rows)
    return "\n\n".join(["## Findings", prose(method), table])


def _outcome(kind: str, rig: int, seed: int) -> str:
    result = vessels.analyzed(vessels.vessel(kind, seed, RIGS[rig]))
    all_clear, no_verdict, doubtful, critical = OUTCOMES
    if result.worst_grade == "critical":
        return critical
    return {"even": all_clear, None: no_verdict}.get(result.verdict, doubtful)
