"""A file's way into a stream, such that sending it again stores only what is missing.

The stream remembers a file in the `seq` of three producers:

- one sends the events, and so counts them. It is named after the earliest event, which stays the
  same when the file grows or is saved in another format;
- one holds the number of events that were to be sent, and a checksum of their positions;
- one is named after the file's first row, which stays the same when other columns are chosen.

The last two are marks: messages without events. Only an event creates a stream, so a sender
stores one event, then the marks, then the rest.
"""

import hashlib
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING

from flawmap_service.files.order import in_time_order
from flawmap_service.settings.errors import Conflict

if TYPE_CHECKING:
    from flawmap_service.files.reader import EventFile

_CHECKSUM_BITS = 32


class Delivery:
    """With `as_new`, a file is known by all its values, so a similar one is no obstacle."""

    def __init__(self, file: "EventFile", as_new: bool = False) -> None:
        self.events, places = in_time_order(file.events)
        self.lines = file.lines[places]
        self.reordered = not isinstance(places, slice)
        first = self.events[:1]
        earliest = [first.xy.tolist(), None if first.t is None else first.t.tolist()]
        self.producer = _name("file", file.digest if as_new else earliest)
        source = _name("source", file.digest if as_new else file.first_row or earliest)
        self.marks = {f"{self.producer}-plan": self._plan(len(self.events)), source: 1}
        self.producers = [self.producer, *self.marks]

    def resume_at(self, seqs: Sequence[int | None]) -> int:
        """How many of `events` the stream has, from the `seq` of each of `producers`."""
        sent, plan, source = seqs
        if sent is None and source is not None:
            raise Conflict(
                "the stream has events of this file already, read with other columns or times; "
                "choose another stream"
            )
        if plan is not None and plan != self._plan(plan >> _CHECKSUM_BITS):
            raise Conflict(
                f"the stream has {sent or 0:,} events of a file that starts like this one, but "
                "rows have since been changed, removed or put between them; choose another stream"
            )
        return min(sent or 0, len(self.events))

    def _plan(self, count: int) -> int:
        """Rises with `count`, as a `seq` must."""
        return count << _CHECKSUM_BITS | zlib.crc32(self.events.xy[:count].data)


def _name(kind: str, identity: object) -> str:
    return f"{kind}-{hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]}"
