"""A file's events and load on their way to a stream."""

from functools import partial
from typing import Generic, TypeVar

from flawmap.io.table import counted
from flawmap_service.client import wire
from flawmap_service.client.link import Link
from flawmap_service.client.sender import EVENTS, LOADS, Channel, Kind
from flawmap_service.ingest.delivery import Delivery, LoadDelivery, first_after

_BATCH = 8192
_LISTED = 10  # rejections

Rows = TypeVar("Rows", Delivery, LoadDelivery)


class Track(Generic[Rows]):
    """One delivery, and how far the stream has it. Raises Conflict if it has a different one."""

    def __init__(self, delivery: Rows, kind: Kind, sender: "FileSender") -> None:
        link, stream = sender.link, sender.stream
        seqs = link.patiently(lambda: [link.highest_seq(stream, p) for p in delivery.producers])
        self.delivery: Rows = delivery
        self._stored = delivery.stored_seq(seqs)
        self.channel = Channel(link, stream, delivery.producer, True, kind)
        self.earlier = 0  # rows that the stream had already
        self.took_more()

    def took_more(self) -> None:
        self.start = self.sent = first_after(self._stored, self.delivery)  # of the rows in hand
        self.earlier += self.start

    def advance(self, stop: int) -> list[slice]:
        """The batches still to go before row `stop`, which now count as sent."""
        starts, self.sent = range(self.sent, stop, _BATCH), max(self.sent, stop)
        return [slice(start, min(start + _BATCH, stop)) for start in starts]


class FileSender:
    def __init__(self, link: Link, stream: str) -> None:
        self.link, self.stream = link, stream
        self.events: Track[Delivery] | None = None
        self.loads: Track[LoadDelivery] | None = None
        self._marks: dict[str, int] = {}

    def take_events(self, delivery: Delivery) -> None:
        self.events = Track(delivery, EVENTS, self)

    def take_loads(self, delivery: LoadDelivery) -> None:
        self.loads = Track(delivery, LOADS, self)

    def send_events(self, stop: int) -> None:
        """The events in hand, up to this one."""
        if self.events is None or stop <= self.events.sent:
            return
        if not self._marks and not self.events.earlier:
            self._put_events(self.events, 1)
            self.events.channel.flush()
        for producer, seq in self.events.delivery.marks.items():
            if self._marks.get(producer) != seq:
                self.link.patiently(partial(self._post_nothing, producer, seq))
                self._marks[producer] = seq
        self._put_events(self.events, stop)

    def send_loads(self, stop: int) -> None:
        if track := self.loads:
            for part in track.advance(stop):
                track.channel.put(0, track.delivery.rows[part], track.delivery.seqs[part])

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

    def check(self) -> None:
        """Raises the DeliveryError of a channel that has given up."""
        for channel in self._channels():
            channel.check()

    def close(self) -> None:
        for channel in self._channels():
            channel.close()

    @property
    def stored(self) -> int:
        """Of the file's events, as far as the service has answered."""
        if self.events is None:
            return 0
        totals = self.events.channel.totals
        return self.events.earlier + totals.accepted + totals.duplicates

    @property
    def positions(self) -> tuple[int, int]:
        """How many of the events and of the samples in hand need no sending."""
        return self.events.sent if self.events else 0, self.loads.sent if self.loads else 0

    @property
    def rejected(self) -> int:
        return sum(channel.totals.rejected for channel in self._channels())

    def summary(self) -> str:
        accepted = self.events.channel.totals.accepted if self.events else 0
        parts = [f"stored {counted(accepted, 'event')} in stream {self.stream!r}"]
        if self.events:
            totals = self.events.channel.totals
            if self.stored > accepted:
                parts.append(f"{self.stored - accepted:,} already there")
            if totals.rejected:
                parts.append(f"{totals.rejected:,} rejected")
            if totals.n > self.stored:
                parts.append(f"with other events it holds {totals.n:,}")
        if self.loads:
            totals = self.loads.channel.totals
            others = {"already there": self.loads.earlier + totals.duplicates}
            others["rejected"] = totals.rejected
            said = [f"{count:,} {what}" for what, count in others.items() if count]
            parts.append(", ".join([f"stored {counted(totals.accepted, 'load sample')}", *said]))
        return "; ".join(parts)

    def rejections(self) -> list[str]:
        """The first few, while the whole file is in hand."""
        if self.events is None:
            return []
        lines = self.events.delivery.lines[self.events.start :]
        place = "the event of hit" if self.events.delivery.of_hits else "line"
        found = self.events.channel.totals.rejections[:_LISTED]
        return [f"rejected {place} {lines[index]}: {reason}" for index, reason in found]

    def _channels(self) -> list[Channel]:
        return [track.channel for track in (self.events, self.loads) if track]

    def _put_events(self, track: Track[Delivery], stop: int) -> None:
        for part in track.advance(stop):
            track.channel.put(*wire.to_rows(track.delivery.events[part]), track.delivery.seqs[part])

    def _post_nothing(self, producer: str, seq: int) -> None:
        mark = {"seq": seq, "events": []}
        self.link.call("POST", "/events", mark, stream=self.stream, producer=producer)
