"""What the service costs: as a stream grows, when idle, and to start."""

import statistics
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import psutil

from flawmap.arrays import Floats
from loadtest.sensors import TANK_EVENTS, TANK_FLAWS, Sensor, binary_frames, push, tank
from support.running import Service

IDLE_STREAMS = 100


def cpu_seconds(processes: Iterable[psutil.Process]) -> Floats:
    return np.array([sum(process.cpu_times()[:2]) for process in processes])


def resident_bytes(processes: Iterable[psutil.Process]) -> float:
    return float(sum(process.memory_info().rss for process in processes))


def measure(folder: Path) -> dict[str, float]:
    return _growth(folder / "growth") | _idle(folder / "idle") | _start(folder / "start")


def _growth(folder: Path) -> dict[str, float]:
    rows = tank(10_000_000)
    with Service(folder) as service:

        def memory_after(stream: str, part: Floats) -> Floats:
            push([Sensor(service.port, stream)], binary_frames(part))
            view = service.settled(stream)
            if (found := len(view["clusters"])) != TANK_FLAWS:
                raise RuntimeError(f"{found} zones of {TANK_FLAWS} at {view['n']:,} events")
            own = resident_bytes([service.process]), resident_bytes(service.workers())
            return np.array([*own, service.metric("store_memory_bytes")])

        def recluster_seconds(stream: str) -> float:
            service.http.post("/recluster", params={"stream": stream})
            return service.metric("recluster_seconds", stream=stream)

        small = memory_after("long", rows[:1_000_000])
        large = memory_after("long", rows[1_000_000:])
        memory_after("short", rows[:1_000_000])
        # In turn, so that a change in the machine's speed falls on both.
        short, long = np.array(
            [[recluster_seconds("short"), recluster_seconds("long")] for _ in range(21)]
        ).T
    api_growth, worker_growth, _ = (large / small).tolist()
    return {
        "recluster_ms": 1000 * float(np.median(long)),
        "recluster_growth": float(np.median(long / short)),
        "api_megabytes": large[0] / 1e6,
        "api_growth": api_growth,
        "worker_megabytes": large[1] / 1e6,
        "worker_growth": worker_growth,
        "store_bytes_per_event": large[2] / len(rows),
    }


def _idle(folder: Path) -> dict[str, float]:
    frames, seconds = binary_frames(tank(TANK_EVENTS)), 15
    with Service(folder) as service:
        family = [service.process, *service.children()]

        def percent() -> float:
            before = cpu_seconds(family).sum()
            time.sleep(seconds)
            return float(100 * (cpu_seconds(family).sum() - before) / seconds)

        empty = percent()
        for stream in map(str, range(IDLE_STREAMS)):
            push([Sensor(service.port, stream)], frames)
        for stream in map(str, range(IDLE_STREAMS)):
            service.settled(stream)
        return {"idle_percent": empty, "idle_streams_percent": percent()}


def _start(folder: Path) -> dict[str, float]:
    times = []
    for _ in range(3):
        service, start = Service(folder), time.perf_counter()
        with service:
            times.append(time.perf_counter() - start)
            service.send("default", tank(TANK_EVENTS))
            service.settled("default")
    return {"start_seconds": statistics.median(times)}
