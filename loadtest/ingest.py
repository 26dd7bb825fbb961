"""Rates from socket to published partition, and delays, each beside its peer."""

import socket
import statistics
import sys
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path

import numpy as np
from river.cluster import DBSTREAM

from loadtest import birch
from loadtest.sensors import TANK_EVENTS, Sensor, Watcher, binary_frames, json_frames, push, tank
from support.running import Process, Service, eventually, free_port

REPEATS = 3
GATEWAY_STRUCTURES = 20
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
    no_clustering = "--workers", 0, "--max-lag", 10**12
    with (
        Service(folder / "ingest") as service,
        Service(folder / "unclustered", *no_clustering) as unclustered,
        _Bare(folder / "bare", service.redis_url) as bare,
    ):
        bench = _Bench(service, bare.port, rows)
        rates = bench.binary(unclustered) | bench.json() | bench.gateway()
        return rates | bench.delay() | bench.reads_under_load()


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

    def binary(self, unclustered: Service) -> dict[str, float]:
        frames, best = binary_frames(self._rows), birch.most_accurate()

        def stored_rate() -> float:
            sensor, start = Sensor(unclustered.port, "limit"), time.perf_counter()
            push([sensor], frames)
            seconds = time.perf_counter() - start
            unclustered.http.delete("/streams/limit")
            return len(self._rows) / seconds

        peers = {
            "dbstream": self._river_rate,
            "birch": lambda: birch.run(best.threshold, best.branching_factor).events_per_second,
            "limit": stored_rate,
        }
        pairs: dict[str, list[tuple[float, float]]] = {name: [] for name in peers}
        for _ in range(REPEATS):
            ours = self._our_rate(frames, len(self._rows), 1, 8)
            for name, rate in peers.items():
                pairs[name].append((ours, rate()))
        figures = {f"birch_{key}": value for key, value in vars(best).items()}
        figures["adjusted_rand"] = birch.accuracy_of_flawmap()
        for name in peers:
            figures |= _compared(name, pairs[name])
        return figures

    def gateway(self) -> dict[str, float]:
        """One thread sends single events for each structure in turn, and awaits each reply."""
        frames, port = json_frames(self._rows[:3000], 1), self._service.port
        streams = [self._started_stream() for _ in range(GATEWAY_STRUCTURES)]

        def rate(structures: int) -> float:
            sensors = [Sensor(port, stream) for stream in streams[:structures]]
            start = time.perf_counter()
            for frame, sensor in zip(frames, cycle(sensors)):
                sensor.send(frame)
                while sensor.answered < sensor.sent:
                    sensor.receive()
            seconds = time.perf_counter() - start
            for sensor in sensors:
                sensor.finish()
            return len(frames) / seconds

        pairs = [(rate(GATEWAY_STRUCTURES), rate(1)) for _ in range(REPEATS)]
        for stream in streams:
            self._service.http.delete(f"/streams/{stream}")
        return _compared("gateway", pairs)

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
