"""Four streams fed without pause while processes are killed, with every row reconciled."""

import contextlib
import io
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from flawmap.arrays import Floats
from flawmap_service import Client
from loadtest.footprint import resident_bytes
from loadtest.sensors import tank
from support.running import Service, eventually
from support.streams import stored_positions

STREAMS, RATE = 4, 500  # events a second in each
KILLS = {"the store": 100, "a worker": 70, "the API": 20, "everything": 10}
_TICKS_PER_SECOND = 50
_CHANNELS = 12
_MOST_SECONDS = 3600


def measure(folder: Path) -> dict[str, float]:
    rng, xy = np.random.default_rng(0), tank(RATE * _MOST_SECONDS)[:, :2]
    names, memory, stop = [f"soak-{i}" for i in range(STREAMS)], [], threading.Event()
    with Service(folder / "soak") as service, contextlib.ExitStack() as stack:
        clients = [stack.enter_context(Client(service.url, stream=name)) for name in names]
        start = time.monotonic()
        feeding = stack.enter_context(ThreadPoolExecutor(1)).submit(_feed, clients, xy, stop)
        stack.callback(stop.set)
        for done, victim in enumerate(rng.permutation([*Counter(KILLS).elements()])):
            time.sleep(rng.uniform(0.2, 2))
            if feeding.done():
                raise RuntimeError(f"the feed ended after {done} kills, at {feeding.result()}")
            memory.append(resident_bytes([service.process, *service.workers()]))
            _kill(service, victim, rng)
            print(f"  kill {done + 1}: {victim}", end="\033[K\r", file=sys.stderr)
        stop.set()
        sent, seconds = feeding.result(), time.monotonic() - start
        for client in clients:
            client.flush()
        zones, alerts = np.sum([_reconcile(service, name, xy[:sent]) for name in names], axis=0)
    return {
        "minutes": seconds / 60,
        "events": sent * STREAMS,
        "zones": zones,
        "alerts": alerts,
        "most_megabytes": max(memory) / 1e6,
    }


def _feed(clients: list[Client], xy: Floats, stop: threading.Event) -> int:
    """Returns the events sent to each. Each event has a hit, and each second a load sample."""
    sent, size = 0, RATE // _TICKS_PER_SECOND
    while sent < len(xy) and not stop.wait(1 / _TICKS_PER_SECOND):
        t = np.arange(sent, sent + size) / RATE
        for client in clients:
            client.send(*xy[sent : sent + size].T, t=t)
            client.send_hits(t, _channels(sent, sent + size), amplitude=50)
            if sent % RATE == 0:
                client.send_load(t=t[:1], load=t[:1])
        sent += size
    return sent


def _channels(start: int, stop: int) -> Floats:
    return 1.0 + np.arange(start, stop) % _CHANNELS


def _stored_hits(service: Service, name: str) -> Floats:
    """Rows of t and channel."""
    table = service.http.get("/hits", params={"stream": name, "format": "csv"}).content
    return pd.read_csv(io.BytesIO(table), float_precision="round_trip")[["t", "channel"]].to_numpy()


def _kill(service: Service, victim: str, rng: np.random.Generator) -> None:
    """With SIGKILL. Returns when the service is whole again."""
    if victim in ("the store", "a worker"):
        family = service.workers() if victim == "a worker" else [service.store()]
        (process := family[rng.integers(len(family))]).kill()
        eventually(lambda: not process.is_running())
        eventually(service.ready, 240)
        return
    if victim == "everything":
        service.kill()
    else:
        service.children()  # so that its orphans are known, and end with the run
        service.process.kill()
        service.process.wait()
    service.start()


def _reconcile(service: Service, name: str, sent: Floats) -> tuple[int, int]:
    """Returns its numbers of zones and of alerts that a zone appeared."""
    view = service.settled(name)
    if not np.array_equal(stored := stored_positions(service, name), sent):
        raise RuntimeError(f"{name} holds {len(stored)} events, which are not the {len(sent)} sent")
    if (counted := sum(z["count"] for z in [*view["clusters"], view["background"]])) != len(sent):
        raise RuntimeError(f"{name} counts {counted} of its {len(sent)} events")
    if (samples := service.metric("loads_stored_total", stream=name)) != -(-len(sent) // RATE):
        raise RuntimeError(f"{name} holds {samples} samples of the load for {len(sent)} events")
    hits = np.column_stack([np.arange(len(sent)) / RATE, _channels(0, len(sent))])
    if not np.array_equal(stored := _stored_hits(service, name), hits):
        raise RuntimeError(f"{name} holds {len(stored)} hits, which are not the {len(hits)} sent")
    service.wait(name, lambda view: sum(row["hits"] for row in view["channels"]) == len(hits))
    alerts = service.get("/alerts", stream=name, after=0, limit=10_000)["alerts"]
    appeared = [alert["cluster"] for alert in alerts if alert["kind"] == "appeared"]
    if len(set(appeared)) != len(appeared):
        raise RuntimeError(f"{name} announced a zone twice: {appeared}")
    return len(view["clusters"]), len(appeared)
