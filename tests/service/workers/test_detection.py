"""Change detection in the service: prompt at any period, and after restarts and retention."""

import numpy as np

from support import tanks
from support.running import Service, eventually


def test_a_woken_zone_is_alerted_at_once_and_outlives_its_events(tmp_path):
    rng = np.random.default_rng(0)
    crack = tanks.blob((2200, 1100), (30, 30))
    with Service(tmp_path, "--workers", 1) as service:
        service.create("tank", retain_events=2000, recluster_seconds=3600)
        service.send("tank", tanks.wall(rng, 60_000))
        service.http.post("/recluster?stream=tank")
        assert service.settled("tank")["verdict"] == "even"

        service.send("tank", tanks.mix(rng, (tanks.wall, 180), (crack, 20)).xy)
        (zone,) = service.wait("tank", lambda view: view["clusters"], seconds=20)["clusters"]
        assert zone["found_by"] == "watch"

        service.send("tank", tanks.wall(rng, 30_000))
        service.http.post("/recluster?stream=tank")
        eventually(lambda: service.get("/events", stream="tank")["first"] > 60_200)
        service.kill()
        service.start().send("tank", tanks.wall(rng, 100))
        service.http.post("/recluster?stream=tank")
        view = service.settled("tank")
        assert (view["verdict"], [z["id"] for z in view["clusters"]]) == ("flaws", [zone["id"]])
        assert view["clusters"][0]["count"] >= zone["count"] >= 16
        kinds = [alert["kind"] for alert in service.get("/alerts", stream="tank")["alerts"]]
        assert kinds.count("appeared") == 1
        assert "vanished" not in kinds
