"""When a published partition is too old to be taken as current."""

from flawmap_service.store.streams import State

STALE_SECONDS = 5.0
_OVERDUE_SECONDS = 30.0  # past the period: a rare method may first have to compile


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
