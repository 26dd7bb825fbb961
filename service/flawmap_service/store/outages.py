"""The stored list of what went wrong during a test."""

from dataclasses import dataclass
from typing import Literal

from flawmap_service.store import keys, scripts
from flawmap_service.store.connection import Store

Kind = Literal["silent", "refused", "lost", "restarted", "undelivered", "rig"]

_RECORD = scripts.load("record_outage", "state outages")


@dataclass(frozen=True)
class Outage:
    kind: Kind
    start: float  # s since 1970, by the store's clock
    end: float | None  # None while it lasts
    message: str


async def write(
    store: Store, name: str, kind: Kind, message: str, began_ago: float, ended_ago: float
) -> bool:
    """False if the stream is gone, or the same was written within a minute."""
    return bool(await store.run_on(name, _RECORD, kind, began_ago, ended_ago, message))


async def read(store: Store, name: str) -> list[Outage]:
    """The newest thousand that have ended, oldest first."""
    return [
        Outage(e[b"kind"].decode(), float(e[b"start"]), float(e[b"end"]), e[b"message"].decode())
        for _, e in await store.call("XRANGE", keys.of_stream(name).outages, "-", "+")
    ]
