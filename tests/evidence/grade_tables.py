"""How well zones are graded without a load."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from evidence.page import grid, prose, verdict
from flawmap.arrays import Floats
from flawmap.events import Events
from flawmap.results.partition import Partition
from flawmap.results.reclustering import Grade, Reclustering
from flawmap.settings.clustering import Settings
from flawmap.simulation import DURATION, SHELL
from flawmap.stream_state import StreamState

TESTS, RECLUSTERINGS, SIZES = 20, 25, (200, 2000)
LEAST_RIGHT = 0.95


@dataclass(frozen=True)
class Kind:
    """A zone's story. Times are shares of the test."""

    name: str
    grade: Grade
    times: Callable[[np.random.Generator, int], Floats]
    louder: float = 0.0  # dB, from `CHANGE` on
    stronger: float = 1.0  # times the energy, from `CHANGE` on
    changes: bool = False  # whether it earns its grade at `CHANGE`


CHANGE = 0.7


def _steady(rng: np.random.Generator, n: int) -> Floats:
    return rng.random(n)


def _one_burst(rng: np.random.Generator, n: int) -> Floats:
    return np.r_[rng.random(n), rng.uniform(CHANGE, CHANGE + 10 / DURATION, n // 10)]


def _in_bursts(rng: np.random.Generator, n: int) -> Floats:
    starts = np.repeat(rng.random(n // 5), rng.geometric(1 / 5, n // 5))
    return (starts + rng.exponential(2 / DURATION, len(starts))) % 1


def _quadrupling(rng: np.random.Generator, n: int) -> Floats:
    steady = round(n / (1 + 3 * (1 - CHANGE)))
    return np.r_[rng.random(steady), rng.uniform(CHANGE, 1, n - steady)]


KINDS = (
    Kind("steady", "active", _steady),
    Kind("steady, wakes at 90 %", "active", lambda rng, n: rng.uniform(0.9, 1, n)),
    Kind("steady, one 10 s burst of a tenth more", "active", _one_burst),
    Kind("steady, in bursts of 5 on average", "active", _in_bursts),
    Kind("stops at 70 %", "minor", lambda rng, n: rng.uniform(0, CHANGE, n), changes=True),
    Kind("dies away", "minor", lambda rng, n: rng.exponential(1 / 8, n) % 1),
    Kind("rate × 4 at 70 %", "critical", _quadrupling, changes=True),
    Kind("rate grows as t⁴", "critical", lambda rng, n: rng.power(5, n)),
    Kind("8 dB louder at 70 %", "critical", _steady, louder=8, changes=True),
    Kind("energy × 10 at 70 %", "critical", _steady, stronger=10, changes=True),
)
CENTRES = np.array(
    [(600 + 1200 * (i % 5), 800 + 1400 * (i // 5)) for i in range(len(KINDS))], float
)


def _simulate(rng: np.random.Generator, size: int) -> tuple[Events, Floats]:
    """A tank with a zone of each kind over a background, and the events' times."""
    times = [*(kind.times(rng, size) for kind in KINDS), rng.random(2 * size)]
    zone = np.repeat(np.arange(len(times)), [len(part) for part in times])
    shares, flawed = np.concatenate(times), zone < len(KINDS)
    xy = rng.uniform((0, 0), SHELL, (len(zone), 2))
    xy[flawed] = rng.normal(CENTRES[zone[flawed]], (70, 25))
    late = np.where(shares > CHANGE, zone, len(KINDS))
    louder, stronger = np.array([*((k.louder, k.stronger) for k in KINDS), (0, 1)])[late].T
    amplitude = 40 + rng.exponential(6, len(zone)) + louder
    energy = rng.lognormal(3, 1.3, len(zone)) * stronger
    order = shares.argsort()
    t = DURATION * shares[order]
    return Events(xy[order], t, amplitude[order], energy[order]), t


def _watch(events: Events, stops: Iterable[int]) -> Iterator[Reclustering]:
    stream_state, memory = StreamState(Settings()), None
    for stop in stops:
        stream_state.add(events[stream_state.n : stop])
        reclustering = stream_state.recluster(memory)
        memory = reclustering.memory
        yield reclustering


def _grades(reclustering: Reclustering) -> list[Grade | None]:
    """The grade of the zone on each centre, if there is one."""
    partition = Partition.of(
        reclustering.model_set, reclustering.best_k, reclustering.frame, reclustering.row_ids
    )
    by_id = {zone.id: zone.grade for zone in reclustering.zones}
    return [by_id.get(zone) for zone in partition.label(CENTRES).tolist()]


def _figures(size: int, tests: int) -> Iterator[tuple[int, int, int, str]]:
    """Per kind: the tests right once, and right when watched; the flips; the delay."""
    shares = np.arange(1, RECLUSTERINGS + 1) / RECLUSTERINGS
    once, watched = [], []
    for seed in range(tests):
        events, t = _simulate(np.random.default_rng(seed), size)
        once.append(_grades(next(_watch(events, [len(events)]))))
        stops = np.searchsorted(t, DURATION * shares, "right").tolist()
        watched.append([_grades(reclustering) for reclustering in _watch(events, stops)])

    for i, kind in enumerate(KINDS):
        lives = [[grades[i] for grades in test] for test in watched]
        paths = [[grade for grade, _ in groupby(filter(None, life))] for life in lives]
        flips = sum(max(len(path) - 1 - (kind.grade != "active"), 0) for path in paths)
        told = [shares[life.index(kind.grade)] for life in lives if kind.grade in life]
        delay = f"{100 * (np.median(told) - CHANGE):.0f}" if kind.changes and told else ""
        right = sum(test[i] == kind.grade for test in once)
        kept = sum(life[-1] == kind.grade for life in lives)
        yield right, kept, flips, delay


def section(tests: int = TESTS, sizes: Sequence[int] = SIZES) -> str:
    method = f"""
        {tests} simulated tests of an hour without a load, with default settings, for zones of
        {" / ".join(f"{size:,}" for size in sizes)} events. A tank has one zone of each kind, and a
        background of twice a zone's events. Each test is judged once at its end, and also watched
        by {RECLUSTERINGS} reclusterings at even times. "Flips" counts the changes of grade beyond
        the one that the story calls for, over all tests. "Delay" is the median time from the change
        to the reclustering that shows it, in % of the test; reclusterings are
        {100 // RECLUSTERINGS} % apart."""
    header = ["zone", "grade", "right, once", "right, watched", "flips", "delay"]
    by_kind = list(zip(*(_figures(size, tests) for size in sizes), strict=True))
    rows = [
        [
            kind.name,
            kind.grade,
            *(" / ".join(map(str, x)).strip(" /") for x in zip(*found, strict=True)),
        ]
        for kind, found in zip(KINDS, by_kind, strict=True)
    ]
    right = sum(figures[1] for found in by_kind for figures in found)
    zones = tests * len(sizes) * len(KINDS)
    claim = f"""
        At least {100 * LEAST_RIGHT:.0f} % of watched zones must end with the right grade: {right}
        of {zones} did."""
    finding = verdict(right >= LEAST_RIGHT * zones, claim)
    return "\n\n".join(["## Grades and alerts", prose(method), grid(header, rows), finding])


if __name__ == "__main__":
    print(section())
