"""Streams as an inspector meets them, for the tests of the page, the report and their routes."""

import io

import numpy as np
from PIL import Image

from flawmap.events import Hits
from flawmap.io.hits.options import HitOptions
from flawmap.location.recording.whole import locate_hits
from flawmap_service import Client
from support.streams import CENTRES, tank

CRACK, PUMP, _ = CENTRES
MARKUP = "<img src=x onerror=alert(1)>"
SENSORS = [{"channel": 1, "x": 0, "y": 0}, {"channel": 2, "x": 3000, "y": 3000}]


def square(centre, half=250):
    return (centre + half * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])).tolist()


def zone_at(view, place):
    return next((z for z in view["clusters"] if np.allclose(z["mean"], place, atol=60)), None)


def send_alarming(service, stream, n=1500):
    """Three zones, of which the one at CRACK grows louder, and so is critical."""
    xy, t = tank(n), np.linspace(0, 600, n)
    louder = 30 * (t / 600) ** 2 * (np.hypot(*(xy - CRACK).T) < 200)
    amplitude = 50 + louder + np.random.default_rng(0).normal(0, 2, n)
    service.send(stream, xy, t=t, amplitude=amplitude, energy=np.full(n, 2e5))
    view = service.settled(stream)
    assert zone_at(view, CRACK)["grade"] == "critical"
    return view


def send_stepped(service, stream, n=1500):
    """Up to 50 and to 100, with a hold at each."""
    t = np.linspace(0, 800, n)
    load = np.interp(t, [0, 200, 400, 600, 800], [0, 50, 50, 100, 100])
    service.send(stream, tank(n), t=t, load=load, amplitude=50 + load / 10)
    return service.settled(stream)


def pencil_breaks(rig, start, weak=()):
    """Three breaks beside each sensor, a second apart. The channels `weak` hear 12 dB less."""
    channels = np.array(list(rig.sensors))
    paths = rig.paths(np.repeat(list(rig.sensors.values()), 3, axis=0) + np.array([70, 70]))
    t = start + np.arange(len(paths))[:, None] + paths / (1000 * rig.wave_speed)
    amplitude = 90 - rig.loss(paths) - 12 * np.isin(channels, weak)
    order = t.argsort(axis=None)
    return Hits.of(*(each.ravel()[order] for each in np.broadcast_arrays(t, channels, amplitude)))


def located(hits, rig):
    return locate_hits(hits, HitOptions(rig.settings)).events.events


def send_hits(service, stream, hits, loads=None, events=None):
    """As a sender does, and wait until all of it has been judged."""
    before = service.get(f"/streams/{stream}")["hits"]
    with Client(service.url, stream=stream, token=service.token) as client:
        if loads:
            client.send_load(loads.t, loads.load)
        client.send_hits(hits.t, hits.channel, amplitude=hits.amplitude)
        if events:
            client.send(*events.xy.T, t=events.t, amplitude=events.amplitude)
    service.http.post("/recluster", params={"stream": stream})
    return service.wait(stream, lambda view: view["hits"] == before + len(hits))


def picture(kind="PNG"):
    content = io.BytesIO()
    Image.linear_gradient("L").save(content, kind)
    return content.getvalue()
