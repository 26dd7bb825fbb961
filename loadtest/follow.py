"""`python -m loadtest.follow`: seconds from a hit in a growing file to its event on the service.

A process writes the file, `flawmap send --follow` reads it, and a service on loopback is polled
for the count by which the page fetches new events.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from support.hit_files import SPEED, write_sensors
from support.running import FLAWMAP, Process, Service, environment, eventually

FILES = "hits.pridb", "hits.DTA", "hits.txt", "events.csv"
EVENTS = 100
_PAUSE = 0.1  # s between events
_TESTS = Path(__file__).parents[1] / "tests"


def measure(folder: Path) -> dict[str, float]:
    figures = {}
    rig = "--sensors", write_sensors(folder / "sensors.csv"), "--wave-speed", SPEED
    with Service(folder / "service", "--workers", 1) as service:
        service.send("warm", np.random.default_rng(0).random((500, 2)))
        service.wait("warm", lambda view: view["last_recluster"], seconds=600)  # it may compile
        for name in FILES:
            delays = _delays(service, folder / name, rig)
            figures[f"{name} median"] = float(np.median(delays))
            figures[f"{name} longest"] = max(delays)
    return figures


def _delays(service: Service, path: Path, rig: tuple[object, ...]) -> list[float]:
    stream = path.suffix[1:].lower()
    sender = [*FLAWMAP, "send", path, "--follow", *rig, "--url", service.url, "--stream", stream]
    writer = [sys.executable, "-m", "support.writer", str(path), "0", str(EVENTS), str(_PAUSE)]
    seen: list[float] = []

    def all_seen() -> bool:
        count = service.get("/clusters", stream=stream)["accepted"]
        seen.extend([time.time()] * (count - len(seen)))
        return count >= EVENTS

    with Process(path.parent / stream, sender) as following:
        eventually(lambda: "does not exist yet" in following.output, 600)
        with subprocess.Popen(writer, cwd=_TESTS, env=environment(), stdout=subprocess.PIPE) as rec:
            eventually(all_seen, 120, pause=0.02)
            written = [float(line.split()[1]) for line in rec.communicate()[0].splitlines()]
    return [after - before for before, after in zip(written, seen, strict=True)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for key, value in measure(Path(scratch)).items():
            print(f"{key:24}{value:8.2f}")
