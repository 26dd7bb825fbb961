"""Once through everything that leans on a dependency. `.ci/lowest` runs it on their oldest."""

import json

import numpy as np
import pandas as pd
import pytest
from websockets.exceptions import InvalidStatus

from support.running import Service, flawmap
from support.streams import finds, tank

TOKEN = "a-token-for-the-test"


def test_a_file_goes_through_the_service_and_the_command(tmp_path):
    xy, file, env = tank(3000), tmp_path / "events.xlsx", {"FLAWMAP_ADMIN_TOKEN": TOKEN}
    times = pd.Timestamp("2026-01-01") + pd.to_timedelta(np.arange(len(xy)), "s")
    pd.DataFrame({"time": times, "x": xy[:, 0], "y": xy[:, 1]}).to_excel(file, index=False)
    with Service(tmp_path, "--workers", 1, env=env, token=TOKEN) as service:
        sent = flawmap("send", file, "--url", service.url, env={"FLAWMAP_TOKEN": TOKEN})
        assert sent.returncode == 0, sent.stderr
        assert finds(service.settled("default"))
        for path in "/", "/docs", "/openapi.json", "/report", "/metrics", "/events", "/overview":
            assert service.http.get(path).status_code == 200, path
        for status, path, query, headers in [
            (401, "/ingest", None, {}),
            (400, "/ingest", {"stream": ".."}, None),
            (404, "/alerts/live", {"stream": "absent"}, None),
        ]:
            with pytest.raises(InvalidStatus) as refused, service.socket(path, query, headers):
                pass
            assert refused.value.response.status_code == status
        flawmap("backup", tmp_path / "backup", "--data-dir", service.data, check=True)
        assert "Traceback" not in service.output
    flawmap("restore", tmp_path / "backup", "--data-dir", tmp_path / "restored", check=True)
    done = flawmap("cluster", file, "--json", "--plot", tmp_path / "map.png")
    assert done.returncode == 0, done.stderr
    assert finds(json.loads(done.stdout))
