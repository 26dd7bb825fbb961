"""A client for sensors: it batches, pipelines, reconnects and resends without doubling."""

import json
import ssl
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
import uuid
from collections import deque
from dataclasses import dataclass, field, replace
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from flawmap.model.arrays import Floats
from flawmap.model.events import Events
from flawmap_service.sensor import wire
from flawmap_service.settings.errors import UserError

_BATCH = 8192  # events per message
_WINDOW = 8  # messages in flight
_BUFFER = 262_144  # events held before `send` waits
_REPLY_SECONDS = 30
_LISTED_REJECTIONS = 1000


class DeliveryError(UserError):
    """The service refused, or stayed out of reach. `Client.unsent` still holds the events."""


class _Passing(DeliveryError):
    """A failure that a later try may not meet."""


@dataclass
class Totals:
    """What the service has acknowledged."""

    accepted: int = 0
    duplicates: int = 0  # events already stored, as after a lost reply
    rejected: int = 0
    rejections: list[tuple[int, str]] = field(default_factory=list)  # index as sent, reason
    n: int = 0  # the stream's stored total


@dataclass(frozen=True)
class _Message:
    end: int  # how many events this client has sent, these included
    mask: int
    rows: Floats


class Client:
    """Sends events to one stream, from a background thread.

    A message's `seq` is the number of events that its producer has sent so far. A client with a
    named `producer` carries on from that producer's stored count; run one at a time per name.
    An outage longer than `retry_seconds` (None: no limit) raises `DeliveryError`.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        stream: str = "default",
        producer: str | None = None,
        token: str | None = None,
        retry_seconds: float | None = 300.0,
        ca_file: str | None = None,
    ) -> None:
        address = urllib.parse.urlsplit(url if "://" in url else f"http://{url}")
        if address.scheme not in ("http", "https", "ws", "wss") or not address.hostname:
            raise DeliveryError(f"{url!r} is not an address such as http://127.0.0.1:8000")
        secure = address.scheme in ("https", "wss")
        path = address.path.rstrip("/").removesuffix("/ingest")
        self._root = f"{'s' * secure}://{address.netloc}{path}"
        self._tls = ssl.create_default_context(cafile=ca_file) if secure else None
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._stream = stream
        self._query = urllib.parse.urlencode(
            {"stream": stream, "producer": producer or uuid.uuid4().hex}
        )
        self._retry_seconds = retry_seconds
        self._base = None if producer else 0
        self._changed = threading.Condition()
        self._queued: deque[tuple[int, Floats]] = deque()
        self._in_flight: deque[_Message] = deque()
        self._taken = self._batched = self._answered = 0
        self._totals = Totals()
        self._failure: DeliveryError | None = None
        self._failing_since: float | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._deliver, name="flawmap-client", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self.close(flush=kind is None)

    def create_stream(self, settings: dict[str, Any]) -> None:
        """Create the stream with these settings. Fails at once if the service is down."""
        self._call("PUT", f"/streams/{urllib.parse.quote(self._stream, safe='')}", settings)

    def already_sent(self) -> int:
        """How many events this producer had delivered before this client: where to resume."""
        if self._base is None:
            self._base = int(self._call("GET", f"/producer?{self._query}")["seq"] or 0)
        return self._base

    def send(
        self,
        x: ArrayLike,
        y: ArrayLike,
        t: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
        energy: ArrayLike | None = None,
        load: ArrayLike | None = None,
    ) -> None:
        """Queue one event, or many as arrays. Waits while the buffer is full."""
        xy = np.column_stack([np.asarray(x, dtype=float), np.asarray(y, dtype=float)])
        if xy.shape[1] != 2:
            raise ValueError("x and y must be numbers, or 1-D arrays of one length")
        optional = (
            None if c is None else np.broadcast_to(np.asarray(c, dtype=float), len(xy))
            for c in (t, amplitude, energy, load)
        )
        mask, rows = wire.to_rows(Events(xy, *optional))
        with self._changed:
            if self._closed:
                raise DeliveryError("this client is closed")
            self._queued.extend((mask, rows[i : i + _BATCH]) for i in range(0, len(rows), _BATCH))
            self._taken += len(rows)
            self._changed.notify_all()
            self._wait_until_holding(_BUFFER)

    def flush(self) -> Totals:
        """Wait until the service has answered for every event."""
        with self._changed:
            self._wait_until_holding(0)
            return self.totals

    def close(self, flush: bool = True) -> None:
        try:
            if flush:
                self.flush()
        finally:
            with self._changed:
                self._closed = True
                self._changed.notify_all()
            self._thread.join(2)

    @property
    def totals(self) -> Totals:
        with self._changed:
            return replace(self._totals, rejections=list(self._totals.rejections))

    @property
    def unsent(self) -> list[dict[str, float]]:
        """The events not yet acknowledged, as keywords for `send`."""
        with self._changed:
            parts = [*((m.mask, m.rows) for m in self._in_flight), *self._queued]
        return [
            dict(zip(wire.COLUMNS_OF_MASK[mask], row, strict=True))
            for mask, rows in parts
            for row in rows.tolist()
        ]

    def _wait_until_holding(self, most: int) -> None:
        self._changed.wait_for(lambda: self._failure or self._taken - self._answered <= most)
        if self._failure:
            raise self._failure

    def _deliver(self) -> None:
        try:
            while self._wait_for_work():
                try:
                    self._converse()
                except _Passing as error:
                    self._back_off(error)
        except Exception as error:  # callers wait on this thread, so they must hear of its end
            with self._changed:
                self._failure = DeliveryError(str(error))
                self._changed.notify_all()

    def _wait_for_work(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._taken > self._answered)
            return not self._closed

    def _back_off(self, error: _Passing) -> None:
        self._failing_since = self._failing_since or time.monotonic()
        waited = time.monotonic() - self._failing_since
        if self._retry_seconds is not None and waited >= self._retry_seconds:
            raise error
        with self._changed:
            self._changed.wait_for(lambda: self._closed, min(2.0, 0.05 + waited / 2))

    def _converse(self) -> None:
        """One connection: first what the last one left unanswered, then new events."""
        base = self.already_sent()
        try:
            with self._connect() as link:
                written = 0
                while self._wait_for_work():
                    self._fill_window()
                    for m in list(self._in_flight)[written:]:
                        link.send(wire.binary_message(base + m.end, m.mask, m.rows))
                    self._settle(json.loads(link.recv(_REPLY_SECONDS)))
                    written = len(self._in_flight)
        except InvalidStatus as error:
            raise _refusal(error.response.status_code, bytes(error.response.body)) from None
        except (OSError, WebSocketException) as error:
            raise self._unreachable(error) from None

    def _connect(self) -> ClientConnection:
        url, headers = f"ws{self._root}/ingest?{self._query}", self._headers
        return connect(url, ssl=self._tls, additional_headers=headers, compression=None, proxy=None)

    def _fill_window(self) -> None:
        """Whatever gathered while a reply was awaited goes as one message."""
        with self._changed:
            while self._queued and len(self._in_flight) < _WINDOW:
                mask, size, parts = self._queued[0][0], 0, []
                while self._queued and self._queued[0][0] == mask and size < _BATCH:
                    parts.append(self._queued.popleft()[1])
                    size += len(parts[-1])
                self._batched += size
                self._in_flight.append(_Message(self._batched, mask, np.concatenate(parts)))

    def _settle(self, reply: dict[str, Any]) -> None:
        if "error" in reply:
            raise (_Passing if reply.get("retryable") else DeliveryError)(reply["error"])
        self._failing_since = None
        with self._changed:
            message, totals = self._in_flight.popleft(), self._totals
            rejected = reply.get("rejected_count", len(reply["rejected"]))
            listed = reply["rejected"][: _LISTED_REJECTIONS - len(totals.rejections)]
            totals.rejections += [(self._answered + r["index"], r["reason"]) for r in listed]
            totals.rejected += rejected
            totals.accepted += reply["accepted"]
            totals.duplicates += len(message.rows) - rejected - reply["accepted"]
            totals.n = reply["n"]
            self._answered = message.end
            self._changed.notify_all()

    def _call(self, method: str, path: str, body: object = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        headers = self._headers | {"Content-Type": "application/json"}
        request = urllib.request.Request(f"http{self._root}{path}", data, headers, method=method)
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=self._tls)
        )
        try:
            with opener.open(request, timeout=_REPLY_SECONDS) as response:
                return json.load(response)
        except urllib.error.HTTPError as error:
            raise _refusal(error.code, error.read()) from None
        except OSError as error:
            raise self._unreachable(getattr(error, "reason", error)) from None

    def _unreachable(self, cause: object) -> DeliveryError:
        kind = DeliveryError if isinstance(cause, ssl.SSLCertVerificationError) else _Passing
        return kind(f"cannot reach flawmap at http{self._root}: {cause}")


def _refusal(status: int, body: bytes) -> DeliveryError:
    try:
        reason = json.loads(body)["error"]
    except (ValueError, KeyError, TypeError):
        reason = f"the service answered HTTP {status}"
    return (_Passing if status >= 500 or status == 429 else DeliveryError)(reason)
