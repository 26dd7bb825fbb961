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

from flawmap_service.store import keys, scripts
from flawmap_service.store.connection import Store

_SEQS_A_PAGE = 8


class Append(NamedTuple):
    mask: int
    events: int
    rows: bytes | memoryview
    loads: bytes = b""  # rows of t and load
    producer: str = ""
    seq: int | None = None
    after: int = 0  # a seq that the producer has been told is stored
    is_new: bool = False  # the log has been searched for it


class Outcome(IntEnum):
    STORED = 0
    DUPLICATE = 1
    TOO_MANY_PRODUCERS = 2
    RESTARTED = 3  # stored, though its seq has gone back
    DOUBTFUL = 4  # an old seq and no receipt: it may be a resend in other batches
    GAP = 5  # the store no longer has `after`
    UNCHECKED = 6  # taken for a duplicate, with no receipt to tell by


class Appended(NamedTuple):
    uid: str
    before: int  # the stream's size
    lag: int  # events that the published partition does not cover yet
    totals: list[int]  # the stream's size after each message, up to the first doubtful one
    outcomes: list[int]


class Progress(NamedTuple):
    latest: int
    highest: int


async def append(
    store: Store, name: str, messages: Sequence[Append], most_producers: int, can_wait: bool
) -> Appended | None:
    """Returns once the messages are on disk, or None if there is no such stream."""
    if len(messages) == 1 or not _are_lone_events(messages):
        return await _append_each(store, name, messages, most_producers, can_wait)
    # As one message, which is far less work for the script.
    count, rows = len(messages), b"".join(message.rows for message in messages)
    joined = Append(messages[0].mask, count, rows)
    if (done := await _append_each(store, name, [joined], most_producers, can_wait)) is None:
        return None
    totals = list(range(done.before + 1, done.before + count + 1))
    return done._replace(totals=totals, outcomes=done.outcomes * count)


async def _append_each(
    store: Store, name: str, messages: Sequence[Append], most_producers: int, can_wait: bool
) -> Appended | None:
    args: list[object] = [most_producers]
    for message in messages:
        args += message[:5]
        if message.producer:
            args += _credentials(message)
    reply = await store.run_on(name, scripts.APPEND, *args, can_wait=can_wait)
    if reply is None:
        return None
    return Appended(reply[0].decode(), reply[1], reply[2], reply[3::2], reply[4::2])


def _are_lone_events(messages: Sequence[Append]) -> bool:
    """One event each, with the same columns and no producer to check."""
    mask = messages[0].mask
    return all(m.events == 1 and m.mask == mask and not (m.producer or m.loads) for m in messages)


def _credentials(message: Append) -> tuple[bytes, bytes, bytes, bytes, str]:
    """What the script's `judge` takes after the producer."""
    after = b"%020d" % message.after
    if message.seq is None:
        return b"", after, b"", b"", "empty"
    number, place = divmod(message.seq, _SEQS_A_PAGE)
    page = hashlib.blake2b(f"{number} {message.producer}".encode(), digest_size=8).digest()
    checksum = zlib.crc32(message.loads, zlib.crc32(message.rows, message.mask))
    if not message.events:
        kind = "new" if message.loads else "empty"
    else:
        kind = "new" if message.is_new else "lone" if message.events == 1 else "batch"
    return b"%020d" % message.seq, after, page, struct.pack("<BI", place, checksum), kind


async def progress(store: Store, name: str, producer: str) -> Progress | None:
    record = await store.call("HGET", keys.of_stream(name).producers, producer)
    if record is None:
        return None
    highest, _, latest = record.partition(b"@")[0].partition(b"/")
    return Progress(int(latest or highest), int(highest))
