"""A client for sensors: it batches, pipelines, reconnects and resends without doubling."""

import atexit
import contextlib
import hashlib
import logging
import os
import threading
import urllib.parse
import uuid
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats
from flawmap_service.client import wire
from flawmap_service.client.link import DeliveryError, Link
from flawmap_service.client.sender import Channel, Totals
from flawmap_service.settings.limits import MAX_NAME_LENGTH

__all__ = ["Client", "DeliveryError", "Totals"]

_EXIT_SECONDS = 30.0  # without an answer, before a program that forgot `close` may end

_log = logging.getLogger("flawmap.client")
_open: dict["Client", int] = {}  # with the process that made each: a fork has no sending thread


class Client:
    """Sends events, hits and load samples to one stream, from background threads.

    A message's `seq` is the number of rows that its producer has sent so far. A refusal, such as
    that of a closed test, raises `DeliveryError` and leaves the rows in `unsent`, `unsent_hits` and
    `unsent_loads`.

    Parameters
    ----------
    url : str
        The service's address.
    stream : str
        The test to send to. The first row creates it.
    producer : str, optional
        A name for this sender. A client with a name carries on from that name's stored count, so
        run one at a time for each name. Without one, the client draws a name at random.
    token : str, optional
        The service's token, if it has one.
    retry_seconds : float or None
        A longer outage raises `DeliveryError`. None waits for ever.
    ca_file : str, optional
        The certificate authority to trust for an https address.

    References
    ----------
    docs/reference/messages.md describes the messages and what a reply promises.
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
        self._loads = Channel(self._link, stream, _producer_of(wire.LOADS, name), named, wire.LOADS)
        # Emission that overtook its load would be graded on time, where every ramp is a runaway.
        self._events, self._hits = (
            Channel(self._link, stream, _producer_of(kind, name), named, kind, after=self._loads)
            for kind in (wire.EVENTS, wire.HITS)
        )
        self._channels = [self._events, self._loads, self._hits]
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

    def already_sent_hits(self) -> int:
        """The same for hits."""
        return self._hits.already_sent()

    def send(
        self,
        x: ArrayLike,
        y: ArrayLike,
        t: ArrayLike | None = None,
        amplitude: ArrayLike | None = None,
        energy: ArrayLike | None = None,
        load: ArrayLike | None = None,
        **more: ArrayLike | None,
    ) -> None:
        """Queue one event, or many as arrays. Waits while the buffer is full.

        Any other column of `flawmap.events.Events`, such as `error`, is given by its name.
        """
        if np.size(x) != np.size(y):
            raise ValueError("x and y must be numbers, or 1-D arrays of one length")
        given = {"x": x, "y": y, "t": t, "amplitude": amplitude, "energy": energy, "load": load}
        self._events.put(*_rows_of(wire.EVENTS, given | more, np.size(x)))

    def send_hits(
        self,
        t: ArrayLike,
        channel: ArrayLike,
        amplitude: ArrayLike | None = None,
        **more: ArrayLike | None,
    ) -> None:
        """Queue one hit, or many as arrays. `t` is in seconds, on the events' clock.

        The other columns of `flawmap.Hits` are given by name: `energy`, `rise_time`, `duration`,
        `load` and `counts`.
        """
        given = {"t": t, "channel": channel, "amplitude": amplitude}
        self._hits.put(*_rows_of(wire.HITS, given | more, np.size(t)))

    def send_load(self, t: ArrayLike | None, load: ArrayLike) -> None:
        """Queue one reading of the gauge, or many. `t` is on the events' clock; None is arrival."""
        self._loads.put(*_rows_of(wire.LOADS, {"t": t, "load": load}, np.size(load)))

    def heartbeat(self) -> None:
        """Tell the service that the sensor is alive, though it has nothing to send."""
        self._events.beat()

    def flush(self) -> Totals:
        """Wait until the service has answered for every event, hit and load sample."""
        for channel in self._channels:
            channel.flush()
        return self.totals

    def close(self, flush: bool = True) -> None:
        try:
            if flush:
                self.flush()
        finally:
            _open.pop(self, None)
            for channel in self._channels:
                channel.close()

    @property
    def totals(self) -> Totals:
        return self._events.totals

    @property
    def load_totals(self) -> Totals:
        return self._loads.totals

    @property
    def hit_totals(self) -> Totals:
        return self._hits.totals

    @property
    def unsent(self) -> list[dict[str, float]]:
        """The events not yet acknowledged, as keywords for `send`."""
        return _unsent(self._events)

    @property
    def unsent_loads(self) -> list[dict[str, float]]:
        """The load samples not yet acknowledged, as keywords for `send_load`."""
        return _unsent(self._loads)

    @property
    def unsent_hits(self) -> list[dict[str, float]]:
        """The hits not yet acknowledged, as keywords for `send_hits`."""
        return _unsent(self._hits)

    def _drain(self) -> None:
        try:
            for channel in self._channels:
                channel.drain(_EXIT_SECONDS)
        except DeliveryError as error:
            self.close(flush=False)
            lost = (
                f"{count:,} {channel.kind.plural}"
                for channel in self._channels
                if (count := sum(len(rows) for _, rows in channel.unanswered()))
            )
            _log.error("flawmap: %s were not delivered at exit: %s", " and ".join(lost), error)


def _rows_of(
    kind: wire.RowFormat, given: dict[str, ArrayLike | None], size: int
) -> tuple[int, Floats]:
    """The mask and `size` rows. A single number stands for every row."""
    columns = {}
    for name, values in given.items():
        if name not in kind.columns:
            raise TypeError(f"{kind.one} has no {name!r}; it can have {', '.join(kind.names)}")
        if values is None and name not in kind.fixed:
            continue
        column = np.asarray(values, dtype=float)  # None becomes NaN
        if column.shape == (size, 1):
            column = column[:, 0]
        if column.shape not in ((), (1,), (size,)):
            raise ValueError(
                f"{' and '.join(kind.fixed)} must be numbers, or 1-D arrays of one length, and so "
                f"must any other column: {name} has the shape {column.shape}"
            )
        columns[name] = column if column.shape == (size,) else np.full(size, column)
    return kind.to_rows(columns)


def _unsent(channel: Channel) -> list[dict[str, float]]:
    return [row for part in channel.unanswered() for row in channel.kind.to_dicts(*part)]


def _warn(text: str) -> None:
    _log.warning("flawmap: %s", text)


def _producer_of(kind: wire.RowFormat, producer: str) -> str:
    """Hits and load samples go under names of their own, so that each seq counts one thing."""
    if kind is wire.EVENTS:
        return producer
    name = f"{producer}-{kind.key}"
    if len(name) > MAX_NAME_LENGTH:
        return f"{hashlib.sha256(name.encode()).hexdigest()}-{kind.key}"
    return name


@atexit.register
def _drain_all() -> None:
    for client, process in list(_open.items()):
        if process == os.getpid():
            client._drain()


# An earlier hook as well, as concurrent.futures has: Python 3.12 refuses the thread of a new
# socket during `atexit`, and a child of multiprocessing never runs it.
with contextlib.suppress(AttributeError, RuntimeError):
    threading._register_atexit(_drain_all)  # type: ignore[attr-defined]
