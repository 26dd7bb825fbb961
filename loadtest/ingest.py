"""Rates from socket to published partition, and delays, each beside its peer."""

import socket
import statistics
import sys
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from river.cluster import DBSTREAM

from loadtest.footprint import cpu_seconds
from loadtest.sensors import TANK_EVENTS, Sensor, Watcher, binary_frames, json_frames, push, tank
from support.running import Process, Service, eventually, free_port

REPEATS = 3
_START = TANK_EVENTS  # events that a stream holds before it is timed


class _Bare(Process):
    def __init__(self, folder: Path, redis_url: str) -> None:
        self.port = free_port()
        script = Path(__file__).with_name("bare.py")
        super().__init__(folder, [sys.executable, "-P", script, self.port, redis_url])

    def ready(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def measure(folder: Path) -> dict[str, float]:
    rows = tank(_START + 6_000_000)[:, :2]
    with Service(folder / "ingest") as service, _Bare(folder / "bare", service.redis_url) as bare:
        bench = _Bench(service, bare.port, rows)
        return bench.binary() | bench.json() | bench.delay() | bench.reads_under_load()


class _Bench:
    def __init__(self, service: Service, bare_port: int, rows: np.ndarray) -> None:
        self._service, self._bare_port = service, bare_port
        self._first, self._rows = rows[:_START], rows[_START:]

    def _started_stream(self) -> str:
        stream = uuid.uuid4().hex
        self._service.send(stream, self._first)
        self._service.settled(stream)
        return stream

    def _our_rate(self, frames: Sequence[bytes], events: int, senders: int, window: int) -> float:
        stream, port = self._started_stream(), self._service.port
        sensors, watcher = [Sensor(port, stream) for _ in range(senders)], Watcher(port, stream)
        start = time.perf_counter()
        push(sensors, frames, window)
        eventually(lambda: watcher.look()["n"] == _START + events, pause=0.005)
        seconds = time.perf_counter() - start
        self._service.http.delete(f"/streams/{stream}")
        return events / seconds

    def _bare_rate(self, frames: Sequence[bytes], events: int, window: int) -> float:
        sensor, start = Sensor(self._bare_port, "bare"), time.perf_counter()
        push([sensor], frames, window)
        return events / (time.perf_counter() - start)

    def _river_rate(self) -> float:
        peer = DBSTREAM(clustering_threshold=300, fading_factor=1e-4, cleanup_interval=100)
        points = [{"x": x, "y": y} for x, y in self._first.tolist()]
        start = time.perf_counter()
        for point in points:
            peer.learn_one(point)
        return len(points) / (time.perf_counter() - start)

    def binary(self) -> dict[str, float]:
        frames, before = binary_frames(self._rows), cpu_seconds(self._service.workers())
        pairs = [
            (self._our_rate(frames, len(self._rows), 1, 8), self._river_rate())
            for _ in range(REPEATS)
        ]
        used = cpu_seconds(self._service.workers()) - before
        return _compared("binary", pairs) | {"least_worker_share": float(used.min() / used.sum())}

    def json(self) -> dict[str, float]:
        batches, singles = (
            json_frames(self._rows[:2_000_000], 1000),
            json_frames(self._rows[:60_000], 1),
        )
        in_batches = [
            (self._our_rate(batches, 2_000_000, 1, 8), self._bare_rate(batches[:500], 500_000, 8))
            for _ in range(REPEATS)
        ]
        one_by_one = [
            (self._our_rate(singles, 60_000, 100, 1), self._bare_rate(singles[:4000], 4000, 1))
            for _ in range(REPEATS)
        ]
        return _compared("json", in_batches) | _compared("single", one_by_one)

    def delay(self, seconds: int = 20) -> dict[str, float]:
        """One JSON event a millisecond, each timed from when it was due."""
        stream, port = self._started_stream(), self._service.port
        frames, sensor = json_frames(self._rows[: 1000 * seconds], 1), Sensor(port, stream)
        due = time.perf_counter() + 0.1 + np.arange(len(frames)) / 1000

        def send() -> None:
            for frame, moment in zip(frames, due.tolist(), strict=True):
                time.sleep(max(0, moment - time.perf_counter()))
                sensor.send(frame)
                if sensor.sent % 100 == 0:
                    sensor.receive()
            sensor.finish()

        watcher, covered, times = Watcher(port, stream), [0], [0.0]
        with ThreadPoolExecutor(1) as thread:
            sending = thread.submit(send)
            while covered[-1] < len(frames) and time.perf_counter() < due[-1] + 30:
                covered.append(watcher.look()["n"] - _START)
                times.append(time.perf_counter())
                time.sleep(0.002)
            sending.result()
        delays = np.take(times, np.searchsorted(covered, np.arange(1, len(frames) + 1))) - due
        return _quantiles("visible", delays)

    def reads_under_load(self) -> dict[str, float]:
        stream, port = self._started_stream(), self._service.port
        frames, watcher, waits = binary_frames(self._rows) * 3, Watcher(port, stream), []
        with ThreadPoolExecutor(1) as thread:
            sending = thread.submit(push, [Sensor(port, stream)], frames)
            while not sending.done():
                start = time.perf_counter()
                watcher.look()
                waits.append(time.perf_counter() - start)
                time.sleep(0.005)
            sending.result()
        return _quantiles("read", np.array(waits))


def _compared(name: str, pairs: list[tuple[float, float]]) -> dict[str, float]:
    ours, theirs = zip(*pairs, strict=True)
    return {
        f"{name}_rate": statistics.median(ours),
        f"{name}_peer_rate": statistics.median(theirs),
        f"{name}_ratio": statistics.median(a / b for a, b in pairs),
    }


def _quantiles(name: str, seconds: np.ndarray) -> dict[str, float]:
    median, p99 = 1000 * np.quantile(seconds, [0.5, 0.99])
    return {f"{name}_median_ms": float(median), f"{name}_p99_ms": float(p99)}
