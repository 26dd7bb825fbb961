"""Streams: creating, listing and deleting them, and reading where each one stands."""

import asyncio
import uuid
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

import msgspec

from flawmap.settings.stream import StreamSettings
from flawmap_service.settings.errors import Conflict, UnknownStream
from flawmap_service.store import keys, scripts
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State as State

_STREAMS_A_READ = 200  # so that the store is never busy for long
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


async def names(store: Store) -> list[str]:
    stored = {name.decode() for name in await store.call("SMEMBERS", keys.STREAMS)}
    return sorted(stored | {keys.DEFAULT_STREAM})


async def create(
    store: Store, name: str, settings: StreamSettings, most_streams: int, replace: bool = False
) -> StreamSettings:
    """Create the stream unless it exists, and return the settings that it then has."""
    if not await store.run(scripts.REGISTER, [keys.STREAMS], name, most_streams):
        raise Conflict(f"the limit of {most_streams} streams is reached: delete one first")
    fields = uuid.uuid4().hex, int(replace), *_fields_of(settings)
    stored = await store.run_on(name, scripts.CREATE, *fields)
    await store.call("SADD", keys.STREAMS, name)  # again, in case a deletion ran in between
    return StreamSettings.model_validate_json(stored)


async def replace_settings(
    store: Store, name: str, state: State, settings: StreamSettings, only_if_empty: bool = False
) -> bool:
    """False if the settings are no longer those of `state`. Asks for a reclustering."""
    args = state.uid, state.settings_json, int(only_if_empty), *_fields_of(settings)
    outcome = await store.run_on(name, scripts.REPLACE_SETTINGS, *args)
    if outcome == b"gone":
        raise UnknownStream(name)
    if outcome == b"in use":
        raise Conflict(f"stream {name!r} has events, so that setting can no longer change")
    return bool(outcome == b"done")


def _fields_of(settings: StreamSettings) -> tuple[str | float, ...]:
    """With those that every append needs beside the JSON."""
    fields = "warmup", settings.warmup, "silence", settings.silence_seconds or 0
    return "settings", settings.model_dump_json(), *fields


def full_settings_json(state: State) -> bytes:
    """With the defaults of any settings that are newer than the stream."""
    return _with_defaults(state.settings_json)


@lru_cache(maxsize=4096)
def _with_defaults(settings_json: str) -> bytes:
    return State(settings_json=settings_json).settings.model_dump_json().encode()


async def delete(store: Store, name: str) -> None:
    stream_keys = keys.of_stream(name)
    removed = await store.call("DEL", *stream_keys) + await store.call("SREM", keys.STREAMS, name)
    if await store.call("EXISTS", stream_keys.state):  # a sender has already started it anew
        await store.call("SADD", keys.STREAMS, name)
    if not removed and name != keys.DEFAULT_STREAM:
        raise UnknownStream(name)


async def update(
    store: Store, name: str, uid: str, fields: dict[str, str | bytes | int], recluster: bool = False
) -> int:
    """Returns the number that `State.answered` reaches when the reclustering is done."""
    pairs: Sequence[object] = [part for pair in fields.items() for part in pair]
    request = await store.run_on(name, scripts.UPDATE, uid, int(recluster), *pairs)
    if request is None:
        raise UnknownStream(name)
    return int(request)
