"""Greedy or careless senders are slowed or refused, and others are still served."""

import json
import socket

import pytest
from websockets.client import ClientProtocol
from websockets.exceptions import InvalidStatus
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

from flawmap_service import Client
from support.running import Service, eventually
from support.streams import binary, finds, tank


def test_each_limit_is_enforced_by_name(tmp_path):
    limits = "--max-connections", 2, "--max-streams", 2, "--max-producers", 2, "--max-k", 5
    with Service(tmp_path, "--workers", 0, *limits) as service:
        with service.socket(), service.socket():
            with pytest.raises(InvalidStatus) as refused, service.socket():
                pass
            assert b"limit of 2 connections" in refused.value.response.body
            assert "flawmap_connections 2" in service.http.get("/metrics").text
        eventually(lambda: "flawmap_connections 0" in service.http.get("/metrics").text)

        def post(**query):
            return service.http.post("/events", params=query, content=binary([[1, 2]]))

        assert "K up to 5" in service.http.put("/streams/a", json={"k_max": 6}).text
        assert post(stream="a", producer="1").is_success and post(stream="b").is_success
        assert service.get("/streams/a")["settings"]["k_max"] == 5
        assert "limit of 2 streams" in post(stream="c").text
        (reply,) = service.exchange([binary([[1, 2]])], stream="c")
        assert "limit of 2 streams" in reply["error"] and not reply["retryable"]
        assert post(stream="a", producer="2").is_success
        assert "limit of 2 producers" in post(stream="a", producer="3").text
        service.http.delete("/streams/a")
        assert post(stream="c").is_success


def test_a_sender_that_never_reads_is_stalled_in_bounded_memory(service, stream):
    protocol = ClientProtocol(parse_uri(f"ws://127.0.0.1:{service.port}/ingest?stream={stream}"))
    protocol.send_request(protocol.connect())
    # Each reply lists 1000 rejections, so replies outgrow the messages.
    frame = Frame(Opcode.BINARY, binary([[float("nan"), 0]] * 1000)).serialize(mask=True)
    before = service.process.memory_info().rss
    with socket.create_connection(("127.0.0.1", service.port), timeout=3) as deaf:
        deaf.sendall(b"".join(protocol.data_to_send()))
        assert b" 101 " in deaf.recv(4096)
        with pytest.raises(TimeoutError):
            for _ in range(10_000):
                deaf.sendall(frame)
        assert service.process.memory_info().rss - before < 50e6
        assert service.send(stream, tank(10)).n == 10


def test_a_sender_far_ahead_of_the_workers_is_slowed_but_loses_nothing(tmp_path):
    message = binary(tank(50_000))
    with Service(tmp_path, "--workers", 0, "--max-lag", 1000) as service, service.socket() as link:
        link.send(message)
        link.recv(30)
        link.send(message)
        with pytest.raises(TimeoutError):
            link.recv(0.4)
        assert json.loads(link.recv(30))["n"] == 100_000


def test_a_flooded_stream_does_not_starve_another(service, stream):
    flood, xy = f"{stream}-flood", tank(100_000)
    service.send(stream, tank(1000))
    with Client(service.url, stream=flood) as client:
        for _ in range(200):
            client.send(*xy.T)
            if (service.get("/clusters", stream=stream)["last_recluster"] or {}).get("n") == 1000:
                break
        else:
            pytest.fail("the quiet stream waited out the whole flood")
    assert finds(service.get("/clusters", stream=stream))
    service.http.delete(f"/streams/{flood}")
