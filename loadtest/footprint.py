"""What the service costs: as a stream grows, when idle, per structure, and to start."""

import statistics
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families
from tests.running import Service

from flawmap.model.arrays import Floats
from loadtest.sensors import TANK_EVENTS, TANK_FLAWS, Sensor, binary_frames, push, tank

IDLE_STREAMS, BUSY_STREAMS = 100, 20
BUSY_RATE = 10  # events a second in each busy stream, a message each


def cpu_seconds(processes: Iterable[psutil.Process]) -> Floats:
    return np.array([sum(process.cpu_times()[:2]) for process in processes])


def resident_bytes(processes: Iterable[psutil.Process]) -> float:
    return float(sum(process.memory_info().rss for process in processes))


def metric(service: Service, name: str, **labels: str) -> float:
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return next(s.value for s in samples if (s.name, s.labels) == (f"flawmap_{name}", labels))


def measure(folder: Path) -> dict[str, float]:
    return _growth(folder / "growth") | _streams(folder / "streams") | _start(folder / "start")


def _growth(folder: Path) -> dict[str, float]:
    rows = tank(10_000_000)
    with Service(folder) as service:

        def memory_after(stream: str, part: Floats) -> Floats:
            push([Sensor(service.port, stream)], binary_frames(part))
            view = service.settled(stream)
            if (found := len(view["clusters"])) != TANK_FLAWS:
                raise RuntimeError(f"{found} zones of {TANK_FLAWS} at {view['n']:,} events")
            own = resident_bytes([service.process]), resident_bytes(service.workers())
            return np.array([*own, metric(service, "store_memory_bytes")])

        def recluster_seconds(stream: str) -> float:
            service.http.post("/recluster", params={"stream": stream})
            return metric(service, "recluster_seconds", stream=stream)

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


def _streams(folder: Path) -> dict[str, float]:
    rows, seconds = tank(19_000), 15
    with Service(folder) as service:
        family, workers = [service.process, *service.children()], service.workers()

        def idle_share() -> float:
            before = cpu_seconds(family).sum()
            time.sleep(seconds)
            return float(cpu_seconds(family).sum() - before) / seconds

        def memory() -> Floats:
            return np.array([metric(service, "store_memory_bytes"), resident_bytes(workers)])

        figures, empty = {"idle_percent": 100 * idle_share()}, memory()
        for stream in map(str, range(IDLE_STREAMS)):
            push([Sensor(service.port, stream)], binary_frames(rows[:18_000]))
        for stream in map(str, range(IDLE_STREAMS)):
            service.settled(stream)
        stored, held = (memory() - empty) / IDLE_STREAMS
        figures |= {
            "idle_streams_percent": 100 * idle_share(),
            "stream_store_megabytes": (stored - rows[:18_000].nbytes) / 1e6,
            "stream_worker_megabytes": held / 1e6,
        }

        sensors = [Sensor(service.port, str(stream)) for stream in range(BUSY_STREAMS)]
        frames = binary_frames(rows[18_000:][: seconds * BUSY_RATE], 1)
        before, start = cpu_seconds(family).sum(), time.monotonic()
        for tick, (frame, sensor) in enumerate((f, s) for f in frames for s in sensors):
            time.sleep(max(0, start + tick / BUSY_RATE / BUSY_STREAMS - time.monotonic()))
            sensor.send(frame)
        for sensor in sensors:
            sensor.finish()
        cores = (cpu_seconds(family).sum() - before) / (time.monotonic() - start)
        return figures | {"stream_cores": float(cores) / BUSY_STREAMS}


def _start(folder: Path) -> dict[str, float]:
    times = []
    for _ in range(3):
        service, start = Service(folder), time.perf_counter()
        with service:
            times.append(time.perf_counter() - start)
            service.send("default", tank(TANK_EVENTS))
            service.settled("default")
    return {"start_seconds": statistics.median(times)}
