"""Whether stored data has waited too long to be judged, so that the result may be out of date."""

from flawmap_service.store.state import State

STALE_SECONDS = 5.0
_OVERDUE_SECONDS = 30.0  # past the period: a rare method may first have to compile


def lag(state: State) -> float:
    """Seconds that the oldest stored event outside the published models has waited."""
    return max(0.0, state.now - (state.unshown_since or state.now))


def why_stale(state: State) -> str | None:
    unjudged = state.now - (state.uncovered_since or state.now)
    if lag(state) > STALE_SECONDS:
        waiting = f"{state.n - state.shown:,} stored events have waited up to {lag(state):.0f} s"
    elif unjudged > state.settings.recluster_seconds + _OVERDUE_SECONDS:
        waiting = f"new data has waited {unjudged:.0f} s to be judged"
    else:
        return None
    cause = f"a worker failed with {state.fault}" if state.fault else "workers are down or behind"
    return f"The result is stale: {waiting}; {cause}."
