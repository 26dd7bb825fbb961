"""A link to a service on loopback that can be slow, cut, or lose its replies."""

import contextlib
import queue
import socket
import threading
import time


class Relay:
    """`rate` is bytes a second towards the service. `replies` gives, for each new connection, the
    number of the block of replies at which it is cut."""

    def __init__(self, port, rate=None, replies=lambda: -1):
        self.port, self._rate, self._replies = port, rate, replies
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.sockets = 0  # WebSockets opened so far
        self.refused = 0
        self.most_queued = 0  # bytes, on a slow link
        self._ends, self._down, self._mute = [], False, set()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *error):
        _shut(self._listener, *self._ends)
        for end in self._listener, *self._ends:
            end.close()

    @contextlib.contextmanager
    def outage(self):
        self._down = True
        _shut(*self._ends)
        yield
        self._down = False

    def fall_silent(self):
        """Today's connections stay open but carry nothing, as when a firewall forgets them."""
        self._mute |= set(self._ends)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                with contextlib.suppress(ConnectionError):
                    self._connect(self._listener.accept()[0])

    def _connect(self, near):
        self._ends.append(near)
        if self._down:
            self.refused += 1
            return _shut(near)
        try:
            self._ends.append(far := socket.create_connection(("127.0.0.1", self.port)))
        except ConnectionError:
            return _shut(near)
        for way in (near, far, self._rate, -1), (far, near, None, self._replies()):
            threading.Thread(target=self._pipe, args=way, daemon=True).start()
        return None

    def _pipe(self, source, sink, rate, blocks):
        """Takes all that comes at once, as a modem's deep buffer does, and passes it on in time."""
        waiting = queue.SimpleQueue()
        threading.Thread(
            target=self._pass_on, args=(waiting, source, sink, rate), daemon=True
        ).start()
        with contextlib.suppress(OSError):
            while (data := source.recv(4096 if rate else 65536)) and (blocks := blocks - 1):
                self.sockets += data.startswith(b"GET /ingest")
                waiting.put(data)
                self.most_queued = max(self.most_queued, waiting.qsize() * len(data) if rate else 0)
        waiting.put(b"")

    def _pass_on(self, waiting, source, sink, rate):
        with contextlib.suppress(OSError):
            while data := waiting.get():
                time.sleep(len(data) / rate if rate else 0)
                if source not in self._mute:
                    sink.sendall(data)
        _shut(source, sink)


def _shut(*ends):
    for end in ends:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
