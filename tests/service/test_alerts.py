"""Alerts reach the list, the live socket and the webhook; examples train the grader."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from flawmap.simulation import pressure_test
from running import Service, eventually
from streams import CENTRES, tank


@contextlib.contextmanager
def receiver(statuses):
    """A webhook that answers with these statuses, and then with 200."""
    posts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status = statuses.pop(0) if statuses else 200
            posts.append((status, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/secret-path", posts
        finally:
            server.shutdown()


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


def test_examples_replace_the_rules_until_they_are_deleted(service, stream):
    events, query = pressure_test(), {"stream": stream}
    service.send(stream, events.xy, t=events.t, amplitude=events.amplitude, energy=events.energy)

    def grades():
        for _ in range(3):  # a grade changes only once it has held
            view = service.http.post("/recluster", params=query).json()
        return {zone["id"]: zone["grade"] for zone in view["clusters"]}

    by_rules = grades()
    assert sorted(by_rules.values()) == ["active"] * 3 + ["critical", "minor"]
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
    assert grades() == by_rules
