"""Group commit: the messages that arrive during one synced write share the next."""

import asyncio
import math
import time
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from flawmap.errors import UserError
from flawmap.settings.stream import StreamSettings
from flawmap_service.client import wire
from flawmap_service.ingest import resends
from flawmap_service.ingest.batch import BadMessage, Batch, Part, checked
from flawmap_service.ingest.incidents import Incidents
from flawmap_service.ingest.messages import read_message
from flawmap_service.ingest.meters import Meters
from flawmap_service.ingest.replies import Reply as Reply
from flawmap_service.ingest.replies import error_reply, receipt
from flawmap_service.settings.errors import Closed, Conflict, DiskFull, StoreUnavailable
from flawmap_service.settings.service import Config
from flawmap_service.store import appending, log, streams
from flawmap_service.store.appending import Append, Appended, Outcome, Rows
from flawmap_service.store.connection import Store
from flawmap_service.store.write_batcher import BATCH_SECONDS

_GROUP_BYTES = 1 << 20
_GROUP_MESSAGES = 1024
_THREAD_BYTES = 256 * 1024  # a longer text is parsed off the event loop
_SLOW_EVENTS_PER_SECOND = 250_000  # the pace of a stream whose workers are twice max_lag behind
_KEPT = Outcome.STORED, Outcome.RESTARTED
_LOG_OF_FORMAT = {each.row_format: each for each in log.LOGS}


@dataclass
class Sender:
    """One connection or request. Once a write of its fails, none of its later ones is tried:
    its highest seq would hide the gap if another overtook the failed one."""

    stream: str
    producer: str = ""
    after: int = 0  # the highest seq that it has been told is stored
    failure: UserError | None = None
    resend_hints: dict[str, int] = field(default_factory=dict)  # see `resends.is_stored`


class _Written(NamedTuple):
    """A stream's last append."""

    uid: str = ""
    events: int = 0  # in the stream after it
    hits: int = 0
    at: float = -math.inf


_NOTHING_WRITTEN = _Written()


class _Waiting(NamedTuple):
    sender: Sender
    batch: Batch
    reply: asyncio.Future[Reply]
    since: float
    is_new: bool = False

    def message(self) -> Append:
        sender, batch = self.sender, self.batch
        parts = [
            Rows(_LOG_OF_FORMAT[part.row_format], part.mask, part.size, part.rows)
            for part in batch.parts
            if part.size
        ]
        return Append(parts, sender.producer, batch.seq, sender.after, self.is_new)


class Writer:
    """The one way by which events, load samples and hits enter the store."""

    def __init__(self, store: Store, config: Config, meters: Meters) -> None:
        self._store, self._config, self._meters = store, config, meters
        self._queues: dict[str, deque[_Waiting]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._acknowledged: dict[str, _Written] = {}
        self.incidents = Incidents()

    def default_settings(self) -> StreamSettings:
        return StreamSettings().within(self._config.max_k)

    async def read(self, sender: Sender, message: str | bytes) -> Batch:
        try:
            if len(message) > _THREAD_BYTES:
                batch = await asyncio.to_thread(read_message, message)
            else:
                batch = read_message(message)
            if sender.producer and batch.seq is None and not batch.is_empty:
                raise BadMessage("a message from a named producer needs a seq")
        except BadMessage:
            self._meters.unreadable.inc()
            raise
        return batch

    def submit(self, sender: Sender, batch: Batch, reply: asyncio.Future[Reply]) -> None:
        """Sets `reply` once the batch is on disk; or to an error, with `sender.failure` set."""
        queue = self._queues.get(sender.stream)
        if queue is None:
            queue = self._queues[sender.stream] = deque()
            if self._writes_seldom(sender.stream):
                self._store.defer(partial(self._start_draining, sender.stream))
            else:
                self._start_draining(sender.stream)
        queue.append(_Waiting(sender, batch, reply, time.perf_counter()))

    async def write(self, sender: Sender, batch: Batch) -> Reply:
        pending: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        self.submit(sender, batch, pending)
        reply = await pending
        if sender.failure:
            raise sender.failure
        return reply

    async def append(
        self, stream: str, table: wire.Table, producer: str = "", seq: int | None = None
    ) -> Reply:
        """Store rows from inside the service, with the checks and the reply of a message."""
        part = checked(wire.format_of(table), *wire.to_rows(table))
        return await self.write(Sender(stream, producer), Batch(seq, (part,)))

    def _writes_seldom(self, stream: str) -> bool:
        """Such a stream loses nothing by waiting for others. A busy one would."""
        last = self._acknowledged.get(stream, _NOTHING_WRITTEN)
        return time.monotonic() - last.at > BATCH_SECONDS

    def _start_draining(self, stream: str) -> None:
        task = asyncio.create_task(self._drain(stream, self._queues[stream]))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _drain(self, stream: str, queue: deque[_Waiting]) -> None:
        try:
            while group := _next_group(queue):
                try:
                    await self._commit(stream, group, queue)
                except UserError as error:
                    if isinstance(error, StoreUnavailable):
                        self._note_refusal(stream, str(error), len(group))
                    for waiting in group:
                        _fail(waiting, error)
        finally:
            del self._queues[stream]

    def _note_refusal(self, stream: str, reason: str, messages: int) -> None:
        self._store.condition.note_refusal(reason)
        self._meters.refused.inc(messages)
        text = f"Messages were refused ({reason}). Any that were not sent again are missing."
        self.incidents.note(stream, "refused", text)

    async def _commit(self, stream: str, group: list[_Waiting], queue: deque[_Waiting]) -> None:
        """Puts back in `queue` what it does not answer."""
        messages = [waiting.message() for waiting in group]
        done = await self._append(stream, messages)
        judged = len(done.outcomes)
        if done.outcomes[-1] == Outcome.DOUBTFUL:
            hints = group[judged - 1].sender.resend_hints
            if await resends.is_stored(self._store, stream, messages[judged - 1], hints):
                done.outcomes[-1] = Outcome.DUPLICATE
            else:
                judged -= 1
                group[judged] = group[judged]._replace(is_new=True)
        queue.extendleft(reversed(group[judged:]))
        self._answer(group[:judged], done)
        if done.lag > self._config.max_lag:
            # Slowed, never stopped: with every worker down, events must still be kept.
            # The pause grows from nothing, so that a sender settles at the workers' pace.
            excess = min(10, done.lag / self._config.max_lag - 1)
            events = done.totals[-1] - done.events_before
            await asyncio.sleep(min(1.0, excess * events / _SLOW_EVENTS_PER_SECOND))

    async def _append(self, stream: str, messages: list[Append]) -> Appended:
        if self._store.condition.disk_is_full:
            raise DiskFull
        most, count = self._config.max_producers, len(messages)
        slow = self._writes_seldom(stream)
        while (done := await appending.append(self._store, stream, messages, most, slow)) is None:
            if not any(message.parts for message in messages):
                return Appended("", 0, 0, 0, 0, [0] * count, [Outcome.STORED] * count)
            settings = self.default_settings()
            await streams.create(self._store, stream, settings, self._config.max_streams)
        self._store.condition.note_refusal(None)
        self._check_nothing_is_lost(stream, done)
        return done

    def _check_nothing_is_lost(self, stream: str, done: Appended) -> None:
        last = self._acknowledged.pop(stream, _NOTHING_WRITTEN)
        missing = {"events": last.events - done.events_before, "hits": last.hits - done.hits_before}
        lost = [f"{count:,} acknowledged {what}" for what, count in missing.items() if count > 0]
        if lost and last.uid == done.uid:
            text = f"The store lost {' and '.join(lost)}, as in a failover."
            self.incidents.note(stream, "lost", f"{text} Any that were not sent again are missing.")
        written = _Written(done.uid, done.totals[-1], done.hits_after, time.monotonic())
        self._acknowledged[stream] = written
        if len(self._acknowledged) > self._config.max_streams:  # some have been deleted
            del self._acknowledged[next(iter(self._acknowledged))]

    def _answer(self, group: list[_Waiting], done: Appended) -> None:
        now = time.perf_counter()
        stored: list[Part] = []
        repeated: list[Part] = []
        for waiting, n, outcome in zip(group, done.totals, done.outcomes, strict=False):
            sender, batch, kept = waiting.sender, waiting.batch, outcome in _KEPT
            if outcome and (refusal := self._refusal_of(sender, outcome)):
                _fail(waiting, refusal)
                continue
            reply = receipt(batch, kept, n)
            if outcome and (warning := self._warning_of(sender, outcome)):
                reply["warnings"] = [warning, *batch.warnings]
            _resolve(waiting, reply)
            if done.uid:
                sender.after = max(sender.after, batch.seq or 0)
            if kept:
                stored += batch.parts
            else:
                repeated += batch.parts
            self._meters.latency.observe(now - waiting.since)
        self._meters.count_rows(stored, repeated)

    def _refusal_of(self, sender: Sender, outcome: int) -> UserError | None:
        if outcome == Outcome.CLOSED:
            return Closed(sender.stream)
        if outcome == Outcome.TOO_MANY_PRODUCERS:
            limit = self._config.max_producers
            return Conflict(f"this stream has reached its limit of {limit} producers")
        if outcome == Outcome.GAP:
            return StoreUnavailable(
                f"the store has lost this producer's messages up to seq {sender.after}, as in a "
                "failover: send again from the seq that GET /producer gives"
            )
        return None

    def _warning_of(self, sender: Sender, outcome: int) -> str | None:
        if outcome == Outcome.RESTARTED:
            text = (
                f"Producer {sender.producer!r} sent new content under an old seq: it has started "
                "again, or two senders share its name. The new content is kept."
            )
            self.incidents.note(sender.stream, "restarted", text)
            return text
        if outcome == Outcome.UNCHECKED:
            return "This seq was stored too long ago to compare, so it was taken for a resend."
        return None


def _next_group(queue: deque[_Waiting]) -> list[_Waiting]:
    group: list[_Waiting] = []
    size = 0
    while queue and size < _GROUP_BYTES and len(group) < _GROUP_MESSAGES:
        waiting = queue.popleft()
        if waiting.sender.failure:
            _fail(waiting, waiting.sender.failure)
        else:
            group.append(waiting)
            size += sum(len(part.rows) for part in waiting.batch.parts)
    return group


def _fail(waiting: _Waiting, error: UserError) -> None:
    waiting.sender.failure = error
    _resolve(waiting, error_reply(error))


def _resolve(waiting: _Waiting, reply: Reply) -> None:
    if not waiting.reply.done():  # cancelled if its connection has closed
        waiting.reply.set_result(reply)
