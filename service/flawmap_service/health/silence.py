"""Telling a cut cable from a quiet structure, where `silence_seconds` is set."""

import logging

from flawmap.results.reclustering import Alert
from flawmap_service.store import alerts, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State

_ADVICE = "Check the sensors and their link."

logger = logging.getLogger(__name__)


def last_heard_seconds(state: State) -> float | None:
    return None if state.heard is None else max(0.0, state.now - state.heard)


def is_silent(state: State) -> bool:
    """A closed test is never silent, since it expects no message."""
    limit = state.settings.silence_seconds
    return limit is not None and not state.closed and (last_heard_seconds(state) or 0) > limit


def why_silent(state: State) -> str | None:
    if not is_silent(state):
        return None
    quiet = last_heard_seconds(state)
    return f"The stream is silent: no message has come for {quiet:,.0f} s. {_ADVICE}"


async def watch_silence(store: Store, name: str) -> float | None:
    """A worker's job, which raises one alert for each silence.

    Returns the seconds until the stream may be silent, or None to wait for a wake-up.
    """
    state = await streams.state_of(store, name)
    limit, quiet = state.settings.silence_seconds, last_heard_seconds(state)
    if limit is None or quiet is None or state.closed or state.silent_since == state.heard:
        return None
    if quiet <= limit:
        return limit - quiet
    message = f"No message has come for over {limit:g} s. {_ADVICE}"
    alert = Alert("silent", None, state.covered_t, state.n, message)
    if not await alerts.raise_silence(store, name, state.uid, alert):
        return limit  # a message has just come
    logger.warning("stream %r: %s", name, message)
    return None
