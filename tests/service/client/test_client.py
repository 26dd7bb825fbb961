"""The sensors' client. Its recovery from crashes is in test_faults."""

import socket
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from websockets.server import ServerProtocol

from flawmap_service import Client, DeliveryError
from flawmap_service.client import sender
from support.lagging_store import lagging_store
from support.relay import Relay
from support.running import environment, eventually, free_port
from support.streams import stored_positions, tank


@pytest.mark.parametrize("seed", range(2))
def test_lost_replies_double_nothing(service, stream, seed):
    xy = tank(2000, seed)
    cut_at = partial(np.random.default_rng(seed).integers, 2, 6)
    with Relay(service.port, replies=cut_at) as relay, Client(relay.url, stream=stream) as client:
        for part in np.split(xy, 20):
            for x, y in part:
                client.send(x, y)
            totals = client.flush()
    assert totals.duplicates > 0 and totals.accepted + totals.duplicates == totals.n == 2000
    np.testing.assert_array_equal(stored_positions(service, stream), xy)


def test_a_named_producer_carries_on_where_it_stopped(service, stream):
    for expected in 0, 3, 6:
        with Client(service.url, stream=stream, producer="rig") as client:
            assert client.already_sent() == expected
            client.send([1, np.nan, 3], [4, 5, 6], amplitude=50)
        assert client.totals.rejections == [(1, "x is not a finite number")]
    assert client.totals.n == 6


def test_a_client_that_gives_up_still_holds_its_events():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", free_port()))
        client = Client(f"127.0.0.1:{closed.getsockname()[1]}", retry_seconds=0.2)
        client.send(1, 2, t=3)
        with pytest.raises(DeliveryError, match="cannot reach"):
            client.close()
    assert client.unsent == [{"x": 1, "y": 2, "t": 3}]


def test_two_clients_on_one_name_lose_nothing_and_are_told(service, stream, caplog):
    xy = tank(200)
    first, second = (Client(service.url, stream=stream, producer="rig") for _ in range(2))
    assert first.already_sent() == second.already_sent() == 0
    with first, second:
        for part in np.split(np.arange(200), 4):
            for client, rows in (first, part[:25]), (second, part[25:]):
                client.send(*xy[rows].T)
                client.flush()
    np.testing.assert_array_equal(stored_positions(service, stream), xy)
    assert first.totals.accepted == second.totals.accepted == 100
    assert "rig" in second.totals.warnings[0] and second.totals.warnings[0] in caplog.text


def test_load_samples_are_counted_apart_and_never_doubled(service, stream):
    cut_at = partial(np.random.default_rng(0).integers, 2, 6)
    with (
        Relay(service.port, replies=cut_at) as relay,
        Client(relay.url, stream=stream, producer="rig") as client,
    ):
        for t in range(10):
            client.send_load([t, t + 0.5], [t, np.nan if t == 3 else t])
            client.send(t, t, t)
            client.flush()
    totals = client.load_totals
    assert totals.duplicates and totals.accepted + totals.duplicates == 19
    assert [index for index, _ in totals.rejections] == [7] and client.totals.n == 10
    assert service.get("/load", stream=stream)["samples"] == 19
    with Client(service.url, stream=stream, producer="rig") as again:
        assert (again.already_sent(), again.already_sent_loads()) == (10, 20)


def test_a_heartbeat_is_a_sign_of_life(service, stream):
    def silence():
        return service.get("/clusters", stream=stream)["last_heard_seconds"]

    with Client(service.url, stream=stream) as client:
        client.send(1, 2)
        client.flush()
        before = eventually(lambda: (seconds := silence()) > 1.5 and seconds)
        client.heartbeat()
        assert client.flush().n == 1 and silence() < before


ENDINGS = {
    "return": "work()",
    "exception": "work(); 1 / 0",
    "child process": "child = multiprocessing.Process(target=work); child.start(); child.join()",
}


def script(url, stream, ending, **options):
    program = (
        "import multiprocessing, flawmap_service\n"
        "multiprocessing.set_start_method('fork')\n"
        "def work():\n"
        f"    client = flawmap_service.Client({url!r}, stream={stream!r}, **{options!r})\n"
        "    client.send(range(5000), range(5000))\n"
        "    client.send_load(1, 2)\n"
    )
    command = [sys.executable, "-c", program + ending]
    return subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_script_that_forgets_to_close_still_delivers(service, stream, ending):
    script(service.url, stream, ENDINGS[ending])
    assert service.get("/clusters", stream=stream)["accepted"] == 5000
    assert service.get("/load", stream=stream)["samples"] == 1


def test_a_script_that_cannot_deliver_at_its_end_says_so(service, stream):
    with Relay(service.port) as relay, relay.outage():
        done = script(relay.url, stream, "work()", retry_seconds=0.5)
    assert "5,000 events and 1 load samples were not delivered at exit" in done.stderr


def test_a_slow_link_is_never_filled_so_far_that_a_pong_would_be_late(service, stream):
    """At 64 kB/s, the service's 20 s for a pong are 1.3 MB."""
    rate, xy = 64_000, np.random.default_rng(0).random((250_000, 2))
    with Relay(service.port, rate) as relay:
        client = Client(relay.url, stream=stream)
        client.send(*xy.T)
        eventually(lambda: client.totals.accepted * 16 > 8 * rate)
        client.close(flush=False)
    assert rate / 4 < relay.most_queued < 6 * rate
    assert relay.sockets == 1 and not client.totals.duplicates


def test_a_tail_lost_in_a_failover_is_sent_again(tmp_path, caplog):
    xy = tank(300)
    with lagging_store(tmp_path, "--max-producers", 4) as store:
        service = store.service
        with Client(service.url, producer="rig") as client:
            client.send(*xy[:100].T)
            client.flush()
            store.stop_copying()
            client.send(*xy[100:200].T)
            assert client.flush().n == 200
            store.fail_over()
            client.send(*xy[200:].T)
        np.testing.assert_array_equal(stored_positions(service, "default"), xy)
        assert client.totals.accepted == 300 and "had lost 100 events" in caplog.text

        for _ in range(12):  # nameless clients do not use up the four producers' slots
            totals = service.send("default", xy[:1])
        assert totals.n == 312


def test_a_link_that_dies_in_mid_write_is_given_up(monkeypatch):
    """The far end shakes hands and then takes nothing, as when a cable is cut."""
    monkeypatch.setattr(sender, "REPLY_SECONDS", 0.5)
    monkeypatch.setattr(sender, "_SLOWEST_LINK", 1e9)
    connect = socket.create_connection

    def with_a_small_buffer(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        return connection

    monkeypatch.setattr(socket, "create_connection", with_a_small_buffer)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        server.settimeout(30)
        client = Client(f"127.0.0.1:{server.getsockname()[1]}", retry_seconds=0)
        client.send(*tank(20_000).T)
        with server.accept()[0] as far_end:
            protocol = ServerProtocol()
            protocol.receive_data(far_end.recv(4096))
            protocol.send_response(protocol.accept(protocol.events_received()[0]))
            far_end.sendall(b"".join(protocol.data_to_send()))
            with pytest.raises(DeliveryError, match="cannot reach"):
                client._events.drain(20)
        client.close(flush=False)
    assert len(client.unsent) == 20_000
