"""What a running service answers about a stream."""

import math
from urllib.parse import quote

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from flawmap_service.api.events import EventPage
from flawmap_service.api.schemas.alerts import Alerts
from flawmap_service.api.schemas.clusters import Clusters, IclTable
from flawmap_service.api.schemas.plots import Activity, DensityMap
from support.streams import CENTRES, assert_equals_replay, binary, finds, stored_positions, tank

SHAPES = {
    "/clusters": Clusters,
    "/icl": IclTable,
    "/activity": Activity,
    "/density": DensityMap,
    "/alerts": Alerts,
    "/events": EventPage,
}


def assert_documented_shapes(service, stream):
    for path, shape in SHAPES.items():
        answer = service.get(path, stream=stream)
        assert shape.model_validate(answer).model_dump(mode="json") == answer


def test_a_stream_warms_up_then_reclusters_on_events_then_on_bins(service, stream):
    xy = tank(12_000)
    # No flaw among the first, since a zone does not wait for the warm-up.
    xy[:79] = np.random.default_rng(0).uniform(0, (6000, 3000), (79, 2))
    service.send(stream, xy[:79])
    view = service.get("/clusters", stream=stream)
    assert (view["status"], view["clusters"], view["last_recluster"]) == ("warming_up", [], None)
    assert_documented_shapes(service, stream)
    for part, method in (xy[79:3000], "cem"), (xy[3000:], "bin-cem"):
        service.send(stream, part)
        view = service.settled(stream)
        assert finds(view) and view["last_recluster"]["method"] == method
        assert sum(z["count"] for z in view["clusters"]) + view["background"]["count"] == view["n"]
    assert_documented_shapes(service, stream)

    table = service.get("/icl", stream=stream)
    assert [model["k"] for model in table["models"]] == list(range(21))
    scored = [model for model in table["models"] if model["icl"] is not None]
    assert max(scored, key=lambda model: model["icl"])["k"] == table["best_k"] == view["k"] == 3
    for model in scored:
        penalty = model["parameters"] / 2 * math.log(12_000)
        assert model["icl"] == pytest.approx(model["log_likelihood"] - penalty)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"online_rule": "em", "recluster_method": "bin-em", "k_max": 5},
        {"model": "EII", "background": False, "k_min": 2, "k_max": 3},
        {"surface": {"kind": "cylinder", "circumference": 6000}, "bounds": [0, 0, 6000, 2500]},
    ],
    ids=str,
)
def test_the_partition_moves_with_every_batch_as_a_replay_would(service, stream, settings):
    service.create(stream, recluster_seconds=3600, **settings)
    service.send(stream, tank(3000))
    reclustered = service.http.post("/recluster", params={"stream": stream}).json()
    assert reclustered["last_recluster"]["n"] == 3000
    scores = {reclustered["icl"]}
    for seed in 1, 2, 3:
        n = service.send(stream, tank(50, seed)).n
        scores.add(service.wait(stream, lambda view, n=n: view["n"] == n)["icl"])
    assert len(scores) == 4
    assert_equals_replay(service, stream)


@pytest.mark.parametrize(
    "xy",
    [np.full((300, 2), 7.0), np.arange(600.0).reshape(-1, 2), np.tile([1e12, -1e12], (3, 1))],
    ids=["equal", "collinear", "fewer than K"],
)
def test_degenerate_events_give_a_finite_partition(service, stream, xy):
    service.create(stream, warmup=2, recluster_seconds=0.1)
    service.send(stream, xy)
    view = service.settled(stream)
    assert math.isfinite(view["icl"])
    assert all(np.linalg.eigvalsh(zone["covariance"]).min() > 0 for zone in view["clusters"])
    assert_documented_shapes(service, stream)
    assert service.http.get("/report", params={"stream": stream}).status_code == 200


def test_events_come_back_whole_with_the_labels_of_classify(service, stream):
    xy = tank(2500)
    service.exchange([binary(part) for part in np.array_split(xy, 7)], stream=stream)
    ids = [
        zone["id"] for zone in sorted(service.settled(stream)["clusters"], key=lambda z: z["mean"])
    ]

    def classify(points):
        return service.http.post("/classify", params={"stream": stream}, json={"points": points})

    assert classify([*CENTRES.tolist(), [0, 0]]).json()["clusters"] == [*ids, None]
    assert classify([[1, 2, 3]]).status_code == classify([[1e13, 0]]).status_code == 422
    events, offset = [], 0
    while offset is not None:
        page = service.get("/events", stream=stream, offset=offset, limit=333)
        events, offset = events + page["events"], page["next"]
    assert [[event["x"], event["y"]] for event in events] == xy.tolist()
    assert [event["cluster"] for event in events] == classify(xy.tolist()).json()["clusters"]
    assert service.get("/events", stream=stream, offset=-2)["events"] == events[-2:]
    np.testing.assert_array_equal(stored_positions(service, stream), xy)


def test_a_stream_is_created_once_and_deleted_whole(service, stream):
    path = f"/streams/{stream}"
    assert service.http.get("/clusters", params={"stream": stream}).status_code == 404
    assert service.get("/clusters")["status"] == "warming_up"
    for _ in range(2):
        service.create(stream, k_max=4)
    conflict = service.http.put(path, json={"k_max": 5})
    assert (conflict.status_code, "k_max" in conflict.text) == (409, True)
    changed = service.http.patch(path, json={"recluster_seconds": 0.1}).json()["settings"]
    assert (changed["k_max"], changed["recluster_seconds"]) == (4, 0.1)
    service.send(stream, tank(1000))
    service.settled(stream)
    assert service.http.delete(path).status_code == 204
    assert service.http.get(path).status_code == service.http.delete(path).status_code == 404
    assert stream not in [found["name"] for found in service.get("/streams")["streams"]]

    service.send(stream, tank(500, centres=CENTRES[:1]))
    assert finds(service.settled(stream), CENTRES[:1])


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"kmax": 3}, "kmax"),
        ({"k_max": 1000}, "k_max"),
        ({"k_min": 9, "k_max": 3}, "k_min"),
        ({"surface": {"kind": "cylinder"}}, "circumference"),
        ({"bounds": [1, 0, 0, 1]}, "bounds"),
        ({"grading": {"rate_rise": 0.5}}, "rate_rise"),
        ({"grading": {"raterise": 3}}, "raterise"),
    ],
)
def test_a_bad_setting_is_named(service, stream, settings, named):
    response = service.http.put(f"/streams/{stream}", json=settings)
    assert (response.status_code, named in response.json()["error"]) == (422, True)


def test_a_name_stays_text_in_keys_metrics_and_the_report(service, stream):
    name = f'<b>{stream} }}:log{{"\\ é%41*'
    service.create(quote(name, safe=""), recluster_seconds=0.1)
    service.send(name, tank(1000))
    assert service.settled(name)["stream"] == name
    report = service.http.get("/report", params={"stream": name}).text
    assert f"<b>{stream}" not in report and f"&lt;b&gt;{stream}" in report

    families = text_string_to_metric_families(service.http.get("/metrics").text)
    own = [s for family in families for s in family.samples if s.labels.get("stream") == name]
    values = {(s.name, *(v for k, v in s.labels.items() if k != "stream")): s.value for s in own}
    assert values["flawmap_events_stored_total",] == 1000
    assert values["flawmap_best_k",] == 3
    assert values["flawmap_icl", "3"] == pytest.approx(
        service.get("/icl", stream=name)["models"][3]["icl"]
    )
    assert values["flawmap_alerts_total", "appeared"] >= 3
    for bad in "", "a/b", "a\nb", "x" * 129:
        assert service.http.get("/clusters", params={"stream": bad}).status_code == 400


def test_openapi_types_every_json_answer(service):
    for path, methods in service.get("/openapi.json")["paths"].items():
        for operation in methods.values():
            content = operation["responses"].get("200", {}).get("content", {})
            if "application/json" in content:
                assert "$ref" in content["application/json"]["schema"], path
