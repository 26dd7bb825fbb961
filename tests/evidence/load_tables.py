"""How well zones are graded under load, over many schedules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from evidence.load_cases import CREEPS, RIGS, SLOW, Kind, Rig, parts, placed_fit, simulate
from evidence.page import grid, prose, verdict
from flawmap.results.reclustering import ZoneRecord
from flawmap.settings.clustering import Settings
from flawmap.stream_state import StreamState

TESTS, RECLUSTERINGS, SIZES = 10, 20, (60, 300, 5000)
MOST_WRONG = 0.01


@dataclass(frozen=True)
class Outcome:
    rig: Rig
    kind: Kind
    size: int
    last: ZoneRecord

    @property
    def right(self) -> bool:
        if self.kind.harmful:
            return self.last.grade == "critical"
        if self.kind is SLOW and self.last.grade_reason.startswith("Fading"):
            return True
        return self.last.grade in (("active",) if self.kind is CREEPS else self.rig.harmless)

    @property
    def false_critical(self) -> bool:
        return not self.kind.harmful and self.last.worst_grade == "critical"


def outcomes(
    rig: Rig, size: int, seed: int, reclusterings: int = RECLUSTERINGS
) -> Iterator[Outcome]:
    """Of one test, watched throughout."""
    stream_state, memory, zones = StreamState(Settings()), None, []
    for events, loads in parts(*simulate(np.random.default_rng(seed), rig, size), reclusterings):
        stream_state.add_loads(loads)
        stream_state.add(events)
        if stream_state.n:
            reclustering = stream_state.recluster(
                memory, fit=placed_fit(stream_state, range(len(rig.kinds)))
            )
            memory, zones = reclustering.memory, reclustering.zones
    return (Outcome(rig, kind, size, zone) for kind, zone in zip(rig.kinds, zones, strict=True))


def _share(hits: Sequence[bool]) -> str:
    return f"{100 * np.mean(hits):.0f}" if hits else "–"


def _row(name: str, found: list[Outcome], sizes: Sequence[int]) -> list[str]:
    def by_size(harmful: bool) -> str:
        chosen = [o for o in found if o.kind.harmful == harmful]
        shares = (_share([o.right for o in chosen if o.size == size]) for size in sizes)
        return " / ".join(shares) if chosen else ""

    false = [o.false_critical for o in found if not o.kind.harmful]
    return [name, by_size(True), by_size(False), f"{sum(false)} of {len(false)}" if false else ""]


def section(tests: int = TESTS, sizes: Sequence[int] = SIZES, rigs: Sequence[Rig] = RIGS) -> str:
    found = [
        outcome
        for rig in rigs
        for size in sizes
        for seed in range(tests)
        for outcome in outcomes(rig, size, seed)
    ]
    method = f"""
        {tests} simulated tests for each schedule and size of zone, with default settings, each
        watched by {RECLUSTERINGS} reclusterings at even times. The zones' places are given, so this
        measures the grades alone. The background has twice a zone's events, and the gauge has a
        noise of 0.2 % unless stated. Right grades are those at the end, in %, for zones of
        {" / ".join(f"{size:,}" for size in sizes)} events. A harmful zone must be critical. A
        harmless one must be minor after a test with holds, active after a single ramp, and either
        under cycles. Creep must be active, and a zone that takes five minutes to settle may be
        active as "fading". A false critical is a harmless zone that was critical at any
        reclustering."""
    header = ["harmful, right", "harmless, right", "false criticals"]
    by_rig = [_row(rig.name, [o for o in found if o.rig is rig], sizes) for rig in rigs]
    kinds = dict.fromkeys(o.kind for o in found)
    by_kind = [_row(kind.name, [o for o in found if o.kind is kind], sizes) for kind in kinds]
    false = [o.false_critical for o in found if not o.kind.harmful]
    calmed = [o.last.grade == "minor" for o in found if o.kind.harmful]
    holds = max(np.mean(false), np.mean(calmed)) <= MOST_WRONG
    claim = f"""
        At most {100 * MOST_WRONG:.0f} % of harmless zones may ever be critical: {sum(false):,} of
        {len(false):,} were. As few harmful ones may end minor: {sum(calmed):,} of {len(calmed):,}
        did. A zone with too few events to tell is "active", which counts as wrong here."""
    return "\n\n".join(
        [
            "## Grades under load",
            prose(method),
            grid(["schedule", *header], by_rig),
            grid(["a zone that", *header], by_kind),
            verdict(bool(holds), claim),
        ]
    )


if __name__ == "__main__":
    print(section())
