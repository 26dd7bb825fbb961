"""`flawmap cluster` on a million rows, beside pandas.read_csv and one GaussianMixture(11) fit.

Each command is a process of its own, timed from start to exit with one thread, and its memory is
that process's peak.

The peer's time depends on how soon EM converges, so there are three files: a tank with background,
the same with 30 columns and dates, and one without background, on which EM stops almost at once.
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROWS = 1_000_000
ZONES = 11
BACKGROUND = 0.15
_BLOCK = 50_000
_FLAWMAP = "import sys; from flawmap_service.cli.main import main; sys.exit(main())"
_PEER = """
import sys, pandas
from sklearn.mixture import GaussianMixture
xy = pandas.read_csv(sys.argv[1])[["x", "y"]].to_numpy()
GaussianMixture(11, random_state=0).fit(xy)
"""
# A process inherits its parent's peak memory, so its parent must be a small one.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float  # of CPU, which other work on the machine disturbs less than wall time
    megabytes: float
    output: bytes


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "events.csv"

        def cluster(rows: int, wide: bool = False, background: float = BACKGROUND) -> Cost:
            _write_tank(path, rows, wide, background)
            cost = _run(_FLAWMAP, "cluster", str(path), "--json")
            found = json.loads(cost.output)
            if (found["n"], len(found["clusters"])) != (rows, ZONES):
                raise RuntimeError(f"{len(found['clusters'])} zones among {found['n']} events")
            return cost

        cluster(_BLOCK)  # fills Numba's cache
        tenth, tenfold = cluster(ROWS // 10), cluster(ROWS * 10)
        plain, peer = cluster(ROWS), _run(_PEER, str(path))
        wide, wide_peer = cluster(ROWS, wide=True), _run(_PEER, str(path))
        clean, clean_peer = cluster(ROWS, background=0), _run(_PEER, str(path))
    return {
        "seconds": plain.seconds,
        "peer_seconds": peer.seconds,
        "times_peer": plain.seconds / peer.seconds,
        "megabytes": plain.megabytes,
        "wide_seconds": wide.seconds,
        "wide_peer_seconds": wide_peer.seconds,
        "wide_times_peer": wide.seconds / wide_peer.seconds,
        "wide_megabytes": wide.megabytes,
        "clean_seconds": clean.seconds,
        "clean_peer_seconds": clean_peer.seconds,
        "clean_times_peer": clean.seconds / clean_peer.seconds,
        "growth_to_1_million": plain.seconds / tenth.seconds,
        "growth_to_10_million": tenfold.seconds / plain.seconds,
        "megabytes_at_10_million": tenfold.megabytes,
    }


def _write_tank(path: Path, rows: int, wide: bool, background: float) -> None:
    """Eleven zones over a share of background: t, x, y and amplitude, or 30 columns with dates."""
    rng = np.random.default_rng(0)
    centres = np.array([(1000 + 2000 * (i % 4), 1000 + 2000 * (i // 4)) for i in range(ZONES)])
    spreads = rng.uniform(40, 160, (ZONES, 2))
    extra = [f"feature {i}" for i in range(22)]
    names = ["date", "time", "x", "y", "amplitude", "energy", "load", "part", *extra]
    features = [",".join(map(str, row)) for row in rng.integers(0, 5000, (_BLOCK, 22)).tolist()]
    with path.open("w") as out:
        out.write(",".join(names if wide else ["t", "x", "y", "amplitude"]) + "\n")
        for start in range(0, rows, _BLOCK):
            zone = rng.integers(ZONES, size=_BLOCK)
            xy = rng.normal(centres[zone], spreads[zone])
            stray = rng.random(_BLOCK) < background
            xy[stray] = rng.uniform(0, (8000, 6000), (stray.sum(), 2))
            seconds = np.arange(start, start + _BLOCK) * 0.237
            events = np.column_stack([seconds, xy, 40 + rng.exponential(9, _BLOCK)]).tolist()
            for (t, x, y, decibels), more in zip(events, features, strict=True):
                position = f"{x:.2f},{y:.2f},{decibels:.1f}"
                if wide:
                    day, hour, minute = int(t // 86400), int(t // 3600 % 24), int(t // 60 % 60)
                    stamp = f"3/{20 + day}/2024,{hour}:{minute:02}:{t % 60:06.3f}"
                    out.write(f"{stamp},{position},{decibels**2:.0f},{t / 1e4:.2f},shell,{more}\n")
                else:
                    out.write(f"{t:.3f},{position}\n")


def _run(program: str, *arguments: str) -> Cost:
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, capture_output=True, env=one_thread)
    if done.returncode:
        raise RuntimeError(done.stderr.decode(errors="replace"))
    seconds, peak = map(float, done.stderr.split()[-2:])
    return Cost(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, done.stdout)
