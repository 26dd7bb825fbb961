"""Streams: creating, listing and deleting them, and reading where each one stands."""

import asyncio
import contextlib
import uuid
from functools import lru_cache
from itertools import chain
from typing import Any

import msgspec

from flawmap.results.journal import settings_entry
from flawmap.settings.stream import StreamSettings
from flawmap_service.settings.errors import Conflict, UnknownStream
from flawmap_service.store import journal, keys, log, scripts
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State as State

_CREATE = scripts.load("create", "state")
_REPLACE_SETTINGS = scripts.load("replace_settings", "state journal", "journal")
_UPDATE = scripts.load("update", "state")
_STREAMS_A_READ = 200  # so that the store is never busy for long
_LAST_ROWS = 64  # the very last may have come a little late
_decode_state = msgspec.json.Decoder(State, strict=False).decode

Reading = tuple[State, list[bytes | None]]


def reading_of(reply: list[Any]) -> Reading:
    return _decode_state(reply[0]), reply[1:]


async def read(store: Store, name: str, *extra: str) -> Reading:
    """The state and any other fields, all of one instant. `default` exists even when unstored."""
    (reply,) = await store.run(scripts.READ, [keys.of_stream(name).state], *extra)
    return known_reading(name, reply)


def known_reading(name: str, reply: list[Any]) -> Reading:
    state, values = reading_of(reply)
    if not state.uid and name != keys.DEFAULT_STREAM:
        raise UnknownStream(name)
    return state, values


async def read_all(store: Store, *extra: str) -> dict[str, Reading]:
    """The same for every stream, by name."""
    listed = await names(store)
    states = [keys.of_stream(name).state for name in listed]
    size = 1 if store.is_cluster else _STREAMS_A_READ  # a cluster takes keys of one slot at a time
    groups = (states[i : i + size] for i in range(0, len(states), size))
    replies = await asyncio.gather(*(store.run(scripts.READ, group, *extra) for group in groups))
    found = zip(listed, map(reading_of, chain.from_iterable(replies)), strict=True)
    return {name: each for name, each in found if each[0].uid or name == keys.DEFAULT_STREAM}


async def state_of(store: Store, name: str) -> State:
    return (await read(store, name))[0]


async def latest_time(store: Store, name: str, state: State) -> float | None:
    """The present on the test's own clock: the newest time among the rows that came last."""
    times = []
    for kind in log.LOGS:
        last = kind.kept(state)[-_LAST_ROWS:]
        with contextlib.suppress(log.MissingEvents):  # trimmed, so newer rows have come
            async for chunk in log.read(store, name, last.start, last.stop, log=kind):
                times.append(float(chunk.columns()["t"].max()))
    return max(times, default=None)


async def names(store: Store) -> list[str]:
    stored = {name.decode() for name in await store.call("SMEMBERS", keys.STREAMS)}
    return sorted(stored | {keys.DEFAULT_STREAM})


async def register(store: Store, name: str, most_streams: int) -> None:
    if not await store.run(scripts.REGISTER, [keys.STREAMS], name, most_streams):
        raise Conflict(f"the limit of {most_streams} streams is reached: delete one first")


async def create(store: Store, name: str, settings: StreamSettings, most_streams: int) -> bool:
    """False if the stream exists already. It then keeps its settings."""
    await register(store, name, most_streams)
    fields = chain.from_iterable(fields_of(settings).items())
    created = await store.run_on(name, _CREATE, uuid.uuid4().hex, *fields)
    await store.call("SADD", keys.STREAMS, name)  # again, in case a deletion ran in between
    return bool(created)


async def replace_settings(
    store: Store, name: str, state: State, settings: StreamSettings, only_if_empty: bool = False
) -> bool:
    """False if the settings are no longer those of `state`.

    The change is entered in the journal, and a reclustering is asked for.
    """
    entry = journal.pack(settings_entry(state.settings, settings, state.covered_t))
    fields = chain.from_iterable(fields_of(settings).items())
    args = state.uid, state.settings_json, int(only_if_empty), entry, *fields
    outcome = await journal.run_change(store, name, _REPLACE_SETTINGS, *args)
    if outcome == b"in use":
        raise Conflict(f"stream {name!r} has events, so that setting can no longer change")
    return bool(outcome == b"done")


def fields_of(settings: StreamSettings) -> dict[str, object]:
    """The settings as JSON, and beside it the two that every append needs."""
    return {
        "settings": settings.model_dump_json(),
        "warmup": settings.warmup,
        "silence": settings.silence_seconds or 0,
    }


def full_settings_json(state: State) -> bytes:
    """With the defaults of any settings that are newer than the stream."""
    return _with_defaults(state.settings_json)


@lru_cache(maxsize=4096)
def _with_defaults(settings_json: str) -> bytes:
    return State(settings_json=settings_json).settings.model_dump_json().encode()


async def delete(store: Store, name: str) -> None:
    stream_keys = keys.of_stream(name)
    removed = await store.call("UNLINK", *stream_keys)  # frees a long log in the background
    removed += await store.call("SREM", keys.STREAMS, name)
    if await store.call("EXISTS", stream_keys.state):  # a sender has already started it anew
        await store.call("SADD", keys.STREAMS, name)
    if not removed and name != keys.DEFAULT_STREAM:
        raise UnknownStream(name)


async def update(
    store: Store, name: str, uid: str, fields: dict[str, str | bytes | int], recluster: bool = False
) -> int:
    """Returns the number that `State.answered` reaches when the reclustering is done."""
    pairs = chain.from_iterable(fields.items())
    request = await store.run_on(name, _UPDATE, uid, int(recluster), *pairs)
    if request is None:
        raise UnknownStream(name)
    return int(request)
