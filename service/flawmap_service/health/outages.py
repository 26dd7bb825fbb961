"""What went wrong during a test. It stays in the report, and among the troubles for an hour."""

import logging
import time

import msgspec

from flawmap_service.health import silence
from flawmap_service.store import outages
from flawmap_service.store.connection import Store
from flawmap_service.store.outages import Kind, Outage
from flawmap_service.store.state import State

_RECENT_SECONDS = 3600.0

logger = logging.getLogger(__name__)


async def record(
    store: Store, name: str, kind: Kind, message: str, began_ago: float = 0, ended_ago: float = 0
) -> None:
    """Store and log an outage that has ended."""
    if await outages.write(store, name, kind, message, began_ago, ended_ago):
        logger.warning("stream %r: %s", name, message)


async def read(store: Store, name: str, state: State) -> list[Outage]:
    """Oldest first, with a silence that still lasts."""
    found = await outages.read(store, name)
    if state.heard and silence.is_silent(state):
        found.append(Outage("silent", state.heard, None, "No message came."))
    return found


def recent(state: State) -> dict[str, str]:
    """The last outage of each kind as a sentence, if it is recent."""
    if not state.notices:
        return {}
    found = msgspec.json.decode(state.notices, type=dict[str, tuple[float, str]])
    return {
        kind: f"At {time.strftime('%H:%M:%S', time.gmtime(at))} UTC: {message}"
        for kind, (at, message) in sorted(found.items())
        if state.now - at < _RECENT_SECONDS
    }
