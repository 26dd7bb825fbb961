"""What one producer has yet to deliver, cut into messages that suit the link. Not thread-safe."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap_service.client.link import DeliveryError

_BATCH = 8192  # rows per message
_WINDOW = 8  # messages in flight
# Bytes in flight follow the link's pace, so that no reply or pong waits long behind them.
_LEAST_BYTES, _FIRST_BYTES, _MOST_BYTES = 8 << 10, 64 << 10, 4 << 20
_PROMPT_SECONDS, _LATE_SECONDS = 1.0, 4.0
# Acknowledged messages, held in case a failover loses them.
_KEPT_ROWS, _KEPT_MESSAGES = 262_144, 16_384


@dataclass(slots=True)
class Message:
    after: int  # the seq before this one
    seq: int
    mask: int
    rows: Floats
    answered: bool = False  # once before, so that a second reply is not counted


class Outbox:
    """A message's `seq` counts its producer's rows, unless the rows bring numbers of their own.

    Once cut, a message never changes: the service knows a resend by its seq and its content.
    """

    def __init__(self) -> None:
        self.taken = self.answered = 0  # rows
        self.acknowledged = 0  # a seq
        self.in_flight: deque[Message] = deque()
        self._queued: deque[tuple[int, Floats, Ints | None]] = deque()
        self._kept: deque[Message] = deque()
        self._kept_rows = 0
        self._budget = _FIRST_BYTES
        self._beat = False

    @property
    def busy(self) -> bool:
        return bool(self.in_flight or self._queued or self._beat)

    def unanswered(self) -> list[tuple[int, Floats]]:
        flying = ((m.mask, m.rows) for m in self.in_flight if not m.answered)
        return [*flying, *((mask, rows) for mask, rows, _ in self._queued)]

    def put(self, mask: int, rows: Floats, seqs: Ints | None) -> None:
        if len(rows):
            self._queued.append((mask, rows, seqs))
            self.taken += len(rows)

    def beat(self) -> None:
        self._beat = True

    def next_message(self, written: int) -> Message | None:
        """The one to write after the first `written` in flight, if there is room for it."""
        size = sum(self.in_flight[i].rows.nbytes for i in range(written))
        if written >= _WINDOW or size >= self._budget:
            return None
        if written == len(self.in_flight) and (self._queued or self._beat):
            self.in_flight.append(self._cut())
        return self.in_flight[written] if written < len(self.in_flight) else None

    def settle(self, seconds: float) -> None:
        """The oldest message in flight has been stored, this long after it was written."""
        message = self.in_flight.popleft()
        self.answered += 0 if message.answered else len(message.rows)
        self.acknowledged, message.answered = message.seq, True
        if seconds < _PROMPT_SECONDS:
            self._budget = min(self._budget + message.rows.nbytes, _MOST_BYTES)
        elif seconds > _LATE_SECONDS:
            self._budget = max(self._budget // 2, _LEAST_BYTES)
        if len(message.rows):
            self._kept.append(message)
            self._kept_rows += len(message.rows)
        while self._kept_rows > _KEPT_ROWS or len(self._kept) > _KEPT_MESSAGES:
            self._kept_rows -= len(self._kept.popleft().rows)

    def rewind(self, stored: int) -> int:
        """The store has lost what followed `stored`. Returns how many rows will go again."""
        if not self._kept or self._kept[0].after > stored:
            raise DeliveryError(
                f"the store has lost what it acknowledged after seq {stored}, as in a failover, "
                "and that is no longer held here; send it again, from `already_sent()`"
            )
        before = self._kept_rows
        while self._kept and self._kept[-1].seq > stored:
            self.in_flight.appendleft(self._kept.pop())
            self._kept_rows -= len(self.in_flight[0].rows)
        self.acknowledged = self.in_flight[0].after
        return before - self._kept_rows

    def _cut(self) -> Message:
        """Whatever gathered while a reply was awaited goes as one message."""
        seq = after = self.in_flight[-1].seq if self.in_flight else self.acknowledged
        self._beat = False
        if not self._queued:
            return Message(after, seq, 0, np.empty((0, 2)))
        mask, first, _ = self._queued[0]
        room, parts = min(_BATCH, self._budget // 2 // first[0].nbytes), []
        while room and self._queued and self._queued[0][0] == mask:
            _, rows, seqs = self._queued.popleft()
            if len(rows) > room:
                self._queued.appendleft((mask, rows[room:], None if seqs is None else seqs[room:]))
            parts.append(rows := rows[:room])
            seq = seq + len(rows) if seqs is None else int(seqs[len(rows) - 1])
            room -= len(rows)
        return Message(after, seq, mask, np.concatenate(parts))
