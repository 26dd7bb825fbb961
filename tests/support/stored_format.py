"""A store that uses every kind of stored value, kept for later releases to open.

Run this file once for each new format version. Never rewrite the files of a released one.
"""

import hashlib
import json
import tempfile
from pathlib import Path

import numpy as np

from flawmap.simulation import Emitter, Rig, simulate
from flawmap_service.store.codec import FORMAT_VERSION
from support.inspected import located, send_hits
from support.running import Service, eventually, flawmap, timeless
from support.streams import binary, tank

FOLDER = Path(__file__).parents[1] / "released" / "formats"
EVENTS, SEQ = 600, 7
STREAMS = {
    "whole": {},
    "trimmed": {"retain_events": 50},
    "binned {ü}": {
        "retain_events": 50,
        "bin_threshold": 300,
        "surface": {"kind": "cylinder", "circumference": 6000},
    },
}
SIGNED = "signed"  # a test of hits, from format 3 on


def record(service, name=SIGNED):
    routes = "/clusters", "/alerts", "/channels", "/journal"
    found = {route: timeless(service.get(route, stream=name)) for route in routes}
    found["/clusters"].pop("stream")
    report = service.http.get("/report", params={"stream": name}).content
    last_hits = service.get("/hits", stream=name, offset=-3)["hits"]
    return found | {"hits": last_hits, "report": hashlib.sha256(report).hexdigest()}


def answers(service):
    routes = "/clusters", "/icl", "/alerts", "/examples", "/activity", "/load", "/history"
    found = {
        f"{r} {name}": timeless(service.get(r, stream=name)) for name in STREAMS for r in routes
    }
    tails = {name: service.get("/events", stream=name, offset=-3) for name in STREAMS}
    stored = [each for each in service.get("/streams")["streams"] if each["accepted"]]
    return found | tails | {"streams": stored}


def messages():
    marks = np.random.default_rng(0).uniform(40, 80, (EVENTS, 3))
    rows = np.column_stack([tank(EVENTS), np.arange(EVENTS), marks])
    return [binary(part, seq, 15) for seq, part in enumerate(np.split(rows, 6), SEQ - 5)]


def _fill(service, name, settings):
    service.create(name, k_max=5, **settings)
    samples = [{"t": t, "load": min(t, 300) / 4} for t in range(0, EVENTS, 10)]
    service.exchange([{"loads": samples}], stream=name)
    for message in messages():
        service.exchange([message], stream=name, producer="rig")
    service.settled(name)
    if settings:
        eventually(lambda: service.get("/events", stream=name)["first"] == 500)


def _fill_and_sign(service):
    rig = Rig(spikes=3)
    test = simulate(rig, [Emitter("sound", 100), Emitter("crack", 200, (3850, 1000))])
    settings = rig.settings.model_dump(mode="json", exclude_unset=True)
    service.create(SIGNED, **settings, k_max=3, excluded_times=[{"start": 0, "end": 20}])
    send_hits(service, SIGNED, test.hits, test.loads[::10], located(test.hits, rig))
    service.http.post(f"/journal?stream={SIGNED}", json={"note": "rain"}).raise_for_status()
    service.http.post(f"/streams/{SIGNED}/close", json={"by": "a"}).raise_for_status()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Service(Path(scratch)) as service:
        for name, settings in STREAMS.items():
            _fill(service, name, settings)
        graded = enumerate(["minor", "minor", "active", "active"])
        examples = [{"features": {"log_count": i}, "grade": grade} for i, grade in graded]
        service.http.put("/examples?stream=whole", json={"examples": examples}).raise_for_status()
        service.http.post("/recluster?stream=whole")
        service.http.patch("/clusters/1?stream=whole", json={"name": "weld"}).raise_for_status()
        service.http.post("/alerts/1/acknowledge?stream=whole", json={"by": "a"}).raise_for_status()
        _fill_and_sign(service)
        with (FOLDER / f"{FORMAT_VERSION}.json").open("x") as out:
            print(json.dumps(answers(service) | {SIGNED: record(service)}), file=out)
        archive = service.http.get(f"/streams/{SIGNED}/archive").content
        (FOLDER / f"{FORMAT_VERSION}.flawmap.zip").write_bytes(archive)
        flawmap("backup", FOLDER / f"{FORMAT_VERSION}.rdb", "--data-dir", service.data, check=True)
