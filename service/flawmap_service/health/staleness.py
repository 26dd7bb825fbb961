"""Why a published partition may not be the truth: it is old, or events are not getting to it."""

import time

import msgspec

from flawmap_service.health.condition import Condition
from flawmap_service.store.state import State

STALE_SECONDS = 5.0
_OVERDUE_SECONDS = 30.0  # past the period: a rare method may first have to compile
_NOTICE_SECONDS = 3600.0  # for which an outage that has ended stays among the warnings


def lag(state: State) -> float:
    """Seconds that the oldest stored event outside the partition has waited."""
    return max(0.0, state.now - (state.unshown_since or state.now))


def why_stale(state: State) -> str | None:
    unreviewed = state.now - (state.unreviewed_since or state.now)
    if lag(state) > STALE_SECONDS:
        waiting = f"{state.n - state.shown:,} stored events have waited up to {lag(state):.0f} s"
    elif unreviewed > state.settings.recluster_seconds + _OVERDUE_SECONDS:
        waiting = f"new events have waited {unreviewed:.0f} s for a reclustering"
    else:
        return None
    cause = f"a worker failed with {state.fault}" if state.fault else "workers are down or behind"
    return f"The partition is stale: {waiting}; {cause}."


def last_heard_seconds(state: State) -> float | None:
    return None if state.heard is None else max(0.0, state.now - state.heard)


def is_silent(state: State) -> bool:
    limit = state.settings.silence_seconds
    return limit is not None and (last_heard_seconds(state) or 0) > limit


def notices(state: State) -> dict[str, str]:
    """The last outage of each kind, if it is recent."""
    if not state.notices:
        return {}
    found = msgspec.json.decode(state.notices, type=dict[str, tuple[float, str]])
    return {
        kind: f"At {time.strftime('%H:%M:%S', time.gmtime(at))} UTC: {message}"
        for kind, (at, message) in sorted(found.items())
        if state.now - at < _NOTICE_SECONDS
    }


def warnings(state: State, condition: Condition) -> list[str]:
    """Gravest first."""
    found = condition.warnings
    if stale := why_stale(state):
        found.append(stale)
    if is_silent(state):
        found.append(
            f"The stream is silent: no message has come for {last_heard_seconds(state):,.0f} s. "
            "Check the sensors and their link."
        )
    if state.webhook_fault:
        waiting = state.alerts - state.delivered
        found.append(f"The webhook is failing: {state.webhook_fault}. Alerts waiting: {waiting}.")
    return [*found, *notices(state).values()]
