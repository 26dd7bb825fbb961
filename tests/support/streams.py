"""Small streams for tests of the service, and what their stored state should be."""

import asyncio
import io
import struct

import numpy as np

from flawmap.detection.refit import refit
from flawmap.detection.summary import Summary
from flawmap.estimators.methods import recluster
from flawmap.mixture.online.advance import advance
from flawmap_service.settings.service import Config
from flawmap_service.store import log
from flawmap_service.store.connection import Store
from flawmap_service.store.snapshots import Snapshots

CENTRES = np.array([[1000.0, 1000.0], [3000.0, 2000.0], [5000.0, 800.0]])


def tank(n, seed=0, centres=CENTRES):
    """Round flaws that share four fifths of the events, on a wall of 6000 by 3000."""
    rng = np.random.default_rng(seed)
    xy = rng.normal(0, 40, (n, 2)) + centres[rng.integers(len(centres), size=n)]
    return np.where(rng.random((n, 1)) < 0.2, rng.uniform((0, 0), (6000, 3000), (n, 2)), xy)


def finds(view, centres=CENTRES):
    means = sorted(zone["mean"] for zone in view["clusters"])
    return len(means) == len(centres) and np.allclose(means, sorted(centres.tolist()), atol=20)


def binary(rows, seq=0, mask=0, magic=b"FM"):
    """Written from the protocol, not with the service's own code."""
    rows = np.asarray(rows, dtype="<f8")
    return struct.pack("<2sBBIQ", magic, 1, mask, len(rows), seq) + rows.tobytes()


def hit_rows(n, seed=0):
    """t, channel and amplitude: the columns of a binary message with mask 1."""
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 600, n))
    return np.column_stack([t, rng.integers(1, 9, n), 40 + rng.exponential(6, n).round(1)])


def binary_hits(rows, seq=0):
    return binary(rows, seq, mask=1, magic=b"FH")


def stored_hits(service, stream):
    text = service.http.get("/hits", params={"stream": stream, "format": "csv"}).text
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, usecols=(1, 2, 3), ndmin=2)


def stored_positions(service, stream):
    text = service.http.get("/events", params={"stream": stream, "format": "csv"}).text
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, usecols=(1, 2), ndmin=2)


def assert_equals_replay(service, stream, redis_url=None):
    """The published models are, bit for bit, what one process makes of the log alone."""
    service.wait(stream, lambda view: view["n"] == view["accepted"])
    shown, chunks = asyncio.run(_read(redis_url or service.redis_url, stream))
    settings, reclustered = shown.state.settings.core(), shown.reclustering.model_set.n
    xy, searched = (
        np.concatenate([c.positions() for c in chunks]),
        shown.reclustering.judgement.searched_n,
    )
    summary = Summary(settings)
    summary.add(xy[:searched])
    fit = recluster(summary)
    if searched < reclustered:
        summary.add(xy[searched:reclustered])
        fit = refit(fit, summary)
    replayed = advance(fit.model_set, fit.frame, settings, xy[reclustered:])
    assert (shown.model_set.n, shown.model_set.ks) == (replayed.n, replayed.ks)
    np.testing.assert_array_equal(shown.model_set.rows, replayed.rows)


async def _read(redis_url, stream):
    async with Store(Config(redis_url=redis_url)) as store:
        shown = await Snapshots(store).read(stream)
        return shown, [chunk async for chunk in log.read(store, stream, 0, shown.state.n)]
