"""The sensors' client. Its recovery from crashes is in test_faults."""

import contextlib
import socket
import threading

import numpy as np
import pytest

from flawmap_service import Client, DeliveryError
from running import free_port
from streams import stored_positions, tank


@contextlib.contextmanager
def flaky_link(port, seed):
    """A relay that cuts each connection just as one of its first replies is due."""
    rng = np.random.default_rng(seed)

    def pipe(source, sink, chunks):
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and (chunks := chunks - 1):
                sink.sendall(data)
        for end in source, sink:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def relay():
        with contextlib.suppress(OSError):
            while True:
                with (
                    listener.accept()[0] as near,
                    socket.create_connection(("127.0.0.1", port)) as far,
                ):
                    threading.Thread(target=pipe, args=(near, far, -1), daemon=True).start()
                    pipe(far, near, rng.integers(2, 6))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize("seed", range(2))
def test_lost_replies_double_nothing(service, stream, seed):
    xy = tank(2000, seed)
    with flaky_link(service.port, seed) as url, Client(url, stream=stream) as client:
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
