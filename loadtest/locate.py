"""`Locator` on a plane, beside a loop of SciPy's least squares; and `flawmap locate`'s memory.

Twenty sensors hear 50 events a second, with late hits and noise. The peer is spared the grouping:
it is handed each event's own hits, the Jacobian, and a start at the first sensor.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from flawmap.arrays import Floats, Ints
from flawmap.events import Hits
from flawmap.location.locator import Locator
from loadtest.files import _FLAWMAP as FLAWMAP
from loadtest.files import _run as run

EVENTS = 50_000
_PEER_EVENTS = 1000
_REPEATS = 3
_SPEED = 3000  # m/s
_SENSORS = 1000.0 * np.mgrid[:5, :4].reshape(2, -1).T  # mm
_REACH = 1500.0
_RATE, _TIMING_ERROR, _LATE, _NOISE_SHARE = 50, 2e-6, 0.03, 0.1
_NEAR = 30.0  # mm


def measure() -> dict[str, float]:
    t, xy, hits, source = _test(EVENTS)
    sensors = dict(enumerate(_SENSORS.tolist()))

    def own() -> Floats:
        found = Locator(sensors, _SPEED).locate(hits.t, hits.channel, amplitude=hits.amplitude)
        return np.column_stack([found.t, found.xy])

    groups = [hits[source == event] for event in range(_PEER_EVENTS)]

    def peer(loss: str) -> Floats:
        return np.array([_least_squares(group, loss) for group in groups])

    found, plain, robust = own(), peer("linear"), peer("cauchy")
    repeats = [
        (_seconds(own), _seconds(lambda: peer("linear")), _seconds(lambda: peer("cauchy")))
        for _ in range(_REPEATS)
    ]
    rates = np.array([EVENTS, _PEER_EVENTS, _PEER_EVENTS]) / np.min(repeats, axis=0)
    short, long = _command(EVENTS), _command(10 * EVENTS)
    return {
        "events_per_second": rates[0],
        "peer_per_second": rates[1],
        "times_peer": rates[0] / rates[1],
        "robust_peer_per_second": rates[2],
        "times_robust_peer": rates[0] / rates[2],
        "share_near": _share_near(t, xy, found),
        "peer_share_near": _share_near(t[:_PEER_EVENTS], xy[:_PEER_EVENTS], plain),
        "robust_peer_share_near": _share_near(t[:_PEER_EVENTS], xy[:_PEER_EVENTS], robust),
        "command_per_second": 10 * EVENTS / long[0],
        "megabytes": short[1],
        "megabytes_at_tenfold": long[1],
    }


def _test(events: int, seed: int = 0, start: float = 0.0) -> tuple[Floats, Floats, Hits, Ints]:
    """The sources' times and places, the hits, and each hit's source, or -1."""
    rng = np.random.default_rng(seed)
    t = start + np.sort(rng.uniform(0, events / _RATE, events))
    xy = rng.uniform(0, _SENSORS.max(axis=0), (events, 2))
    paths = np.linalg.norm(xy[:, None] - _SENSORS, axis=2)
    source, channel = np.nonzero(paths < _REACH)
    path, noise_hits = paths[source, channel], int(_NOISE_SHARE * len(source))
    arrival = t[source] + path / (1000 * _SPEED) + rng.normal(0, _TIMING_ERROR, len(path))
    arrival += (rng.random(len(path)) < _LATE) * rng.uniform(50e-6, 300e-6, len(path))
    hits = Hits.of(
        np.append(arrival, rng.uniform(t[0], t[-1], noise_hits)),
        np.append(channel, rng.integers(len(_SENSORS), size=noise_hits)),
        np.append(80 - path / 60, np.full(noise_hits, 48)),
    )
    order = hits.t.argsort()
    return t, xy, hits[order], np.append(source, np.full(noise_hits, -1))[order]


def _least_squares(hits: Hits, loss: str) -> Floats:
    places, lags = _SENSORS[hits.channel], (hits.t - hits.t[0]) * 1000 * _SPEED

    def misfits(source: Floats) -> Floats:
        return np.asarray(source[0] + np.hypot(*(source[1:] - places).T) - lags)

    def slopes(source: Floats) -> Floats:
        away = source[1:] - places
        return np.column_stack([np.ones(len(away)), away / np.hypot(*away.T)[:, None]])

    start = np.array([0, *places[0] + 1])
    origin, x, y = least_squares(misfits, start, slopes, loss=loss, f_scale=_NEAR).x
    return np.array([hits.t[0] + origin / (1000 * _SPEED), x, y])


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _share_near(t: Floats, xy: Floats, found: Floats) -> float:
    """Of the sources, by the events just before and after each."""
    found = found[found[:, 0].argsort()]
    around = (np.searchsorted(found[:, 0], t)[:, None] + np.arange(-2, 2)).clip(0, len(found) - 1)
    off = np.linalg.norm(found[around, 1:] - xy[:, None], axis=2)
    return float(np.mean(off.min(axis=1) < _NEAR))


def _command(events: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes, from a CSV of hits to a CSV of events."""
    with tempfile.TemporaryDirectory() as folder:
        sensors, table, out = (Path(folder, name) for name in ("sensors", "hits", "events"))
        rows = np.column_stack([np.arange(len(_SENSORS)), _SENSORS])
        np.savetxt(sensors, rows, "%d,%g,%g", header="channel,x,y", comments="")
        with table.open("w") as file:
            file.write("t,channel,amplitude\n")
            for block in range(events // EVENTS):
                hits = _test(EVENTS, block, block * EVENTS / _RATE)[2]
                columns = (column.tolist() for column in hits.columns()[:3])
                file.writelines(map("{:.7f},{},{:.1f}\n".format, *columns))
        flags = f"--sensors={sensors}", f"--wave-speed={_SPEED}", f"--out={out}"
        cost = run(FLAWMAP, "locate", str(table), *flags)
        with out.open() as file:
            if (located := sum(1 for _ in file)) < 0.99 * events:
                raise RuntimeError(f"located {located} of {events} events")
    return cost.seconds, cost.megabytes
