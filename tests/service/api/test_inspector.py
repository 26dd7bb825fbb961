"""What an inspector enters, and going back in time."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from flawmap_service.api.schemas.plots import Load
from flawmap_service.api.schemas.streams import History, Overview
from support.inspected import CRACK, PUMP, picture, send_alarming, send_stepped, square, zone_at
from support.running import Service, flawmap
from support.streams import CENTRES, tank


def call(service, method, path, stream, body=None, status=200, **options):
    query = {"stream": stream} | options.pop("query", {})
    response = service.http.request(method, path, params=query, json=body, **options)
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def table(service, path, stream):
    text = service.http.get(path, params={"stream": stream, "format": "csv"}).text
    return list(csv.DictReader(io.StringIO(text, newline="")))


def test_all_that_is_entered_needs_an_operator_and_comes_back_from_a_backup(tmp_path):
    tokens = {role: f"{role}-0123456789abcdef" for role in ("read", "ingest", "operator", "admin")}
    env = {f"FLAWMAP_{role.upper()}_TOKEN": token for role, token in tokens.items()}
    held = {role: {"Authorization": f"Bearer {token}"} for role, token in tokens.items()}
    with Service(tmp_path, "--workers", 1, env=env, token=tokens["admin"]) as service:
        crack = zone_at(send_alarming(service, "t"), CRACK)["id"]
        (alarm,) = service.get("/alerts", stream="t", unacknowledged=True)["alerts"]
        pump = {"name": "pump", "polygon": square(PUMP)}
        drawing = {"content": picture(), "query": {"extent": "0,0,6000,3000"}}
        for method, path, body, status, options in (
            ("PATCH", f"/clusters/{crack}", {"name": "weld 3", "note": "é\n2"}, 200, {}),
            ("POST", f"/alerts/{alarm['id']}/acknowledge", {"by": "night shift"}, 200, {}),
            ("PATCH", "/streams/t", {"excluded": [pump], "asset": "T-7"}, 200, {}),
            ("PUT", "/drawing", None, 204, drawing),
        ):
            for role in "read", "ingest":
                call(service, method, path, "t", body, 403, headers=held[role], **options)
            call(service, method, path, "t", body, status, headers=held["operator"], **options)
        for method, body in ("PATCH", {"retain_events": 1}), ("DELETE", None):
            call(service, method, "/streams/t", "t", body, 403, headers=held["operator"])
        flawmap("backup", tmp_path / "copy", "--data-dir", service.data, check=True)

    restored = Service(tmp_path / "restored", "--workers", 1)
    flawmap("restore", tmp_path / "copy", "--data-dir", restored.data, check=True)
    with restored:
        view = call(restored, "POST", "/recluster", "t")
        assert [zone_at(view, CRACK)[key] for key in ("name", "note")] == ["weld 3", "é\n2"]
        assert zone_at(view, PUMP) is None and view["excluded"]["areas"][0]["count"] > 350
        alerts = restored.get("/alerts", stream="t")["alerts"]
        assert alerts[alarm["id"] - 1]["acknowledged"]["by"] == "night shift"
        assert restored.get("/alerts", stream="t", unacknowledged=True)["alerts"] == []
        assert restored.http.get("/drawing?stream=t").content == picture()


def test_names_and_notes_follow_zones_that_merge(service, stream):
    rng = np.random.default_rng(0)
    ends = np.array([[2000.0, 1500.0], [2600.0, 1500.0]])
    service.send(stream, tank(600, centres=ends))
    view = service.settled(stream)
    for place, name in zip(ends, ("left", "right"), strict=True):
        label = {"name": name, "note": f"on the {name}"}
        call(service, "PATCH", f"/clusters/{zone_at(view, place)['id']}", stream, label)
    service.send(stream, rng.normal(ends.mean(axis=0), (300, 40), (6000, 2)))
    (merged,) = service.settled(stream)["clusters"]
    assert sorted(merged["name"].split(" + ")) == ["left", "right"]
    assert sorted(merged["note"].split("\n\n")) == ["on the left", "on the right"]

    call(service, "PATCH", f"/clusters/{merged['id']}", stream, {"name": "seam"})
    (renamed,) = service.get("/clusters", stream=stream)["clusters"]
    assert (renamed["name"], renamed["note"]) == ("seam", merged["note"])


def test_an_excluded_zone_keeps_its_note_and_comes_back_with_it(service, stream):
    pump = zone_at(send_alarming(service, stream), PUMP)
    call(service, "PATCH", f"/clusters/{pump['id']}", stream, {"note": "rattles"})
    call(service, "PATCH", f"/streams/{stream}", stream, {"excluded": [{"polygon": square(PUMP)}]})
    view = call(service, "POST", "/recluster", stream)
    assert view["former_clusters"] == [{"id": pump["id"], "name": None, "note": "rattles"}]
    assert view["excluded"]["count"] == pytest.approx(pump["count"], rel=0.05)
    call(service, "PATCH", f"/streams/{stream}", stream, {"excluded": []})
    assert zone_at(call(service, "POST", "/recluster", stream), PUMP)["note"] == "rattles"


def test_the_first_acknowledgement_stands_and_text_stays_text_in_csv(service, stream):
    crack = zone_at(send_alarming(service, stream), CRACK)["id"]
    formula, prose = "=1+1", 'two\nlines, "quoted"'
    call(service, "PATCH", f"/clusters/{crack}", stream, {"name": formula, "note": prose})
    first = call(service, "POST", "/alerts/1/acknowledge", stream, {"by": "@day", "note": prose})
    assert call(service, "POST", "/alerts/1/acknowledge", stream, {"by": "night"}) == first
    (row,) = (row for row in table(service, "/clusters", stream) if row["id"] == str(crack))
    assert (row["name"], row["note"], row["grade"]) == (f"'{formula}", prose, "critical")
    row = table(service, "/alerts", stream)[0]
    assert (row["acknowledged_by"], row["acknowledged_note"]) == ("'@day", prose)


def test_bad_entries_are_refused_with_the_cause(service, stream):
    send_alarming(service, stream)
    box, cut = {"extent": "0,0,1,1"}, picture("JPEG")[:400]
    cylinder = {"surface": {"kind": "cylinder", "circumference": 9}}
    for method, path, body, options, status, cause in (
        ("PATCH", "/clusters/999", {"name": "x"}, {}, 404, "no zone 999"),
        ("PATCH", "/clusters/1", {"name": "a\nb"}, {}, 422, "one line"),
        ("PATCH", "/clusters/1", {"nmae": "x"}, {}, 422, "nmae"),
        ("POST", f"/alerts/{10**30}/acknowledge", {"by": "x"}, {}, 404, "no alert"),
        ("POST", "/alerts/1/acknowledge", {"by": " "}, {}, 422, "by"),
        ("PATCH", f"/streams/{stream}", cylinder, {}, 409, "has events"),
        ("PUT", "/drawing", None, {"content": b"<svg/>", "query": box}, 400, "PNG or JPEG"),
        ("PUT", "/drawing", None, {"content": cut, "query": box}, 400, "whole"),
        ("PUT", "/drawing", None, {"query": {"extent": "0,0,nan,1"}}, 400, "extent"),
        ("GET", "/drawing", None, {}, 404, "no drawing"),
        ("GET", "/clusters", None, {"query": {"at": "nan"}}, 422, "at"),
    ):
        assert cause in call(service, method, path, stream, body, status, **options)["error"]


def test_changes_made_at_once_are_all_kept(service, stream):
    service.create(stream)
    given = {key: key for key in ("title", "asset", "client", "inspector", "unit", "load_unit")}
    with ThreadPoolExecutor(len(given)) as pool:
        list(
            pool.map(lambda k: call(service, "PATCH", f"/streams/{stream}", stream, {k: k}), given)
        )
    assert given.items() <= service.get(f"/streams/{stream}")["settings"].items()


def test_k_grows_unless_it_is_fixed_and_an_older_put_stays_harmless(service, stream):
    for name, first, again, ceiling in (
        ("a", {}, {"k_max": 20}, 160),
        ("b", {"k_max": 20}, {}, None),
    ):
        service.create(stream + name, **first)
        service.create(stream + name, **again)
        settings = service.get(f"/streams/{stream}{name}")["settings"]
        assert (settings["k_max"], settings["k_ceiling"]) == (20, ceiling)
        service.create(stream + name, **settings)


def test_the_past_is_as_it_stood(service, stream):
    seen = []
    for zones in 1, 2, 3:
        t = 100 * zones + np.linspace(0, 50, 500)
        service.send(stream, tank(500, zones, CENTRES[zones - 1 : zones]), t=t)
        seen.append(service.settled(stream))
    call(service, "PATCH", f"/streams/{stream}", stream, {"excluded": [{"polygon": square(CRACK)}]})
    for then, at in zip(seen[:2], (199, 299), strict=True):
        past = service.get("/clusters", stream=stream, at=at)
        assert all(past[key] == then[key] for key in ("n", "clusters", "verdict", "excluded"))
        assert service.get("/density", stream=stream, at=at)["n"] == then["n"]
    before = service.get("/clusters", stream=stream, at=99)
    assert (before["n"], before["verdict"]) == (0, None)
    history = History(**service.get("/history", stream=stream))
    assert {(150, 500), (250, 1000)} <= {(moment.t, moment.n) for moment in history.moments}


def test_the_past_has_the_zones_that_the_mixture_lacks(service, stream):
    rng = np.random.default_rng(0)
    background = rng.uniform(0, 3000, (20_100, 2))
    waking = rng.permutation(np.r_[rng.normal(1000, 20, (14, 2)), background[20_000:]])
    xy = np.r_[background[:20_000], waking]
    service.send(stream, xy, t=np.arange(len(xy)))
    (zone,) = service.settled(stream)["clusters"]
    assert zone["found_by"] == "watch"
    service.send(stream, background[:10], t=30_000 + np.arange(10))
    service.settled(stream)
    assert service.get("/clusters", stream=stream, at=25_000)["clusters"] == [zone]


def test_the_load_comes_with_its_holds_and_the_zones_against_it(service, stream):
    view = send_stepped(service, stream)
    answer = service.get("/load", stream=stream)
    load = Load(**answer)
    assert load.model_dump(mode="json") == answer
    holds = [phase.start_load for phase in load.phases if phase.kind == "hold"]
    assert holds == pytest.approx([50, 100], abs=3) and load.peak == pytest.approx(100, abs=1)
    totals = {zone.id: zone.events[-1] for zone in load.by_load.clusters}
    assert totals == pytest.approx({z["id"]: z["count"] for z in view["clusters"]}, rel=0.1)


def test_doubts_about_an_uploaded_file_reach_the_report_once(service, stream):
    service.create(stream, remarks="Rain.")
    for _ in range(2):
        (doubt,) = call(service, "POST", "/files", stream, content="x,y,t\n1,2,0\n,3,1\n4,5,2\n")[
            "warnings"
        ]
    remarks = service.get(f"/streams/{stream}")["settings"]["remarks"]
    assert remarks == f"Rain.\nOf the file: {doubt}." and "skipped 1 row" in remarks
    assert remarks in service.http.get("/report", params={"stream": stream}).text


def test_the_overview_puts_the_gravest_first(service, stream):
    names = [f"{stream}-{kind}" for kind in ("critical", "active", "unknown", "even")]
    send_alarming(service, names[0])
    service.send(names[1], tank(500), t=np.arange(500.0))
    service.create(names[2])
    service.send(names[3], np.random.default_rng(0).uniform(0, 1000, (500, 2)))
    service.settled(names[1]), service.settled(names[3])
    listed = Overview(**service.get("/overview")).streams
    ours = [each for each in listed if each.name in names]
    assert [each.name for each in ours] == names
    assert [each.verdict for each in ours] == ["flaws", "flaws", None, "even"]
    assert [each.unacknowledged for each in ours] == [1, 0, 0, 0]
