"""Files that need more than reading: hits are located, and degrees measured on the ground."""

import json

import numpy as np
import pytest

from flawmap.vessel import Vessel
from support.commands import run, save, stored_loads
from support.hit_files import FORMS, PLATE, SPEED, heard, on_plate, write_dta, write_sensors
from support.running import flawmap

TIMES, PLACES = on_plate(150)
PLACES[::2] = np.random.default_rng(1).normal((600, 400), 15, (75, 2))
SENSORS = [{"channel": channel, "x": x, "y": y} for channel, (x, y) in PLATE.items()]


@pytest.fixture
def rig(tmp_path):
    return "--sensors", write_sensors(tmp_path / "sensors.csv"), "--wave-speed", SPEED


@pytest.fixture
def send(service, stream, capsys):
    return lambda *words: run(capsys, "send", *words, "--url", service.url, "--stream", stream)


@pytest.fixture
def post(service, stream):
    def post(path, **query):
        query["stream"] = stream
        return service.http.post("/files", content=path.read_bytes(), params=query)

    return post


def hits(folder, name="hits.DTA"):
    return FORMS[name][0](folder / name, heard(TIMES, PLACES), [(0.5, 1.0), (9.0, 2.0)])


@pytest.mark.parametrize("name", FORMS)
def test_cluster_locates_first(tmp_path, capsys, rig, name):
    path = hits(tmp_path, name)
    status, out, errors = run(capsys, "cluster", path, "--json")
    assert status == 0 and "--sensors" in errors
    assert json.loads(out)["n"] == 0 and len(json.loads(out)["channels"]) == len(PLATE)
    view = json.loads(run(capsys, "cluster", path, *rig, "--json")[1])
    (zone,) = view["clusters"]
    assert view["n"] == 150 and np.allclose(zone["mean"], (600, 400), atol=10)


@pytest.mark.parametrize("is_top", [False, True])
def test_a_flaw_at_the_crown_of_a_head_is_one_zone(tmp_path, capsys, is_top):
    shape = {"circumference": 2400, "length": 2000, "head_depth": 200}
    low, high = Vessel(**shape).crowns
    rings = enumerate((-200, 600, 1400, 2200))
    sensors = {3 * i + k: (800 * k + 400 * (i % 2), y) for i, y in rings for k in range(3)}
    rng = np.random.default_rng(0)
    arc = rng.rayleigh(20, 150)
    flaw = np.c_[rng.uniform(0, 2400, 150), high - arc if is_top else low + arc]
    xy = rng.permutation(np.r_[flaw, rng.uniform((0, -200), (2400, 2200), (400, 2))])
    path = write_dta(tmp_path / "hits.DTA", heard(1 + np.arange(550) / 10, xy, sensors, **shape))
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in shape.items()]
    flags += "--sensors", write_sensors(tmp_path / "sensors.csv", sensors), "--wave-speed", SPEED
    (zone,) = json.loads(run(capsys, "cluster", path, *flags, "--json")[1])["clusters"]
    assert zone["count"] == pytest.approx(150, abs=20)
    assert zone["mean"][1] == pytest.approx(high if is_top else low, abs=40)


def test_hits_can_be_piped(tmp_path, rig):
    done = flawmap("cluster", "-", *rig, input=hits(tmp_path).read_bytes(), text=False)
    assert b"1 zone among 150 events" in done.stdout


@pytest.mark.parametrize("name", FORMS)
def test_the_stream_keeps_the_rig_and_knows_the_file(
    tmp_path, service, stream, send, post, rig, name
):
    path, load = hits(tmp_path, name), FORMS[name][1]
    assert "stored 150 events" in send(path, *rig, "--load", "none")[1]
    kept = service.get(f"/streams/{stream}")["settings"]
    assert (kept["sensors"], kept["wave_speed"], kept["unit"]) == (SENSORS, SPEED, "mm")
    assert post(path, load=load, load_scale=10).json()["accepted"] == 0
    assert "150 already there" in send(path, "--load", load, "--load-scale", 10)[1]
    assert "other settings" in send(path, "--lockout", 5)[2]
    assert "other settings" in send(path, "--min-hits", 4)[2]
    assert "different wave_speed" in send(path, "--wave-speed", 5000)[2]
    assert service.get("/clusters", stream=stream)["accepted"] == 150
    assert stored_loads(service, stream) == 2


def test_a_drop_is_located_with_the_streams_rig(tmp_path, service, stream, post):
    path = hits(tmp_path, "hits.pridb")
    service.create(stream, sensors=SENSORS, wave_speed=SPEED)
    assert post(path).json()["accepted"] == 150
    (zone,) = service.settled(stream)["clusters"]
    assert np.allclose(zone["mean"], (600, 400), atol=10)


def test_the_stream_keeps_the_vessel_and_what_an_inspector_entered(tmp_path, service, stream, send):
    path = save(tmp_path / "events.csv", PLACES, "x [cm],y [cm]")
    shape = "--circumference", 2500, "--length", 900, "--head-depth", 200
    assert "needs all of" in send(path, *shape[2:])[2]
    send(path, *shape, "--false-alarm-rate", 0.01)
    service.http.patch(f"/streams/{stream}", json={"asset": "V-101"})
    assert send(path, "--client", "Acme")[0] == 0
    kept = service.get(f"/streams/{stream}")["settings"]
    assert [*kept["surface"].values()] == ["vessel", 2500, 900, 200]
    wanted = {"asset": "V-101", "client": "Acme", "unit": "cm", "false_alarm_rate": 0.01}
    assert wanted.items() <= kept.items() and kept["k_ceiling"] > kept["k_max"]


def catalogue(path, header="lon,lat"):
    """At 60° north: a round zone on the date line, another east of it, and background."""
    rng = np.random.default_rng(0)
    zones = [rng.normal(centre, (0.1, 0.05), (100, 2)) for centre in ((180, 60), (183, 61))]
    rows = rng.permutation(np.r_[*zones, rng.uniform((175, 58), (185, 62), (100, 2))])
    rows[:, 0] = (rows[:, 0] + 180) % 360 - 180
    return save(path, rows, header)


def check_zones(view, axis=0):
    zones = sorted(view["clusters"], key=lambda zone: zone["mean"][1 - axis])
    found = [(zone["mean"][axis] % 360, zone["mean"][1 - axis]) for zone in zones]
    np.testing.assert_allclose(found, [(180, 60), (183, 61)], atol=0.05)
    for zone in zones:
        assert abs(zone["mean"][axis]) <= 180 and abs(zone["count"] - 100) < 5
        assert zone["covariance"][axis][axis] ** 0.5 == pytest.approx(0.1, rel=0.25)


@pytest.mark.parametrize(
    ("header", "flags", "axis"),
    [("lon,lat", (), 0), ("lon,lat", ("--x", "lat", "--y", "lon"), 1), ("", ("--unit", "deg"), 0)],
)
def test_degrees_across_the_date_line(tmp_path, capsys, header, flags, axis):
    path = catalogue(tmp_path / "quakes.csv", header)
    _, out, errors = run(capsys, "cluster", path, *flags, "--json", "--plot", tmp_path / "map.png")
    check_zones(json.loads(out), axis)
    assert "degrees, measured on the ground" in errors


@pytest.mark.parametrize("way", ["send", "drop"])
def test_a_stream_of_degrees_answers_in_degrees(tmp_path, service, stream, send, post, way):
    path = catalogue(tmp_path / "quakes.csv")
    send(path) if way == "send" else post(path)
    check_zones(service.settled(stream))
    points = {"points": [[179.98, 60], [-179.98, 60], [176, 59]]}
    reply = service.http.post("/classify", params={"stream": stream}, json=points).json()
    west, east, far = reply["clusters"]
    assert west == east and west is not None and far is None
    assert "300 already there" in send(path)[1]


def test_what_only_looks_like_degrees(tmp_path, service, stream, send, capsys):
    path = catalogue(tmp_path / "quakes.csv")
    assert "degrees" not in run(capsys, "cluster", path, "--unit", "cm")[2]
    lengths = save(tmp_path / "lab.csv", PLACES, "Lon,Lat")
    assert "degrees" not in run(capsys, "cluster", lengths)[2]
    assert "within ±90" in run(capsys, "cluster", lengths, "--unit", "deg")[2]
    service.send(stream, PLACES)
    status, _, errors = send(path)
    assert status == 0 and "the stream is a plane" in errors
