"""Senders that cost little, since they share the cores with the service that they load."""

import http.client
import json
import selectors
import socket
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.uri import parse_uri

from flawmap.arrays import Floats
from flawmap_service.client import wire
from support.tanks import welded

TANK_EVENTS, TANK_FLAWS = 18_843, 11
_PATIENCE_SECONDS = 60


def tank(n: int) -> Floats:
    """Rows of x, y and t: eleven zones over 15 % of background, at 1,000 events a second."""
    xy = welded(np.random.default_rng(0), n, TANK_FLAWS).xy
    return np.column_stack([xy, np.arange(n) / 1000])


def binary_frames(
    rows: Floats, size: int = 4096, kind: wire.RowFormat = wire.EVENTS
) -> list[bytes]:
    """The rows have the first columns of their kind."""
    mask = 2 ** (rows.shape[1] - len(kind.fixed)) - 1
    messages = (kind.message(0, mask, rows[i : i + size]) for i in range(0, len(rows), size))
    return _framed(Opcode.BINARY, messages)


def json_frames(rows: Floats, size: int) -> list[bytes]:
    events = [dict(zip("xyt", row, strict=False)) for row in rows.tolist()]
    batches = [{"events": events[i : i + size]} for i in range(0, len(events), size)]
    return _framed(Opcode.TEXT, (json.dumps(m).encode() for m in (batches if size > 1 else events)))


def _framed(opcode: Opcode, messages: Iterable[bytes]) -> list[bytes]:
    return [Frame(opcode, message).serialize(mask=True) for message in messages]


class Sensor:
    def __init__(self, port: int, stream: str) -> None:
        protocol = ClientProtocol(parse_uri(f"ws://127.0.0.1:{port}/ingest?stream={stream}"))
        protocol.send_request(protocol.connect())
        self.socket = socket.create_connection(("127.0.0.1", port), _PATIENCE_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.sendall(b"".join(protocol.data_to_send()))
        if b" 101 " not in (answer := self.socket.recv(4096)):
            raise RuntimeError(f"the socket was refused: {answer!r}")
        self.sent = self.answered = 0
        self._unread = b""

    def send(self, frame: bytes) -> None:
        self.socket.sendall(frame)
        self.sent += 1

    def receive(self) -> None:
        """Count the replies that have come. One that accepts events is shorter than 126 bytes."""
        data = self._unread + (fresh := self.socket.recv(65536))
        while len(data) >= 2 and len(data) >= (end := 2 + data[1]):
            if data[0] & 0x0F != Opcode.PING:
                if b'"accepted' not in data[:end]:
                    raise RuntimeError(f"a message was refused: {data[:end]!r}")
                self.answered += 1
            data = data[end:]
        if not fresh:
            raise RuntimeError("the socket was closed")
        self._unread = data

    def finish(self) -> None:
        with self.socket:
            while self.answered < self.sent:
                self.receive()


def push(sensors: Sequence[Sensor], frames: Sequence[bytes], window: int = 8) -> None:
    """Send every frame, each sensor with at most `window` of them unanswered."""
    waiting = list(reversed(frames))
    with selectors.DefaultSelector() as selector:
        for sensor in sensors:
            selector.register(sensor.socket, selectors.EVENT_READ, sensor)
        ready = list(sensors)
        while ready:
            for sensor in ready:
                while waiting and sensor.sent - sensor.answered < window:
                    sensor.send(waiting.pop())
            if not waiting:
                break
            ready = [key.data for key, _ in selector.select(_PATIENCE_SECONDS)]
            for sensor in ready:
                sensor.receive()
    if waiting:
        raise TimeoutError("the service stopped answering")
    for sensor in sensors:
        sensor.finish()


class Watcher:
    """Reads /clusters over one kept connection."""

    def __init__(self, port: int, stream: str) -> None:
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=_PATIENCE_SECONDS)
        self._path = f"/clusters?stream={stream}"

    def look(self) -> Any:
        self._connection.request("GET", self._path)
        return json.load(self._connection.getresponse())
