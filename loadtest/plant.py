"""Many slow streams, as a plant has, and a first start: each beside an earlier release."""

import contextlib
import io
import statistics
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import redis

from loadtest.footprint import cpu_seconds, resident_bytes
from loadtest.sensors import Sensor, binary_frames, push, tank
from support.running import Service, eventually

RELEASE = "a19838e"
STREAMS, EVENTS, RATE = 20, 20_000, 10  # single events a second in each
SECONDS = 60  # long enough for each stream to sync a reclustering
LISTED_STREAMS = 1000
STEP_STREAMS, STEP_SECONDS, MOST_STREAMS = 20, 20, 1000
STALE_SECONDS = 5
_LONGEST_PERIOD = 3  # s; reclusterings are due every 2

Environment = dict[str, str]


def measure(folder: Path) -> dict[str, float]:
    figures = {}
    for prefix, env in ("peer_", release(folder / "release")), ("", {}):
        env = env | {"NUMBA_CACHE_DIR": str(folder / f"{prefix}kernels")}
        for part in first_start, workload, listing:
            found = part(folder / f"{prefix}{part.__name__}", env)
            figures |= {prefix + key: value for key, value in found.items()}
    return figures


def release(folder: Path) -> Environment:
    """What makes `flawmap` the code of RELEASE, on today's dependencies."""
    command = ["git", "archive", RELEASE, "core", "service"]
    archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return {"PYTHONPATH": f"{folder / 'core'}:{folder / 'service'}"}


def first_start(folder: Path, env: Environment) -> dict[str, float]:
    service, (frame,) = Service(folder, env=env), binary_frames(tank(1000))

    def is_accepted() -> bool:
        with contextlib.suppress(ConnectionError):
            push([Sensor(service.port, "default")], [frame])
            return True
        return False

    def seconds_to_accept() -> float:
        eventually(is_accepted, pause=0.02)
        return time.perf_counter() - start

    with ThreadPoolExecutor(1) as thread:
        start, accepting = time.perf_counter(), thread.submit(seconds_to_accept)
        with service:
            service.wait("default", lambda view: view["clusters"], seconds=240)
            return {
                "first_zones_seconds": time.perf_counter() - start,
                "first_event_seconds": accepting.result(),
                "first_cpu_seconds": cpu_seconds([service.process, *service.children()]).sum(),
            }


class _Plant:
    def __init__(self, service: Service) -> None:
        self._service, self._rows = service, tank(EVENTS + 20_000)
        self._history = binary_frames(self._rows[:EVENTS])
        self._singles = binary_frames(self._rows[EVENTS:], 1)
        self._sensors: list[Sensor] = []

    def grow_to(self, streams: int) -> None:
        for stream in map(str, range(len(self._sensors), streams)):
            push([Sensor(self._service.port, stream)], self._history)
            self._service.settled(stream)
            self._sensors.append(Sensor(self._service.port, stream))

    def feed(self, seconds: float) -> int:
        """Evenly in time, so that no two events share a sync by design. Returns their number."""
        sensors, start = self._sensors, time.monotonic()
        events = int(seconds * RATE) * len(sensors)
        for tick in range(events):
            time.sleep(max(0, start + tick / RATE / len(sensors) - time.monotonic()))
            sensor = sensors[tick % len(sensors)]
            sensor.send(self._singles[sensor.sent])
        for sensor in sensors:
            while sensor.answered < sensor.sent:
                sensor.receive()
        return events

    def longest_wait(self, seconds: float) -> float:
        """Of an event, to be stored and then to join the zones, while the plant is fed."""
        waits = [0.0]
        with ThreadPoolExecutor(1) as thread:
            start, feeding = time.monotonic(), thread.submit(self.feed, seconds)
            while not feeding.done():
                waits += _readings(self._service, "lag_seconds")
                time.sleep(1)
            feeding.result()
        return max(waits) + max(0, time.monotonic() - start - seconds - 1)


def _reclusterings(service: Service) -> float:
    return sum(_readings(service, "reclusterings_total"))


def _readings(service: Service, name: str) -> Iterator[float]:
    lines = service.http.get("/metrics").text.splitlines()
    return (float(line.split()[-1]) for line in lines if line.startswith(f"flawmap_{name}{{"))


def workload(folder: Path, env: Environment, seconds: float = SECONDS) -> dict[str, float]:
    with Service(folder, env=env) as service, redis.Redis.from_url(service.redis_url) as store:
        plant, server, workers = _Plant(service), service.store(), service.workers()

        def costs() -> dict[str, float]:
            info, written = store.info(), server.io_counters()
            return {
                "api_cores": cpu_seconds([service.process]).sum(),
                "store_cores": cpu_seconds([server]).sum(),
                "worker_cores": cpu_seconds(workers).sum(),
                "file_bytes": written.write_chars - info["total_net_output_bytes"],
                "page_bytes": written.write_bytes,
                "reclusterings": _reclusterings(service),
            }

        plant.grow_to(STREAMS)
        plant.feed(5)
        before, start = costs(), time.monotonic()
        events = plant.feed(seconds)
        taken = time.monotonic() - start
        used = {key: value - before[key] for key, value in costs().items()}
        cores = {key: value / taken for key, value in used.items() if key.endswith("cores")}
        return cores | {
            "cores": sum(cores.values()),
            "file_bytes": used["file_bytes"] / events,
            "page_bytes": used["page_bytes"] / events,
            "reclustering_period": taken * STREAMS / used["reclusterings"],
        }


def listing(folder: Path, env: Environment) -> dict[str, float]:
    with Service(folder, env=env) as service:
        frames = binary_frames(tank(1000))
        for stream in ["default", *map(str, range(1, LISTED_STREAMS))]:
            push([Sensor(service.port, stream)], frames)
        eventually(lambda: len([*_readings(service, "best_k")]) == LISTED_STREAMS, 900, pause=5)

        def seconds(path: str) -> float:
            start = time.perf_counter()
            service.http.get(path).raise_for_status()
            return time.perf_counter() - start

        return {
            f"{route}_seconds": statistics.median(seconds(f"/{route}") for _ in range(9))
            for route in ("metrics", "streams")
        }


def capacity(folder: Path) -> dict[str, float]:
    """Add streams until they fall behind. The figures are those of the last step that held."""
    figures: dict[str, float] = {}
    with Service(folder) as service, contextlib.suppress(httpx.TimeoutException):
        plant, idle = _Plant(service), resident_bytes(service.workers())
        family = [service.process, *service.children()]
        for streams in range(STEP_STREAMS, MOST_STREAMS, STEP_STREAMS):
            plant.grow_to(streams)
            reclusterings, cpu, start = (
                _reclusterings(service),
                cpu_seconds(family).sum(),
                time.monotonic(),
            )
            wait, taken = plant.longest_wait(STEP_SECONDS), time.monotonic() - start
            period = taken * streams / max(1, _reclusterings(service) - reclusterings)
            print(f"  {streams}: wait {wait:.1f} s, period {period:.1f} s", file=sys.stderr)
            if wait > STALE_SECONDS or period > _LONGEST_PERIOD:
                break
            figures = {
                "streams": streams,
                "longest_wait": wait,
                "reclustering_period": period,
                "cores": (cpu_seconds(family).sum() - cpu) / taken,
                "worker_megabytes": (resident_bytes(service.workers()) - idle) / streams / 1e6,
                "store_megabytes": service.metric("store_memory_bytes") / streams / 1e6,
            }
    if not figures:
        raise RuntimeError(f"this machine does not hold {STEP_STREAMS} streams")
    return figures
