"""A file's way into a stream, such that sending it again stores only what is missing.

The stream remembers a file in the `seq` of its producers:

- One sends the events, and so counts them. It is named after the earliest event, which stays the
  same when the file grows or is saved in another format. Events located from hits are numbered by
  a hit instead, since later hits may still add to them or move them, and named after the rig.
- One holds the number of events that were to be sent, and a checksum of their positions.
- One is named after the file's first row, which stays the same when other columns are chosen.
- One sends the samples of the load; its seq is their count and their checksum.

The second and third are marks: messages without events. These create no stream, so a sender
stores one event, then the marks, then the rest.
"""

import hashlib
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from flawmap.arrays import Ints
from flawmap.events import Events, Loads
from flawmap.io.order import in_time_order, picked
from flawmap_service.settings.errors import Conflict

if TYPE_CHECKING:
    from flawmap.io.reader import EventFile

_CHECKSUM_BITS = 32
_CHECKSUM_MASK = (1 << _CHECKSUM_BITS) - 1


class Delivery:
    """`events` are those in hand, each with the seq of a message that would end with it.

    With `as_new`, a file is known by all its values, so a similar one is no obstacle. A file that
    is `growing` goes in its own order, as its later rows must.
    """

    def __init__(self, file: "EventFile", as_new: bool = False, growing: bool = False) -> None:
        self.of_hits = file.rig is not None
        places: Ints | slice = slice(None)
        self.events = file.events
        if self.of_hits:
            self.events = picked(file.events, places := file.lines.argsort())
        elif not growing:
            self.events, places = in_time_order(file.events)
        self.reordered = not (self.of_hits or isinstance(places, slice))
        first = self.events[:1]
        earliest = [first.xy.tolist(), None if first.t is None else first.t.tolist()]
        identity = [file.first_row, file.rig] if self.of_hits else earliest
        self.producer = _name("file", file.digest if as_new else identity)
        self._source = _name("source", file.digest if as_new else file.first_row or earliest)
        self._plan = f"{self.producer}-plan"
        self.producers = [self.producer, self._plan, self._source]
        self._count = self._checksum = 0
        self.carry_on(self.events, file.lines[places])

    def carry_on(self, events: Events, lines: Ints) -> None:
        """Take the events that follow in place of those in hand."""
        self.events, self.lines = events, lines
        self.seqs: Ints = lines if self.of_hits else self._count + 1 + np.arange(len(events))
        self._count += len(events)
        self._checksum = zlib.crc32(events.xy.data, self._checksum)

    @property
    def marks(self) -> dict[str, int]:
        """The plan rises with the count, as a seq must."""
        plan = {} if self.of_hits else {self._plan: self._count << _CHECKSUM_BITS | self._checksum}
        return plan | {self._source: 1}

    def stored_seq(self, seqs: Sequence[int | None]) -> int:
        """From the seq of each of `producers`, while the file's first events are in hand."""
        sent, plan, source = seqs
        if sent is None and source is not None:
            how = (
                "located with other settings"
                if self.of_hits
                else "read with other columns or times"
            )
            raise Conflict(
                f"the stream has events of this file already, {how}; choose another stream"
            )
        if plan is not None:
            planned = self.events.xy[: plan >> _CHECKSUM_BITS]
            if plan != len(planned) << _CHECKSUM_BITS | zlib.crc32(planned.data):
                raise Conflict(
                    f"the stream has {sent or 0:,} events of a file that starts like this one, but "
                    "rows have since been changed, removed or put between them; choose another "
                    "stream"
                )
        return sent or 0


class LoadDelivery:
    """The same for samples. `source` is their file's first row, if that file has the events too:
    a gauge's own file is known without it, so that it can go with each part of a test."""

    def __init__(self, loads: Loads, source: list[str], as_new: bool = False) -> None:
        self._count = self._checksum = 0
        self.carry_on(loads)
        identity = [source, float(loads.t[0]), int(self.seqs[-1]) if as_new else None]
        self.producer = _name("load", identity)
        self.producers = [self.producer]

    def carry_on(self, loads: Loads) -> None:
        self.rows = np.column_stack([loads.t, loads.load])
        counts = self._count + 1 + np.arange(len(loads))
        halves = np.ascontiguousarray(loads.load, "<f8").view("<u4").astype(np.int64)
        terms = (halves[::2] ^ halves[1::2]) * (2 * (counts % 1009) + 1) & _CHECKSUM_MASK
        sums = self._checksum + np.cumsum(terms) & _CHECKSUM_MASK
        self.seqs: Ints = counts << _CHECKSUM_BITS | sums
        self._count, self._checksum = int(counts[-1]), int(sums[-1])

    def stored_seq(self, seqs: Sequence[int | None]) -> int:
        (sent,) = seqs
        if sent and sent not in self.seqs:
            raise Conflict(
                f"the stream has {sent >> _CHECKSUM_BITS:,} load samples of a file that starts "
                "like this one, but with other values or another scale; choose another stream"
            )
        return sent or 0


def first_after(seq: int, delivery: Delivery | LoadDelivery) -> int:
    """How many of the rows in hand a stream with this seq has."""
    return int(delivery.seqs.searchsorted(seq, "right"))


def _name(kind: str, identity: object) -> str:
    return f"{kind}-{hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]}"
