"""The job that tells a cut cable from a quiet structure, where `silence_seconds` is set."""

import logging

from flawmap.results.reclustering import Alert
from flawmap_service.health import staleness
from flawmap_service.store import results, streams
from flawmap_service.store.connection import Store

logger = logging.getLogger(__name__)


async def watch_silence(store: Store, name: str) -> float | None:
    """Returns the seconds until the stream may be silent, or None to wait for a wake-up."""
    state = await streams.state_of(store, name)
    limit, quiet = state.settings.silence_seconds, staleness.last_heard_seconds(state)
    if limit is None or quiet is None or state.silent_since == state.heard:
        return None
    if quiet <= limit:
        return limit - quiet
    message = f"No message has come for over {limit:g} s. Check the sensors and their link."
    alert = Alert("silent", None, state.reviewed_t, state.n, message)
    if not await results.raise_silence(store, name, state.uid, alert):
        return limit  # a message has just come
    logger.warning("stream %r: %s", name, message)
    return None
