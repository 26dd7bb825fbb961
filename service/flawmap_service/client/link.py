"""The way to one service: its address, its token, and what its refusals mean."""

import http.client
import json
import ssl
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from flawmap.errors import UserError

REPLY_SECONDS = 30
_QUIET_SECONDS = 3.0  # a shorter outage is not worth a word
_LONGEST_PAUSE = 1.0

Result = TypeVar("Result")


class DeliveryError(UserError):
    """The service refused, or stayed out of reach. `Client.unsent` still holds the events."""


class Passing(DeliveryError):
    """A failure that a later try may not meet."""


class Outage:
    """A run of passing failures: how long to pause after each, and when to give up."""

    def __init__(self, patience: float | None, warn: Callable[[str], object]) -> None:
        self._patience, self._warn = patience, warn
        self._since: float | None = None
        self._told = False

    def pause_after(self, error: Passing) -> float:
        self._since = self._since or time.monotonic()
        waited = time.monotonic() - self._since
        if self._patience is not None and waited >= self._patience:
            raise error
        if waited >= _QUIET_SECONDS and not self._told:
            self._told = True
            self._warn(f"{error}; still trying")
        return min(_LONGEST_PAUSE, 0.05 + waited / 2)

    def end(self) -> None:
        if self._told and self._since:
            self._warn(f"the service answers again, after {time.monotonic() - self._since:.0f} s")
        self._since, self._told = None, False


class Link:
    """`patience` is the seconds of outage to sit through, or None for no limit."""

    def __init__(
        self,
        url: str,
        token: str | None,
        ca_file: str | None,
        patience: float | None,
        warn: Callable[[str], object],
    ) -> None:
        self.patience, self.warn = patience, warn
        address = urllib.parse.urlsplit(url if "://" in url else f"http://{url}")
        if address.scheme not in ("http", "https", "ws", "wss") or not address.hostname:
            raise DeliveryError(f"{url!r} is not an address such as http://127.0.0.1:8000")
        secure = address.scheme in ("https", "wss")
        path = address.path.rstrip("/").removesuffix("/ingest")
        self._root = f"{'s' * secure}://{address.netloc}{path}"
        self._tls = ssl.create_default_context(cafile=ca_file) if secure else None
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    @contextmanager
    def socket(self, **query: object) -> Iterator[ClientConnection]:
        """To /ingest. It sends no pings, which would wait behind the events on a slow link:
        replies show that the service is there."""
        try:
            with connect(
                f"ws{self._root}/ingest?{urllib.parse.urlencode(query)}",
                ssl=self._tls,
                additional_headers=self._headers,
                compression=None,
                proxy=None,
                ping_interval=None,
            ) as socket:
                yield socket
        except InvalidStatus as error:
            raise _refusal(error.response.status_code, bytes(error.response.body)) from None
        except (OSError, WebSocketException) as error:
            raise self._unreachable(error) from None

    def call(self, method: str, path: str, body: object = None, **query: object) -> Any:
        data = None if body is None else json.dumps(body).encode()
        headers = self._headers | {"Content-Type": "application/json"}
        url = f"http{self._root}{path}?{urllib.parse.urlencode(query)}".removesuffix("?")
        request = urllib.request.Request(url, data, headers, method=method)
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=self._tls)
        )
        try:
            with opener.open(request, timeout=REPLY_SECONDS) as response:
                return json.loads(response.read() or "null")
        except urllib.error.HTTPError as error:
            raise _refusal(error.code, error.read()) from None
        except (OSError, http.client.HTTPException) as error:
            raise self._unreachable(getattr(error, "reason", error)) from None

    def patiently(self, attempt: Callable[[], Result]) -> Result:
        outage = Outage(self.patience, self.warn)
        while True:
            try:
                result = attempt()
            except Passing as error:
                time.sleep(outage.pause_after(error))
            else:
                outage.end()
                return result

    def latest_seq(self, stream: str, producer: str) -> int | None:
        seq: int | None = self.call("GET", "/producer", stream=stream, producer=producer)["seq"]
        return seq

    def highest_seq(self, stream: str, producer: str) -> int | None:
        """Above the latest only if the name is shared, or its sender has started again."""
        state = self.call("GET", "/producer", stream=stream, producer=producer)
        seq: int | None = state.get("highest", state["seq"])
        return seq

    def _unreachable(self, cause: object) -> DeliveryError:
        kind = DeliveryError if isinstance(cause, ssl.SSLCertVerificationError) else Passing
        return kind(f"cannot reach flawmap at http{self._root}: {cause}")


def _refusal(status: int, body: bytes) -> DeliveryError:
    try:
        reason = json.loads(body)["error"]
    except (ValueError, KeyError, TypeError):
        reason = f"the service answered HTTP {status}"
    refusal = (Passing if status >= 500 or status == 429 else DeliveryError)(reason)
    refusal.status = status
    return refusal
