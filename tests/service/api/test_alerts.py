"""Alerts reach the list, the live socket and the webhook; examples train the grader."""

import base64
import json

import numpy as np

from flawmap.simulation import pressure_test
from support.receiver import receiver
from support.running import Service, eventually
from support.streams import CENTRES, finds, tank


def test_the_live_socket_gives_new_alerts_and_resumes(service, stream):
    service.create(stream, recluster_seconds=0.1)
    service.send(stream, tank(1000, centres=CENTRES[:1]))
    (old,) = service.settled(stream)["clusters"]
    with service.socket("/alerts/live", {"stream": stream}) as link:
        service.send(stream, tank(1000, 1, CENTRES[:2]))
        alert = json.loads(link.recv(30))
    (new,) = (zone for zone in service.settled(stream)["clusters"] if zone["id"] != old["id"])
    assert (alert["kind"], alert["cluster"]) == ("appeared", new["id"])
    listed = service.get("/alerts", stream=stream)["alerts"]
    assert service.get("/alerts", stream=stream, after=alert["id"] - 1, limit=1)["alerts"] == [
        alert
    ]
    with service.socket("/alerts/live", {"stream": stream, "after": 0}) as link:
        assert [json.loads(link.recv(30)) for _ in listed] == listed


def test_the_webhook_is_retried_in_order_and_not_repeated_after_a_restart(tmp_path):
    with (
        receiver([500, 307]) as (url, posts),
        Service(
            tmp_path, "--workers", 1, env={"FLAWMAP_WEBHOOK_URL": url, "no_proxy": "*"}
        ) as service,
    ):
        service.send("a", tank(1000))
        service.settled("a")
        alerts = service.get("/alerts", stream="a")["alerts"]
        expected = [(500, 1), (307, 1), *((200, alert["id"]) for alert in alerts)]
        eventually(lambda: [(status, post["id"]) for status, post in posts] == expected, 20)
        for (_, post), alert in zip(posts[2:], alerts, strict=True):
            assert all(post[key] == alert[key] for key in ("kind", "cluster", "message", "n"))
            assert post["stream"] == "a" and abs(CENTRES - post["position"]).max(axis=1).min() < 50
        assert "flawmap_webhook_failures_total 2" in service.http.get("/metrics").text
        service.process.terminate()
        service.process.wait(30)
        service.start()
        service.send("b", tank(1000))
        eventually(lambda: posts[len(expected) :])
        assert {post["stream"] for _, post in posts[len(expected) :]} == {"b"}
        assert "secret-path" not in service.output


def test_a_slow_webhook_with_a_password_gets_each_alert_once_and_a_failing_one_shows(tmp_path):
    with receiver(statuses := [], first_takes=6) as (url, posts):
        env = {"FLAWMAP_WEBHOOK_URL": url.replace("//", "//plant:p%40ss@"), "no_proxy": "*"}
        with Service(tmp_path, "--workers", 1, env=env) as service:
            service.send("a", tank(1000))
            eventually(lambda: len(posts) >= 3, 30)
            assert [post["id"] for _, post in posts[:3]] == [1, 2, 3]
            assert (
                posts[0][1]["authorization"] == f"Basic {base64.b64encode(b'plant:p@ss').decode()}"
            )

            statuses += [503] * 1000
            service.send("b", tank(1000))
            assert "answered 503" in service.warned("b", "webhook is failing")
            assert service.metric("webhook_failing", stream="b") == 1
            statuses.clear()
            service.wait("b", lambda view: "webhook" not in str(view["warnings"]))
            assert "webhook is failing" in service.output and "p%40ss" not in service.output


def test_a_silence_raises_one_alert_and_a_sign_of_life_ends_it(service, stream):
    def kinds():
        return [alert["kind"] for alert in service.get("/alerts", stream=stream)["alerts"]]

    service.create(stream, silence_seconds=1)
    service.send(stream, tank(5))
    service.warned(stream, "is silent")
    eventually(kinds)
    service.wait(stream, lambda view: view["last_heard_seconds"] > 2.5)
    assert kinds() == ["silent"] and service.metric("silent", stream=stream) == 1
    assert f"{stream!r}: No message has come" in service.output

    service.exchange([{"events": []}], stream=stream, producer="rig")
    view = service.get("/clusters", stream=stream)
    assert view["last_heard_seconds"] < 2.5 and view["accepted"] == 5
    eventually(lambda: kinds() == ["silent", "silent"])


def test_a_new_source_is_alerted_at_once_whatever_the_period_or_warm_up(service, stream):
    rng = np.random.default_rng(0)
    for name, earlier in (stream, 3000), (f"{stream}-quiet", 100):
        service.create(name, recluster_seconds=3600, warmup=1000, bounds=[0, 0, 6000, 3000])
        service.send(name, rng.uniform((0, 0), (6000, 3000), (earlier, 2)))
        assert not service.http.post("/recluster", params={"stream": name}).json()["clusters"]
        service.send(name, rng.normal(CENTRES[1], 20, (40, 2)))
        assert finds(service.wait(name, lambda view: view["clusters"], seconds=20), CENTRES[1:2])
        assert service.get("/alerts", stream=name)["alerts"][0]["kind"] == "appeared"


def test_examples_replace_the_rules_until_they_are_deleted(service, stream):
    events, query = pressure_test(), {"stream": stream}
    service.send(stream, events.xy, t=events.t, amplitude=events.amplitude, energy=events.energy)

    def grades():
        for _ in range(3):  # a grade changes only once it has held
            view = service.http.post("/recluster", params=query).json()
        return {zone["id"]: zone["grade"] for zone in view["clusters"]}

    by_rules = grades()
    assert len(by_rules) == 5 and set(by_rules.values()) != {"critical"}
    # Large zones are critical here, which no rule says.
    examples = [{"cluster": zone, "grade": "critical"} for zone in by_rules]
    examples += [{"features": {"log_count": size}, "grade": "minor"} for size in (0.5, 0.7, 0.9)]

    def teach(examples):
        return service.http.put("/examples", params=query, json={"examples": examples})

    assert "no zone 99" in teach([{"cluster": 99, "grade": "minor"}]).text
    assert teach(examples).is_success
    assert len(service.get("/examples", **query)["examples"]) == 8
    assert set(grades().values()) == {"critical"}
    assert service.http.delete("/examples", params=query).status_code == 204
    afresh = grades()  # so an active zone that was on its way down may be minor now
    critical = [{zone for zone in each if each[zone] == "critical"} for each in (by_rules, afresh)]
    assert afresh.keys() == by_rules.keys() and critical[0] == critical[1]
