"""A recording's way into a stream, such that sending it again stores only what is missing.

The stream remembers a recording in the `seq` of its producers:

- One sends the events, and so counts them. It is named after the earliest event, which stays the
  same when the file grows or is saved in another format. Events located from hits are numbered by
  a hit instead, since later hits may still add to them or move them. Their producer is named
  after the first hit and the settings of the locator.
- One holds the number of events that were to be sent, and a checksum of their positions.
- One is named after the row of the first event or hit, which stays the same when other columns
  are chosen.
- One sends the hits, and one the samples of the load. Each seq is their count and their checksum.

The second and third are marks: messages without rows. These create no stream, so a sender stores
one event, then the marks, then the rest.
"""

import hashlib
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.events import Events, Hits, Loads
from flawmap.io.order import in_time_order
from flawmap.replay import cut_times
from flawmap_service.settings.errors import Conflict

if TYPE_CHECKING:
    from flawmap.location.recording.read import Recording

BATCH = 8192  # rows in a message
_CHECKSUM_BITS = 32
_CHECKSUM_MASK = (1 << _CHECKSUM_BITS) - 1


class Delivery(ABC):
    """The rows of one kind that are in hand, each with the seq of a message that would end with it.

    Ask the stream for the highest seq of each of `producers`, and give them to `resume`. Then
    send `rows[sent:]` as `producer`, and post the `marks` once the stream exists.
    """

    rows: Events | Hits | Loads
    seqs: Ints
    producer: str
    producers: list[str]
    _stored = 0  # the seq up to which the stream has the rows

    @property
    def sent(self) -> int:
        """How many of the rows in hand the stream had already."""
        return int(self.seqs.searchsorted(self._stored, "right"))

    @property
    def marks(self) -> dict[str, int]:
        """Seqs to post without rows, by producer, in this order."""
        return {}

    def resume(self, seqs: Sequence[int | None]) -> None:
        """Raises Conflict if the stream has a file that is like this one, but not the same."""
        self._stored = self._stored_seq(dict(zip(self.producers, seqs, strict=True)))

    @abstractmethod
    def carry_on(self, recording: "Recording") -> None:
        """Take the rows that follow in place of those in hand."""

    @abstractmethod
    def _stored_seq(self, seq_of: dict[str, int | None]) -> int: ...


class EventDelivery(Delivery):
    """With `as_new`, a file is known by all its values, so a similar one is no obstacle. A file
    that is `growing` goes in its own order, as its later rows must."""

    rows: Events

    def __init__(self, recording: "Recording", as_new: bool = False, growing: bool = False) -> None:
        self.of_hits, self._is_growing = recording.rig is not None, growing
        self._count = self._checksum = 0
        self.reordered = False
        self.carry_on(recording)
        first = self.rows[:1]
        earliest = [first.xy.tolist(), None if first.t is None else first.t.tolist()]
        identity = [recording.first_emission, recording.rig] if self.of_hits else earliest
        source = recording.first_emission or earliest
        self.producer = _name("file", recording.digest if as_new else identity)
        self._plan = f"{self.producer}-plan"
        self._source = _name("source", recording.digest if as_new else source)
        self.producers = [self.producer, self._plan, self._source]
        self._taken_over: dict[str, int] = {}
        self._former: _FormerNames | None = None
        if self.of_hits and not as_new and [recording.first_row, recording.former_rig] != identity:
            self._former = _FormerNames(recording)
            self.producers += self._former.producers

    def carry_on(self, recording: "Recording") -> None:
        order: Ints | slice = slice(None)
        self.rows = recording.events
        if self.of_hits:
            order = recording.lines.argsort()
            self.rows = recording.events[order]
        elif not self._is_growing:
            self.rows, order = in_time_order(recording.events)
            self.reordered = not isinstance(order, slice)
        self.lines = recording.lines[order]
        self.seqs = self.lines if self.of_hits else self._count + 1 + np.arange(len(self.rows))
        self._count += len(self.rows)
        self._checksum = zlib.crc32(self.rows.xy.data, self._checksum)

    @property
    def marks(self) -> dict[str, int]:
        """The plan rises with the count, as a seq must."""
        plan = {} if self.of_hits else {self._plan: self._count << _CHECKSUM_BITS | self._checksum}
        return self._taken_over | plan | {self._source: 1}

    def _stored_seq(self, seq_of: dict[str, int | None]) -> int:
        sent, plan = seq_of[self.producer], seq_of[self._plan]
        if sent is None and self._former:
            sent = self._former.stored_seq(seq_of, self.seqs, self._is_growing)
            if sent:
                self._taken_over = {self._former.claim: 1}
                if sent >= self.seqs[-1]:  # no event is left to carry the seq to the new name
                    self._taken_over = {self.producer: sent} | self._taken_over
        if sent is None and seq_of[self._source] is not None:
            how = "read with other columns or times"
            if self.of_hits:
                how = "located with other settings"
            raise Conflict(
                f"the stream has events of this file already, {how}; choose another stream"
            )
        if sent is None and self._former and self._former.is_in_doubt(seq_of):
            raise Conflict(
                "the stream has events that an earlier release sent, either of another recording "
                "or of this one with other settings; choose another stream"
            )
        if plan is not None:
            planned = self.rows.xy[: plan >> _CHECKSUM_BITS]
            if plan != len(planned) << _CHECKSUM_BITS | zlib.crc32(planned.data):
                raise Conflict(
                    f"the stream has {sent or 0:,} events of a file that starts like this one, but "
                    "rows have since been changed, removed or put between them; choose another "
                    "stream"
                )
        return sent or 0


class _FormerNames:
    """Release 0.2 named a file of hits after its first row, which many recordings share,
    and its default timing was "threshold".

    What it sent is taken over by the file that has an event at just the hit where it stopped. A
    mark then says so, and other files with that first row are free to follow.
    """

    def __init__(self, recording: "Recording") -> None:
        self._sender = _name("file", [recording.first_row, recording.former_rig])
        self._source = _name("source", recording.first_row)
        self.claim = f"{self._source}-claimed"
        self.producers = [self._sender, self._source, self.claim]

    def stored_seq(self, seq_of: dict[str, int | None], own: Ints, is_growing: bool) -> int | None:
        sent = seq_of[self._sender]
        if sent is None or seq_of[self.claim] is not None:
            return None
        # The last events of a growing file are not in hand until a moment later.
        return sent if sent in own or (is_growing and sent > own[-1]) else None

    def is_in_doubt(self, seq_of: dict[str, int | None]) -> bool:
        """Whether a file was sent under these names that no file has taken over."""
        was_used = seq_of[self._sender] is not None or seq_of[self._source] is not None
        return was_used and seq_of[self.claim] is None


class _Checksummed(Delivery):
    """A seq is the number of rows so far, and a checksum of them."""

    _count = _checksum = 0

    def _number(self, words: Ints) -> None:
        """`words` has 32 bits of each row in hand. Weights make their order count."""
        counts = self._count + 1 + np.arange(len(words))
        terms = words * (2 * (counts % 1009) + 1) & _CHECKSUM_MASK
        sums = self._checksum + np.cumsum(terms) & _CHECKSUM_MASK
        self.seqs = counts << _CHECKSUM_BITS | sums
        self._count, self._checksum = int(counts[-1]), int(sums[-1])


class HitDelivery(_Checksummed):
    rows: Hits

    def __init__(self, recording: "Recording", as_new: bool = False) -> None:
        self.carry_on(recording)
        first = [float(self.rows.t[0]), int(self.rows.channel[0])]
        self.producer = _name("hits", [first, int(self.seqs[-1]) if as_new else None])
        self.producers = [self.producer]

    def carry_on(self, recording: "Recording") -> None:
        assert recording.hits is not None
        self.rows = recording.hits
        # A time's last bit can depend on how its file was cut up, so it is rounded, at a place
        # where no decimal time lies.
        milliseconds = np.floor(self.rows.t * 1000 + 1 / 3) % (1 << _CHECKSUM_BITS)
        self._number((milliseconds.astype(np.int64) + (self.rows.channel << 20)) & _CHECKSUM_MASK)

    def _stored_seq(self, seq_of: dict[str, int | None]) -> int:
        sent = seq_of[self.producer] or 0
        if sent and sent not in self.seqs:
            raise Conflict(
                f"the stream has {sent >> _CHECKSUM_BITS:,} hits of a file that starts like this "
                "one, but goes on differently; choose another stream"
            )
        return sent


class LoadDelivery(_Checksummed):
    """Samples come before a test's first hit, so they are named after the file's first row. If
    another recording has that name already, they are named after the first event or hit instead.

    `emissions` is the delivery of the same file's hits or events, if it has any yet.
    """

    rows: Loads

    def __init__(
        self, recording: "Recording", emissions: Delivery | None, as_new: bool = False
    ) -> None:
        self.carry_on(recording)
        rest = [float(self.rows.t[0]), int(self.seqs[-1]) if as_new else None]
        origin = recording.load_origin
        self.producer = _name("load", [origin.first_row, *rest])
        self._second_name = _name("load", [origin.first_emission or origin.first_row, *rest])
        self._emissions = emissions.producer if emissions else None
        self.producers = [self.producer, self._second_name, *filter(None, [self._emissions])]

    def carry_on(self, recording: "Recording") -> None:
        assert recording.loads is not None
        self.rows = recording.loads
        halves = np.ascontiguousarray(self.rows.load, "<f8").view("<u4").astype(np.int64)
        self._number(halves[::2] ^ halves[1::2])

    def _stored_seq(self, seq_of: dict[str, int | None]) -> int:
        sent = seq_of[self.producer]
        is_new_file = self._emissions is not None and seq_of[self._emissions] is None
        if seq_of[self._second_name] or (is_new_file and sent and sent not in self.seqs):
            self.producer = self._second_name
            sent = seq_of[self.producer]
        if sent and sent not in self.seqs:
            raise Conflict(
                f"the stream has {sent >> _CHECKSUM_BITS:,} load samples of a file that starts "
                "like this one, but with other values or another scale; choose another stream"
            )
        return sent or 0


class Deliveries:
    """Those of one recording. A kind is None for as long as the recording has no row of it."""

    def __init__(self, as_new: bool = False, growing: bool = False) -> None:
        self._as_new, self._is_growing = as_new, growing
        self.events: EventDelivery | None = None
        self.hits: HitDelivery | None = None
        self.loads: LoadDelivery | None = None

    def take(self, recording: "Recording") -> list[Delivery]:
        """The deliveries that now have new rows in hand, in the order in which to send them.

        That is the load, the hits and the events, so that each is judged with those before it.
        """
        taken: list[Delivery] = []
        if recording.events:
            if self.events:
                self.events.carry_on(recording)
            else:
                self.events = EventDelivery(recording, self._as_new, self._is_growing)
            taken.append(self.events)
        if recording.hits:
            if self.hits:
                self.hits.carry_on(recording)
            else:
                self.hits = HitDelivery(recording, self._as_new)
            taken.append(self.hits)
        if recording.loads:
            if self.loads:
                self.loads.carry_on(recording)
            else:
                self.loads = LoadDelivery(recording, self.hits or self.events, self._as_new)
            taken.append(self.loads)
        return taken[::-1]


def clock_of(delivery: Delivery) -> Floats | None:
    """When each row is due. One that is late is due with the row before it."""
    t = delivery.rows.t
    return None if t is None else np.maximum.accumulate(np.nan_to_num(t, nan=-np.inf))


def in_time_steps(recording: "Recording", deliveries: list[Delivery]) -> Iterator[list[int]]:
    """For each step, the row of each delivery up to which to send, so that none runs ahead.

    The steps are those of `flawmap.replay`, divided further where one has too many rows.
    """
    sizes = [len(each.seqs) for each in deliveries]
    clocks = [clock for clock in map(clock_of, deliveries) if clock is not None]
    if len(clocks) < len(deliveries):  # events without times
        for stop in range(BATCH, max(sizes), BATCH):
            yield [min(stop, size) for size in sizes]
    else:
        cuts = [cut_times(recording.events, recording.hits, recording.loads)]
        cuts += [clock[BATCH - 1 :: BATCH] for clock in clocks]
        for cut in np.unique(np.concatenate(cuts)):
            yield [int(clock.searchsorted(cut, "right")) for clock in clocks]
    yield sizes


def _name(kind: str, identity: object) -> str:
    return f"{kind}-{hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]}"
