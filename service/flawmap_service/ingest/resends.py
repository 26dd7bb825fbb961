"""Whether the log holds a message that has an old seq and no receipt.

It may be a resend cut into other batches, or one from before receipts were kept.
"""

from flawmap_service.client import wire
from flawmap_service.store import log, streams
from flawmap_service.store.appending import Append
from flawmap_service.store.connection import Store


async def place_in_log(store: Store, stream: str, message: Append, hint: int) -> int | None:
    """About where it begins, or None. `hint` is that of the sender's last, to look from first."""
    state, rows = await streams.state_of(store, stream), bytes(message.rows)
    wanted = [rows]
    if "t" in wire.COLUMNS_OF_MASK[message.mask]:
        # A timed row is unique, so its ends will do, even with other senders' rows between them.
        width = len(rows) // message.events
        wanted = [rows[:width], rows[-width:]]
    for start in dict.fromkeys([max(hint, state.first), state.first]):
        place: int | None = start
        for part in wanted:
            if place is not None:
                place = await log.find(store, stream, message.mask, part, place, state.n)
        if place is not None:
            return place
    return None
