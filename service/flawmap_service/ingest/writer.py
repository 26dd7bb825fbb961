"""Group commit: the messages that arrive during one synced write share the next."""

import asyncio
import time
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

from flawmap_service.api.metrics import Meters
from flawmap_service.ingest.messages import BadMessage, Batch, read_message
from flawmap_service.settings.errors import Conflict, StoreUnavailable, UserError
from flawmap_service.settings.service import Config
from flawmap_service.settings.stream import StreamSettings
from flawmap_service.store import log, streams
from flawmap_service.store.connection import Store

Reply = dict[str, Any]

_GROUP_BYTES = 1 << 20
_GROUP_MESSAGES = 1024
_THREAD_BYTES = 256 * 1024  # a longer text is parsed off the event loop
_SLOW_EVENTS_PER_SECOND = 250_000  # the pace of a stream whose workers are max_lag behind
_REFUSAL_SECONDS = 5.0


@dataclass
class Sender:
    """One connection or request. Once a write of its fails, none of its later ones is tried:
    de-duplication by highest seq would lose the failed one if another overtook it."""

    stream: str
    producer: str = ""
    failure: UserError | None = None


class _Waiting(NamedTuple):
    sender: Sender
    batch: Batch
    reply: asyncio.Future[Reply]
    since: float


def error_reply(error: UserError) -> Reply:
    return {"error": str(error), "retryable": isinstance(error, StoreUnavailable)}


class Writer:
    def __init__(self, store: Store, config: Config, meters: Meters) -> None:
        self._store, self._config, self._meters = store, config, meters
        self._queues: dict[str, deque[_Waiting]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._refusal: tuple[str, float] | None = None

    @property
    def recent_refusal(self) -> str | None:
        """Why the store turned down the last write, if it did so just now."""
        reason, when = self._refusal or (None, 0.0)
        return reason if time.monotonic() - when < _REFUSAL_SECONDS else None

    def default_settings(self) -> StreamSettings:
        return StreamSettings(k_max=min(StreamSettings().k_max, self._config.max_k))

    async def read(self, sender: Sender, message: str | bytes) -> Batch:
        try:
            if len(message) > _THREAD_BYTES:
                batch = await asyncio.to_thread(read_message, message)
            else:
                batch = read_message(message)
            if sender.producer and batch.seq is None:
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
            task = asyncio.create_task(self._drain(sender.stream, queue))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        queue.append(_Waiting(sender, batch, reply, time.perf_counter()))

    async def write(self, sender: Sender, batch: Batch) -> Reply:
        pending: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        self.submit(sender, batch, pending)
        reply = await pending
        if sender.failure:
            raise sender.failure
        return reply

    async def _drain(self, stream: str, queue: deque[_Waiting]) -> None:
        try:
            while group := _next_group(queue):
                try:
                    await self._commit(stream, group)
                except UserError as error:
                    if isinstance(error, StoreUnavailable):
                        self._refusal = str(error), time.monotonic()
                    for waiting in group:
                        _fail(waiting, error)
        finally:
            del self._queues[stream]

    async def _commit(self, stream: str, group: list[_Waiting]) -> None:
        messages = [
            log.Append(sender.producer, batch.seq, batch.mask, batch.size, batch.rows)
            for sender, batch, _, _ in group
        ]
        events = sum(message.events for message in messages)
        most = self._config.max_producers
        while (done := await log.append(self._store, stream, messages, most)) is None and events:
            settings = self.default_settings()
            await streams.create(self._store, stream, settings, self._config.max_streams)
        self._refusal = None
        # With no good event there is nothing to create a stream for.
        done = done or log.Appended(0, [0] * len(group), [log.Outcome.STORED] * len(group))
        self._answer(group, done)
        if done.lag > self._config.max_lag:
            # Slowed, never stopped: with every worker down, events must still be kept.
            excess = min(10, done.lag / self._config.max_lag)
            await asyncio.sleep(min(1.0, excess * events / _SLOW_EVENTS_PER_SECOND))

    def _answer(self, group: list[_Waiting], done: log.Appended) -> None:
        now, accepted, rejected, repeated = time.perf_counter(), 0, 0, 0
        for waiting, n, outcome in zip(group, done.totals, done.outcomes, strict=True):
            if outcome == log.Outcome.TOO_MANY_PRODUCERS:
                limit = self._config.max_producers
                _fail(waiting, Conflict(f"this stream has reached its limit of {limit} producers"))
                continue
            batch, duplicate = waiting.batch, outcome == log.Outcome.DUPLICATE
            stored = 0 if duplicate else batch.size
            reply = {"seq": batch.seq, "accepted": stored, "duplicate": duplicate, "n": n}
            _resolve(waiting, reply | _rejections(batch))
            accepted, repeated = accepted + stored, repeated + batch.size - stored
            rejected += 0 if duplicate else batch.rejected_count
            self._meters.latency.observe(now - waiting.since)
        self._meters.accepted.inc(accepted)
        self._meters.rejected.inc(rejected)
        self._meters.duplicates.inc(repeated)


def _rejections(batch: Batch) -> Reply:
    if batch.rejected_count > len(batch.rejected):
        return {"rejected": batch.rejected, "rejected_count": batch.rejected_count}
    return {"rejected": batch.rejected}


def _next_group(queue: deque[_Waiting]) -> list[_Waiting]:
    group: list[_Waiting] = []
    size = 0
    while queue and size < _GROUP_BYTES and len(group) < _GROUP_MESSAGES:
        waiting = queue.popleft()
        if waiting.sender.failure:
            _fail(waiting, waiting.sender.failure)
        else:
            group.append(waiting)
            size += len(waiting.batch.rows)
    return group


def _fail(waiting: _Waiting, error: UserError) -> None:
    waiting.sender.failure = error
    _resolve(waiting, error_reply(error))


def _resolve(waiting: _Waiting, reply: Reply) -> None:
    if not waiting.reply.done():  # cancelled if its connection has closed
        waiting.reply.set_result(reply)
