"""The record of what went wrong during a test."""

import logging
from dataclasses import dataclass
from typing import Literal

from flawmap_service.health import staleness
from flawmap_service.store import keys, scripts
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State

Kind = Literal["silent", "refused", "lost", "restarted", "undelivered", "rig"]

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outage:
    kind: Kind
    start: float  # s since 1970, by the store's clock
    end: float | None  # None while it lasts
    message: str


async def record(
    store: Store, name: str, kind: Kind, message: str, began_ago: float = 0, ended_ago: float = 0
) -> None:
    """One that has ended. It is logged, and is among the stream's warnings for a while."""
    if await store.run_on(name, scripts.RECORD_OUTAGE, kind, began_ago, ended_ago, message):
        logger.warning("stream %r: %s", name, message)


async def read(store: Store, name: str, state: State) -> list[Outage]:
    """The newest thousand, oldest first."""
    found = [
        Outage(e[b"kind"].decode(), float(e[b"start"]), float(e[b"end"]), e[b"message"].decode())
        for _, e in await store.call("XRANGE", keys.of_stream(name).outages, "-", "+")
    ]
    if state.heard and staleness.is_silent(state):
        found.append(Outage("silent", state.heard, None, "No message came."))
    return found
