"""Asking the workers to judge a stream now, and waiting until they have."""

import asyncio
import time

from flawmap_service.store import streams
from flawmap_service.store.connection import Store

_PATIENCE_SECONDS = 20
_POLL_SECONDS = 0.02


async def recluster_and_wait(store: Store, stream: str) -> bool:
    """False if the result is not published in time. The request still stands."""
    state = await streams.state_of(store, stream)
    if not any(state.stored):
        return True
    request = await streams.update(store, stream, state.uid, {}, recluster=True)
    deadline, epoch = time.monotonic() + _PATIENCE_SECONDS, None
    while time.monotonic() < deadline:
        await asyncio.sleep(_POLL_SECONDS)
        state = await streams.state_of(store, stream)
        if epoch is None and state.answered >= request:
            epoch = state.epoch
        if epoch is not None and state.shown_epoch >= epoch:
            return True
    return False
