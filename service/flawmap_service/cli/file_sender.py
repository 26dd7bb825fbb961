"""A recording's load, hits and events on their way to a stream."""

from functools import partial

from flawmap.io.table import counted
from flawmap.location.recording.read import Recording
from flawmap_service.client import wire
from flawmap_service.client.link import Link
from flawmap_service.client.sender import Channel
from flawmap_service.ingest.delivery import (
    BATCH,
    Deliveries,
    Delivery,
    EventDelivery,
    HitDelivery,
    LoadDelivery,
)

_LISTED = 10  # rejections
_KINDS = {EventDelivery: wire.EVENTS, HitDelivery: wire.HITS, LoadDelivery: wire.LOADS}


class Transfer:
    """One delivery, and how far the stream has it. Raises Conflict if it has a different one."""

    def __init__(self, delivery: Delivery, link: Link, stream: str) -> None:
        self.delivery, self._link, self._stream = delivery, link, stream
        producers = delivery.producers
        delivery.resume(link.patiently(lambda: [link.highest_seq(stream, p) for p in producers]))
        self.channel = Channel(link, stream, delivery.producer, True, _KINDS[type(delivery)])
        self.position = 0  # among the rows in hand: those before it need no sending
        self._earlier = 0  # rows that the stream had already
        self._marks: dict[str, int] = {}  # those posted

    def start(self) -> None:
        """On the rows that the delivery has just taken."""
        self.position = self.delivery.sent
        self._earlier += self.position

    def send(self, stop: int) -> bool:
        """The rows in hand, up to this one. Whether there were any to send."""
        has_rows = stop > self.position
        marks = {p: seq for p, seq in self.delivery.marks.items() if self._marks.get(p) != seq}
        if marks and has_rows and not self._marks:
            self._put(self.position + 1)  # a mark alone creates no stream
            self.channel.flush()
        if has_rows or self.position == len(self.delivery.seqs):
            for producer, seq in marks.items():
                self._link.patiently(partial(self._post_mark, producer, seq))
                self._marks[producer] = seq
        self._put(stop)
        return has_rows

    @property
    def already_there(self) -> int:
        return self._earlier + self.channel.totals.duplicates

    @property
    def stored(self) -> int:
        """As far as the service has answered."""
        return self.already_there + self.channel.totals.accepted

    def account(self, noun: str, place: str = "") -> list[str]:
        totals = self.channel.totals
        others = {"already there": self.already_there, "rejected": totals.rejected}
        said = [f"{count:,} {what}" for what, count in others.items() if count]
        return [f"stored {counted(totals.accepted, noun)}{place}", *said]

    def _put(self, stop: int) -> None:
        for start in range(self.position, stop, BATCH):
            part = slice(start, min(start + BATCH, stop))
            self.channel.put(*wire.to_rows(self.delivery.rows[part]), self.delivery.seqs[part])
            self.position = part.stop

    def _post_mark(self, producer: str, seq: int) -> None:
        mark = {"seq": seq, "events": []}
        self._link.call("POST", "/events", mark, stream=self._stream, producer=producer)


class FileSender:
    def __init__(self, link: Link, stream: str, deliveries: Deliveries) -> None:
        self.link, self.stream, self.deliveries = link, stream, deliveries
        self._transfers: dict[Delivery | None, Transfer] = {}
        self._in_hand: list[Transfer] = []
        self._last_used: Transfer | None = None

    def take(self, recording: Recording) -> list[Transfer]:
        """The transfers that have new rows. Raises Conflict, before any of them is sent."""
        taken = self.deliveries.take(recording)
        for delivery in reversed(taken):  # a conflict of the events is the one to tell first
            if delivery not in self._transfers:
                self._transfers[delivery] = Transfer(delivery, self.link, self.stream)
            self._transfers[delivery].start()
        self._in_hand = [self._transfers[delivery] for delivery in taken]
        return self._in_hand

    def send(self, stops: list[int] | None = None) -> None:
        """The rows in hand of each transfer: all, or those before its stop."""
        stops = stops or [len(each.delivery.seqs) for each in self._in_hand]
        for transfer, stop in zip(self._in_hand, stops, strict=True):
            # Each kind has a connection of its own, so only waiting keeps them in order.
            if stop > transfer.position and self._last_used and self._last_used is not transfer:
                self._last_used.channel.flush()
            if transfer.send(stop):
                self._last_used = transfer
        for channel in self._channels():
            channel.check()

    def heartbeat(self) -> None:
        """Through the channels, once there are any, so that they notice a tail that was lost."""
        for channel in self._channels():
            channel.beat()
        if not self._channels():
            self.link.patiently(
                lambda: self.link.call("POST", "/events", {"events": []}, stream=self.stream)
            )

    def flush(self) -> None:
        for channel in self._channels():
            channel.flush()

    def close(self) -> None:
        for channel in self._channels():
            channel.close()

    @property
    def rejected(self) -> int:
        return sum(channel.totals.rejected for channel in self._channels())

    def so_far(self) -> str:
        """Of the events in hand, or else of the hits."""
        events = self.deliveries.events
        transfer = self._transfers[events or self.deliveries.hits]
        size, noun = len(transfer.delivery.seqs), "events" if events else "hits"
        return f"{transfer.stored:,} of {size:,} {noun} are known to be stored"

    def summary(self) -> str:
        place = f" in stream {self.stream!r}"
        parts = [f"stored 0 events{place}"]
        if events := self._transfers.get(self.deliveries.events):
            parts = events.account("event", place)
            if (total := events.channel.totals.n) > events.stored:
                parts.append(f"with other events it holds {total:,}")
        for noun, delivery in ("hit", self.deliveries.hits), ("load sample", self.deliveries.loads):
            if transfer := self._transfers.get(delivery):
                parts.append(", ".join(transfer.account(noun)))
        return "; ".join(parts)

    def rejections(self) -> list[str]:
        """The first few, while the whole file is in hand."""
        events, hits, told = self.deliveries.events, self.deliveries.hits, []
        if events:
            place = "the event of hit" if events.of_hits else "line"
            for index, reason in self._transfers[events].channel.totals.rejections[:_LISTED]:
                told.append(f"rejected {place} {events.lines[events.sent + index]}: {reason}")
        if hits:
            for index, reason in self._transfers[hits].channel.totals.rejections[:_LISTED]:
                told.append(f"rejected hit {hits.sent + index + 1}: {reason}")
        return told

    def _channels(self) -> list[Channel]:
        return [transfer.channel for transfer in self._transfers.values()]
