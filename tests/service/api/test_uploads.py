"""A slow upload holds up neither other uploads nor a shutdown."""

import contextlib
import io
import socket

import numpy as np
import pytest

from support.running import Service, eventually

SENSORS = [{"channel": i + 1, "x": 200 * (i % 16), "y": 200 * (i // 16)} for i in range(256)]


@pytest.fixture(scope="module")
def noise():
    """Hits at random times, which take the locator longest."""
    rng, content = np.random.default_rng(0), io.BytesIO()
    rows = np.c_[np.sort(rng.uniform(0, 4, 400_000)), rng.integers(1, 257, 400_000)]
    np.savetxt(content, rows, "%.7f,%d", header="t,channel", comments="")
    return content.getvalue()


@contextlib.contextmanager
def uploading(service, stream, content):
    """A connection whose file is being read."""
    service.create(stream, sensors=SENSORS, wave_speed=3200)
    head = f"POST /files?stream={stream} HTTP/1.1\r\nHost: localhost\r\n"
    with socket.create_connection(("127.0.0.1", service.port), timeout=60) as connection:
        connection.sendall(f"{head}Content-Length: {len(content)}\r\n\r\n".encode() + content)
        eventually(lambda: stages(service, stream) == ["reading"])
        yield connection


def stages(service, stream):
    return [upload["stage"] for upload in service.get("/progress", stream=stream)["uploads"]]


def test_another_upload_passes_it_and_it_ends_when_its_client_leaves(service, stream, noise):
    with uploading(service, stream, noise):
        query = {"stream": f"{stream}-2"}
        assert service.http.post("/files", content="x,y\n1,2\n", params=query).json()["accepted"]
        assert stages(service, stream) == ["reading"]
    eventually(lambda: not stages(service, stream))
    assert service.get(f"/streams/{stream}")["hits"] == 0


def test_a_shutdown_answers_it_and_does_not_wait_for_it(tmp_path, noise):
    with Service(tmp_path, "--workers", 0) as service:
        with uploading(service, "slow", noise) as connection:
            service.process.terminate()
            answer = connection.makefile("rb").read().decode()
        assert answer.startswith("HTTP/1.1 503") and "stored nothing" in answer
        assert service.process.wait(30) == 0
