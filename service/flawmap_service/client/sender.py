"""One producer's rows on their way: a thread that pipelines, reconnects and resends."""

import contextlib
import json
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import ClientConnection

from flawmap.arrays import Floats, Ints
from flawmap_service.client import wire
from flawmap_service.client.link import REPLY_SECONDS, DeliveryError, Link, Outage, Passing
from flawmap_service.client.outbox import Message, Outbox

_BUFFER = 262_144  # rows held before `put` waits
_LISTED_REJECTIONS = 1000
_LISTED_WARNINGS = 100
_WAKE_SECONDS = 0.5  # on Windows, Ctrl-C cannot break into a wait
_SLOWEST_LINK = 2000  # bytes a second


@dataclass
class Totals:
    """What the service has acknowledged."""

    accepted: int = 0
    duplicates: int = 0  # rows already stored, as after a lost reply
    rejected: int = 0
    rejections: list[tuple[int, str]] = field(default_factory=list)  # index as sent, reason
    n: int = 0  # the stream's stored total of events
    warnings: list[str] = field(default_factory=list)


Kind = wire.RowFormat  # what a channel carries
EVENTS, LOADS, HITS = wire.EVENTS, wire.LOADS, wire.HITS


class Channel:
    """A `named` producer carries on from its stored seq; any other is new, and starts at 0.

    Rows that the channel `after` holds are given a moment to be stored first.
    """

    def __init__(
        self,
        link: Link,
        stream: str,
        producer: str,
        named: bool,
        kind: Kind,
        after: "Channel | None" = None,
    ) -> None:
        self._after = after
        self.kind, self._link, self._stream, self._producer = kind, link, stream, producer
        self._base = None if named else 0
        self._changed = threading.Condition()
        self._outbox, self._totals = Outbox(), Totals()
        self._failure: DeliveryError | None = None
        self._outage = Outage(link.patience, self._warn)
        self._closed = False
        self._thread: threading.Thread | None = None

    def already_sent(self) -> int:
        if self._base is None:
            seq = self._link.latest_seq(self._stream, self._producer) or 0
            with self._changed:
                if self._base is None:
                    self._base = self._outbox.acknowledged = seq
        return self._base

    def put(self, mask: int, rows: Floats, seqs: Ints | None = None) -> None:
        with self._changed:
            self._wake()
            self._outbox.put(mask, rows, seqs)
            outbox = self._outbox
            self._wait(lambda: outbox.taken - outbox.answered <= _BUFFER)

    def beat(self) -> None:
        with self._changed:
            self._wake()
            self._outbox.beat()
        self.check()

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def flush(self) -> None:
        with self._changed:
            self._wait(lambda: not self._outbox.busy)

    def drain(self, patience: float) -> None:
        """Like `flush`, but gives up once nothing has been answered for `patience` seconds."""
        with self._changed:
            while self._outbox.taken > self._outbox.answered:
                if self._failure:
                    raise self._failure
                if not self._changed.wait(patience):
                    raise DeliveryError(f"the service has not answered for {patience:g} s")

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        if self._thread:
            self._thread.join(2)

    @property
    def totals(self) -> Totals:
        with self._changed:
            totals = self._totals
            return replace(totals, rejections=[*totals.rejections], warnings=[*totals.warnings])

    def unanswered(self) -> list[tuple[int, Floats]]:
        with self._changed:
            return self._outbox.unanswered()

    def _wake(self) -> None:
        if self._closed:
            raise DeliveryError("this client is closed")
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, name="flawmap-client", daemon=True)
            self._thread.start()
        self._changed.notify_all()

    def _wait(self, done: Callable[[], bool]) -> None:
        while not (self._failure or self._closed or done()):
            self._changed.wait(_WAKE_SECONDS)
        if self._failure:
            raise self._failure
        if not done():
            raise DeliveryError("this client is closed")

    def _run(self) -> None:
        try:
            while self._wait_for_work():
                try:
                    self._converse()
                except Passing as error:
                    pause = self._outage.pause_after(error)
                    with self._changed:
                        self._changed.wait_for(lambda: self._closed, pause)
        except Exception as error:  # callers wait on this thread, so they must hear of its end
            with self._changed:
                self._failure = DeliveryError(str(error))
                self._failure.status = getattr(error, "status", DeliveryError.status)
                self._changed.notify_all()

    def _wait_for_answers(self) -> None:
        """To the rows that are held now. It is brief, so that one kind cannot hold up another."""
        with self._changed:
            taken = self._outbox.taken
            self._changed.wait_for(
                lambda: self._failure or self._outbox.answered >= taken, _WAKE_SECONDS
            )

    def _wait_for_work(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._outbox.busy)
            return not self._closed

    def _converse(self) -> None:
        """One connection: first what the store lacks or left unanswered, then new rows."""
        outbox = self._outbox
        self._find_place()
        written: deque[float] = deque()  # when, for each message that awaits its reply
        query = {"stream": self._stream, "producer": self._producer, "after": outbox.acknowledged}
        with self._link.socket(**query) as socket:
            while self._wait_for_work():
                if self._after and not written:
                    self._after._wait_for_answers()
                # A service that refuses closes the socket. Its reason can still be read.
                with contextlib.suppress(ConnectionClosed, OSError):
                    self._write_what_fits(socket, written)
                reply = json.loads(socket.recv(_patience(outbox.in_flight[0])))
                self._settle(reply, time.monotonic() - written.popleft())

    def _write_what_fits(self, socket: ClientConnection, written: deque[float]) -> None:
        while True:
            with self._changed:
                message = self._outbox.next_message(len(written))
            if message is None:
                return
            written.append(time.monotonic())
            socket.socket.settimeout(_patience(message))  # a dead link blocks a write
            socket.send(self.kind.message(message.seq, message.mask, message.rows))

    def _find_place(self) -> None:
        """Going on past a gap would hide it for good, since only the highest seq is stored."""
        self.already_sent()
        if not self._outbox.acknowledged:
            return
        stored = self._link.highest_seq(self._stream, self._producer)
        if stored is not None and stored < self._outbox.acknowledged:  # None: a deleted stream
            with self._changed:
                self._base = min(self.already_sent(), stored)
                count, self._totals.n = self._outbox.rewind(stored), 0
            self._warn(
                f"the store had lost {count:,} {self.kind.plural}, which are being sent again"
            )

    def _settle(self, reply: dict[str, Any], seconds: float) -> None:
        if "error" in reply:
            refusal = (Passing if reply.get("retryable") else DeliveryError)(reply["error"])
            refusal.status = reply.get("status", refusal.status)
            raise refusal
        self._outage.end()
        for warning in reply.get("warnings", ()):
            self._warn(warning)
        if reply["n"] < self._totals.n:
            self._warn("the stream has fewer events than it had: it was deleted, or lost some")
        with self._changed:
            message = self._outbox.in_flight[0]
            if not message.answered:
                self._count(reply, len(message.rows))
            self._totals.n = reply["n"]
            self._outbox.settle(seconds)
            self._changed.notify_all()

    def _count(self, reply: dict[str, Any], size: int) -> None:
        totals, suffix = self._totals, self.kind.suffix
        accepted, listed = reply.get(f"accepted{suffix}", 0), reply.get(f"rejected{suffix}", [])
        rejected = reply.get(f"rejected{suffix}_count", len(listed))
        if listed and not totals.rejected:
            self._warn(f"the service has rejected {self.kind.plural}: {listed[0]['reason']}")
        listed = listed[: _LISTED_REJECTIONS - len(totals.rejections)]
        totals.rejections += [(self._outbox.answered + r["index"], r["reason"]) for r in listed]
        totals.rejected += rejected
        totals.accepted += accepted
        totals.duplicates += size - rejected - accepted

    def _warn(self, text: str) -> None:
        with self._changed:
            warnings = self._totals.warnings
            if text in warnings:
                return
            warnings[:] = [*warnings[1 - _LISTED_WARNINGS :], text]
        self._link.warn(text)


def _patience(message: Message) -> float:
    return REPLY_SECONDS + message.rows.nbytes / _SLOWEST_LINK
