"""Appending messages to a stream's logs, each of a producer's only once.

A producer's record is its highest seq; then, once it has ever started again, "/" and its latest;
then, if it is nameless, "@" and when it was last heard. Each message leaves a receipt: its place
among the eight seqs that share a page, and a checksum. That is what tells a resend from new content
under an old seq.
"""

import hashlib
import struct
import zlib
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from flawmap_service.store import keys, log, scripts
from flawmap_service.store.connection import Store

_SEQS_A_PAGE = 8
_COPIED_BYTES = 4096
_LOG_NUMBERS = {each.key: number for number, each in enumerate(log.LOGS, 1)}  # in the script


class Rows(NamedTuple):
    """What a message adds to one log."""

    log: log.Log
    mask: int
    size: int  # at least 1
    rows: bytes | memoryview


class Append(NamedTuple):
    parts: Sequence[Rows]  # in the order of `log.LOGS`
    producer: str = ""
    seq: int | None = None
    after: int = 0  # a seq that the producer has been told is stored
    is_new: bool = False  # the logs have been searched for it

    @property
    def searchable(self) -> list[Rows]:
        """The parts by which a resend is known. Load samples are not: they do repeat."""
        return [part for part in self.parts if part.log is not log.LOADS]


class Outcome(IntEnum):
    STORED = 0
    DUPLICATE = 1
    TOO_MANY_PRODUCERS = 2
    RESTARTED = 3  # stored, though its seq has gone back
    DOUBTFUL = 4  # an old seq and no receipt: it may be a resend in other batches
    GAP = 5  # the store no longer has `after`
    UNCHECKED = 6  # taken for a duplicate, with no receipt to tell by
    CLOSED = 7  # the test is closed, and this is no resend


class Appended(NamedTuple):
    uid: str
    events_before: int
    lag: int  # events that the published partition does not cover yet
    hits_before: int
    hits_after: int
    totals: list[int]  # the stream's events after each message, up to the first doubtful one
    outcomes: list[int]


class Progress(NamedTuple):
    latest: int
    highest: int


async def append(
    store: Store, name: str, messages: Sequence[Append], most_producers: int, batched: bool
) -> Appended | None:
    """Returns once the messages are on disk, or None if there is no such stream."""
    if len(messages) == 1 or not _are_lone_events(messages):
        return await _append_each(store, name, messages, most_producers, batched)
    # As one message, which is far less work for the script.
    count, rows = len(messages), b"".join(message.parts[0].rows for message in messages)
    joined = Append([messages[0].parts[0]._replace(size=count, rows=rows)])
    if (done := await _append_each(store, name, [joined], most_producers, batched)) is None:
        return None
    totals = list(range(done.events_before + 1, done.events_before + count + 1))
    if done.outcomes == [Outcome.CLOSED]:
        totals = done.totals * count
    return done._replace(totals=totals, outcomes=done.outcomes * count)


async def _append_each(
    store: Store, name: str, messages: Sequence[Append], most_producers: int, batched: bool
) -> Appended | None:
    args: list[object] = [most_producers]
    for message in messages:
        args.append(message.producer)
        if message.producer:
            args += _credentials(message)
        args.append(len(message.parts))
        for part in message.parts:
            args += _LOG_NUMBERS[part.log.key], part.mask, part.size, _for_packing(part.rows)
    reply = await store.run_on(name, scripts.APPEND, *args, batched=batched)
    if reply is None:
        return None
    uid, events_before, lag, hits_before, hits_after, *each = reply
    return Appended(
        uid.decode(), events_before, lag, hits_before, hits_after, each[::2], each[1::2]
    )


def _for_packing(rows: bytes | memoryview) -> bytes | memoryview:
    """redis-py sends a view without a copy, but then packs the whole command in slow Python."""
    return rows if len(rows) > _COPIED_BYTES else bytes(rows)


def _are_lone_events(messages: Sequence[Append]) -> bool:
    """One event each, with the same columns and no producer to check."""
    for message in messages:
        if message.producer or len(message.parts) != 1:
            return False
        (part,) = message.parts
        if part.log is not log.EVENTS or part.size != 1 or part.mask != messages[0].parts[0].mask:
            return False
    return True


def _credentials(message: Append) -> tuple[bytes, bytes, bytes, bytes, str]:
    """What the script's `judge` takes after the producer."""
    after = b"%020d" % message.after
    if message.seq is None:
        return b"", after, b"", b"", "empty"
    number, place = divmod(message.seq, _SEQS_A_PAGE)
    page = hashlib.blake2b(f"{number} {message.producer}".encode(), digest_size=8).digest()
    receipt = struct.pack("<BI", place, _checksum(message))
    return b"%020d" % message.seq, after, page, receipt, _kind_of(message)


def _checksum(message: Append) -> int:
    """Stored receipts hold it, so its value for a given message must never change."""
    checksum = 0
    for part in message.parts:
        checksum = zlib.crc32(part.rows, checksum ^ part.mask)
    return checksum


def _kind_of(message: Append) -> str:
    if not message.parts:
        return "empty"
    rows = sum(part.size for part in message.searchable)
    if message.is_new or not rows:
        return "new"
    return "lone" if rows == 1 else "batch"


async def progress(store: Store, name: str, producer: str) -> Progress | None:
    record = await store.call("HGET", keys.of_stream(name).producers, producer)
    if record is None:
        return None
    highest, _, latest = record.partition(b"@")[0].partition(b"/")
    return Progress(int(latest or highest), int(highest))
