"""What is wrong with the service or the senders of one stream, in words for the inspector."""

from flawmap_service.health import outages, silence, staleness
from flawmap_service.store.condition import Condition
from flawmap_service.store.state import State


def troubles(state: State, condition: Condition) -> list[str]:
    """Gravest first. A closed test takes no data, so a store that refuses data is no trouble."""
    found = [
        *([] if state.closed else condition.warnings),
        staleness.why_stale(state),
        silence.why_silent(state),
        _webhook_trouble(state),
        *outages.recent(state).values(),
    ]
    return [trouble for trouble in found if trouble]


def _webhook_trouble(state: State) -> str | None:
    if not state.webhook_fault:
        return None
    return f"The webhook is failing: {state.webhook_fault}. Alerts waiting: {state.undelivered}."
