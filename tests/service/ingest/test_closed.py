"""A closed test takes nothing new, and a sender is told so once and for all."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from websockets.exceptions import ConnectionClosed

from flawmap_service import Client, DeliveryError
from support.running import eventually
from support.streams import binary, binary_hits, hit_rows, tank


def close(service, stream):
    service.http.post(f"/streams/{stream}/close", json={"by": "day shift"}).raise_for_status()


def test_new_data_is_refused_and_a_resend_is_still_acknowledged(service, stream):
    xy, query = tank(100), {"stream": stream, "producer": "rig"}
    service.exchange([binary(xy, 100)], **query)
    close(service, stream)
    resends = service.exchange([binary(xy, 100), binary(xy[:50], 50)], **query)
    assert [(reply["duplicate"], reply["n"]) for reply in resends] == [(True, 100)] * 2

    new_load = json.dumps({"seq": 101, "loads": [{"load": 1}]})
    for message in binary(xy + 1, 200), binary(xy + 1, 50), binary_hits(hit_rows(1), 101), new_load:
        for sender in query, {"stream": stream}:
            response = service.http.post("/events", params=sender, content=message)
            assert response.status_code == 409 and "closed" in response.json()["error"]
    with service.socket(query=query) as link:
        link.send(binary(xy + 1, 200))
        assert json.loads(link.recv(30))["retryable"] is False
        with pytest.raises(ConnectionClosed) as closed:
            link.recv(30)
    assert closed.value.rcvd.code == 1008
    assert service.get("/producer", **query) == {"seq": 100}

    service.http.post(f"/streams/{stream}/reopen", json={"by": "night shift"}).raise_for_status()
    assert service.exchange([binary(xy + 1, 200)], **query)[0]["n"] == 200


def test_a_client_that_is_cut_off_stops_trying_and_holds_exactly_what_was_not_stored(
    service, stream
):
    xy, sent = tank(500), 0

    def send_until_refused():
        nonlocal sent
        with pytest.raises(DeliveryError, match="closed") as refusal:
            while True:
                sent += len(xy)
                client.send(*xy.T, t=sent)
                if sent % 5000 == 0:
                    client.flush()
        return refusal.value

    client = Client(service.url, stream=stream, retry_seconds=None)
    with ThreadPoolExecutor(1) as thread:
        sending = thread.submit(send_until_refused)
        try:
            eventually(lambda: client.totals.accepted, pause=0.001)
            close(service, stream)
            assert sending.result(30).status == 409
        finally:
            client.close(flush=False)
    stored = service.get("/events", stream=stream)["total"]
    assert (client.totals.accepted, len(client.unsent)) == (stored, sent - stored)
