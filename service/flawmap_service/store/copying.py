"""Copying streams from one store to another by plain commands, since servers of different makes
and versions refuse each other's snapshots."""

from itertools import chain

from flawmap_service.settings.errors import Conflict
from flawmap_service.store import keys, scripts, streams
from flawmap_service.store.connection import Store

_ENTRIES_AT_ONCE = 64  # of a log; most hold under 64 KiB
_VALUES_AT_ONCE = 2000
_TRIES = 20


async def copy_streams(source: Store, target: Store) -> None:
    """The source may be in use. The target may hold other streams."""
    names = await _stored(source)
    if taken := sorted(set(names) & set(await _stored(target))):
        raise Conflict(
            f"the store at {target.address} already has {', '.join(map(repr, taken[:5]))}"
            f"{' and more' * (len(taken) > 5)}: delete those streams, or use an empty store"
        )
    for name in names:
        for _ in range(_TRIES):
            if await _copy_stream(source, target, name):
                break
        else:
            raise Conflict(f"retention trims {name!r} faster than it can be copied: raise it")


async def _stored(store: Store) -> list[str]:
    return [name for name, (state, _) in (await streams.read_all(store)).items() if state.uid]


async def _copy_stream(source: Store, target: Store, name: str) -> bool:
    """False if a log was trimmed meanwhile. The state goes last: till then there is no stream."""
    own = keys.of_stream(name)
    await target.call("UNLINK", *own)  # what an earlier try left
    # Receipts grow with the test, so they go in pieces. They go first, since a receipt for a
    # message that the copy lacks would make its resend look like a duplicate.
    receipts = own.receipts, own.old_receipts
    for key in receipts:
        await _copy_large_hash(source, target, key)
    others = [key for key in own if key not in receipts]
    found = dict(zip(others, await source.run(scripts.DUMP, others), strict=True))
    _, state = found.pop(own.state)
    for key, (kind, content) in found.items():
        if kind != b"stream":
            await _copy_value(target, key, kind, content)
        elif content and not await _copy_log(source, target, key, *content):
            return False
    if state:
        await target.call("SADD", keys.STREAMS, name)
        await target.call("HSET", own.state, *state)
    return True


async def _copy_large_hash(source: Store, target: Store, key: str) -> None:
    cursor = 0
    while True:
        cursor, fields = await source.call("HSCAN", key, cursor, "COUNT", _VALUES_AT_ONCE)
        await _copy_value(target, key, b"hash", list(chain(*fields.items())))
        if not cursor:
            return


async def _copy_value(target: Store, key: str, kind: bytes, content: list[bytes]) -> None:
    for start in range(0, len(content), _VALUES_AT_ONCE):
        part = content[start : start + _VALUES_AT_ONCE]
        if kind == b"zset":
            await target.call("ZADD", key, *reversed(part))  # each score before its member
        else:
            await target.call("HSET" if kind == b"hash" else "SET", key, *part)


async def _copy_log(source: Store, target: Store, key: str, last: bytes, length: int) -> bool:
    after = b"-"
    while entries := await source.call("XRANGE", key, after, last, "COUNT", _ENTRIES_AT_ONCE):
        each = ([1 + 2 * len(fields), at, *chain(*fields.items())] for at, fields in entries)
        await target.run(scripts.REFILL, [key], *chain.from_iterable(each))
        length -= len(entries)
        if entries[-1][0] == last:
            break
        after = b"(" + entries[-1][0]
    return length == 0
