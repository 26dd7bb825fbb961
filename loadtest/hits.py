"""The rate at which hits are stored and judged, and the memory that they need."""

import time
from pathlib import Path

import numpy as np

from flawmap.arrays import Floats
from flawmap_service.client import wire
from loadtest.footprint import resident_bytes
from loadtest.sensors import Sensor, Watcher, binary_frames, push
from support.running import Service, eventually

HITS, CHANNELS = 10_000_000, 32
_HITS_PER_EMISSION = 4


def hit_rows(count: int) -> Floats:
    """Rows of t, channel and amplitude. Neighbouring channels hear each emission in turn."""
    rng, shape = np.random.default_rng(0), (count // _HITS_PER_EMISSION, _HITS_PER_EMISSION)
    starts = np.cumsum(0.003 + rng.exponential(0.002, shape[0]))
    t = starts[:, None] + np.sort(rng.uniform(0, 5e-4, shape))
    channel = (rng.integers(CHANNELS, size=(shape[0], 1)) + np.arange(shape[1])) % CHANNELS + 1
    amplitude = 40 + rng.exponential(5, shape)
    return np.column_stack([t.ravel(), channel.ravel(), amplitude.ravel()])


def measure(folder: Path) -> dict[str, float]:
    rows, tenth = hit_rows(HITS), HITS // 10
    first, rest = (binary_frames(part, kind=wire.HITS) for part in (rows[:tenth], rows[tenth:]))
    with Service(folder / "judged") as service:
        watcher = Watcher(service.port, "hits")

        def memory_after(frames: list[bytes], total: int) -> Floats:
            push([Sensor(service.port, "hits")], frames)
            eventually(lambda: watcher.look()["hits"] == total, seconds=300, pause=0.02)
            return np.array([resident_bytes([service.process]), resident_bytes(service.workers())])

        before, start = memory_after(first, tenth), time.perf_counter()
        after = memory_after(rest, HITS)
        judged_seconds = time.perf_counter() - start
        store_bytes = service.metric("store_memory_bytes") / HITS
    with Service(folder / "stored", "--workers", 0, "--max-lag", 10**12) as service:
        start = time.perf_counter()
        push([Sensor(service.port, "hits")], rest)
        stored_seconds = time.perf_counter() - start
    api_growth, worker_growth = (after / before).tolist()
    return {
        "judged_rate": (HITS - tenth) / judged_seconds,
        "stored_rate": (HITS - tenth) / stored_seconds,
        "api_growth": api_growth,
        "worker_growth": worker_growth,
        "store_bytes": store_bytes,
    }
