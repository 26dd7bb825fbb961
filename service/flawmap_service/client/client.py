"""A client for sensors: it batches, pipelines, reconnects and resends without doubling."""

import atexit
import contextlib
import hashlib
import logging
import math
import os
import threading
import urllib.parse
import uuid
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flawmap.events import Events
from flawmap_service.client import wire
from flawmap_service.client.link import DeliveryError, Link
from flawmap_service.client.sender import EVENTS, LOADS, Channel, Totals
from flawmap_service.settings.limits import MAX_NAME_LENGTH

__all__ = ["Client", "DeliveryError", "Totals"]

_EXIT_SECONDS = 30.0  # without an answer, before a program that forgot `close` may end

_log = logging.getLogger("flawmap.client")
_open: dict["Client", int] = {}  # with the process that made each: a fork has no sending thread


class Client:
    """Sends events and load samples to one stream, from background threads.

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
        self._link, self._stream = Link(url, token, ca_file, retry_seconds, _warn), stream
        name, named = producer or uuid.uuid4().hex, bool(producer)
        self._events, self._loads = (
            Channel(self._link, stream, each, named, kind)
            for each, kind in ((name, EVENTS), (loads_producer(name), LOADS))
        )
        _open[self] = os.getpid()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self.close(flush=kind is None)

    def create_stream(self, settings: dict[str, Any]) -> None:
        """Create the stream with these settings. Fails at once if the service is down."""
        self._link.call("PUT", f"/streams/{urllib.parse.quote(self._stream, safe='')}", settings)

    def already_sent(self) -> int:
        """How many events this producer had delivered before this client: where to resume."""
        return self._events.already_sent()

    def already_sent_loads(self) -> int:
        """The same for load samples, which are counted apart."""
        return self._loads.already_sent()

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
        self._events.put(*wire.to_rows(Events(xy, *optional)))

    def send_load(self, t: ArrayLike | None, load: ArrayLike) -> None:
        """Queue one reading of the gauge, or many. `t` is on the events' clock; None is arrival."""
        loads = np.atleast_1d(np.asarray(load, dtype=float))
        times = np.asarray(math.nan if t is None else t, dtype=float)
        if loads.ndim != 1 or times.shape not in ((), loads.shape):
            raise ValueError("t and load must be numbers, or 1-D arrays of one length")
        self._loads.put(0, np.column_stack(np.broadcast_arrays(times, loads)))

    def heartbeat(self) -> None:
        """Tell the service that the sensor is alive, though it has nothing to send."""
        self._events.beat()

    def flush(self) -> Totals:
        """Wait until the service has answered for every event and load sample."""
        self._events.flush()
        self._loads.flush()
        return self.totals

    def close(self, flush: bool = True) -> None:
        try:
            if flush:
                self.flush()
        finally:
            _open.pop(self, None)
            self._events.close()
            self._loads.close()

    @property
    def totals(self) -> Totals:
        return self._events.totals

    @property
    def load_totals(self) -> Totals:
        return self._loads.totals

    @property
    def unsent(self) -> list[dict[str, float]]:
        """The events not yet acknowledged, as keywords for `send`."""
        return [
            dict(zip(wire.COLUMNS_OF_MASK[mask], row, strict=True))
            for mask, rows in self._events.unanswered()
            for row in rows.tolist()
        ]

    @property
    def unsent_loads(self) -> list[dict[str, float]]:
        """The load samples not yet acknowledged, as keywords for `send_load`."""
        samples = (row for _, rows in self._loads.unanswered() for row in rows.tolist())
        return [{"t": t, "load": load} for t, load in samples]

    def _drain(self) -> None:
        try:
            self._events.drain(_EXIT_SECONDS)
            self._loads.drain(_EXIT_SECONDS)
        except DeliveryError as error:
            self.close(flush=False)
            lost = (
                f"{count:,} {channel.kind.noun}"
                for channel in (self._events, self._loads)
                if (count := sum(len(rows) for _, rows in channel.unanswered()))
            )
            _log.error("flawmap: %s were not delivered at exit: %s", " and ".join(lost), error)


def _warn(text: str) -> None:
    _log.warning("flawmap: %s", text)


def loads_producer(producer: str) -> str:
    """Load samples go under a name of their own, so that each seq counts one thing."""
    name = f"{producer}-loads"
    too_long = len(name) > MAX_NAME_LENGTH
    return f"{hashlib.sha256(name.encode()).hexdigest()}-loads" if too_long else name


@atexit.register
def _drain_all() -> None:
    for client, process in list(_open.items()):
        if process == os.getpid():
            client._drain()


# An earlier hook as well, as concurrent.futures has: Python 3.12 refuses the thread of a new
# socket during `atexit`, and a child of multiprocessing never runs it.
with contextlib.suppress(AttributeError, RuntimeError):
    threading._register_atexit(_drain_all)  # type: ignore[attr-defined]
