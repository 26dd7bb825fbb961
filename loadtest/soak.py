"""Four streams fed without pause while processes are killed, with the counts reconciled."""

import contextlib
import itertools
import time
from pathlib import Path

import numpy as np
from tests.running import Service, eventually

from flawmap_service import Client
from loadtest.footprint import resident_bytes
from loadtest.sensors import tank

STREAMS, RATE = 4, 5000  # events a second in each
_TICKS_PER_SECOND = 20
KILLS = 9


def measure(folder: Path, seconds: float = 600) -> dict[str, float]:
    rows, size = tank(1_000_000), RATE // _TICKS_PER_SECOND
    ticks, memory = int(seconds * _TICKS_PER_SECOND), []
    with Service(folder / "soak") as service, contextlib.ExitStack() as stack:
        names = [f"soak-{i}" for i in range(STREAMS)]
        clients = [stack.enter_context(Client(service.url, stream=name)) for name in names]
        victims = itertools.cycle([service.store, lambda: service.workers()[0]])
        kill_ticks = set(np.linspace(0, ticks, KILLS + 2, dtype=int)[1:-1].tolist())
        start = time.monotonic()
        for tick in range(ticks):
            time.sleep(max(0, start + tick / _TICKS_PER_SECOND - time.monotonic()))
            x, y, _ = rows[tick * size % len(rows) :][:size].T
            for client in clients:
                client.send(x, y)
            if tick in kill_ticks or tick == ticks - 1:
                eventually(service.ready)
                memory.append(resident_bytes([service.process, *service.workers()]))
            if tick in kill_ticks:
                next(victims)().kill()
        for client in clients:
            client.flush()
        views = [service.settled(name) for name in names]
        alerts = sum(len(service.get("/alerts", stream=name)["alerts"]) for name in names)
    counts = [sum(z["count"] for z in [*v["clusters"], v["background"]]) for v in views]
    if not [view["accepted"] for view in views] == counts == [ticks * size] * STREAMS:
        raise RuntimeError(f"{ticks * size} events went to each stream, but {counts} are counted")
    return {
        "minutes": seconds / 60,
        "events": sum(counts),
        "zones": sum(len(view["clusters"]) for view in views),
        "alerts": alerts,
        "first_megabytes": memory[0] / 1e6,
        "last_megabytes": memory[-1] / 1e6,
    }
