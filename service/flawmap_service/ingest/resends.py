"""Whether the logs hold a message that has an old seq and no receipt.

It may be a resend cut into other batches, or one from before receipts were kept.
"""

from flawmap_service.store import log, streams
from flawmap_service.store.appending import Append, Rows
from flawmap_service.store.connection import Store
from flawmap_service.store.log import MissingEvents


async def is_stored(store: Store, stream: str, message: Append, hints: dict[str, int]) -> bool:
    """`hints` has, for each log, where the sender's last resend was found. It is updated."""
    for part in message.searchable:
        place = await _place_in_log(store, stream, part, hints.get(part.log.key, 0))
        hints[part.log.key] = place or 0
        if place is None:
            return False
    return True


async def _place_in_log(store: Store, stream: str, part: Rows, hint: int) -> int | None:
    """About where the rows begin, or None. The search starts at the hint, then at the start."""
    while True:
        kept = part.log.kept(await streams.state_of(store, stream))
        try:
            place = await _search(store, stream, part, range(max(hint, kept.start), kept.stop))
            if place is None and hint > kept.start:
                place = await _search(store, stream, part, kept)
        except MissingEvents:  # trimmed meanwhile
            continue
        return place


async def _search(store: Store, stream: str, part: Rows, among: range) -> int | None:
    rows, row_format = bytes(part.rows), part.log.row_format
    wanted = [rows]
    if "t" in row_format.names_of_mask[part.mask]:
        # A timed row is unique, so the ends will do, even with other senders' rows between them.
        width = row_format.row_bytes(part.mask)
        wanted = [rows[:width], rows[-width:]]
    for piece in wanted:
        place = await log.find(store, stream, part.log, part.mask, piece, among)
        if place is None:
            return None
        among = range(place, among.stop)
    return among.start
