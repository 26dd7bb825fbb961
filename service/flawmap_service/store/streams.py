"""Streams: creating, listing and deleting them, and reading where each one stands."""

import uuid
from collections.abc import Sequence
from functools import lru_cache

import msgspec

from flawmap_service.settings.errors import Conflict, UnknownStream
from flawmap_service.settings.stream import StreamSettings
from flawmap_service.store import keys, scripts
from flawmap_service.store.connection import Store


class State(msgspec.Struct, frozen=True):
    """The small fields of a stream's hash. Positions count events; times are the store's."""

    now: float = 0.0
    uid: str = ""  # tells this stream from an earlier one of the same name
    settings_json: str = msgspec.field(default="{}", name="settings")
    n: int = 0  # stored
    first: int = 0  # trimmed by retention
    checkpoint: int = 0  # covered by the saved survey

    epoch: int = 0  # reclusterings so far
    reviewed: int = 0  # covered by the newest
    reviewed_at: float = 0.0
    review_seconds: float = 0.0
    unreviewed_since: float | None = None
    asked: int = 0  # requests for a reclustering
    answered: int = 0
    fault: str = ""  # why a worker last failed

    round: int = 0
    target: int | None = None  # where the open round ends
    finished: int = 0  # a bit for each band of K that has reached it
    shown_epoch: int = 0  # the reclustering that the published models started from
    shown: int = 0  # covered by the published models
    unshown_since: float | None = None

    alerts: int = 0
    delivered: int = 0  # alerts posted to the webhook

    @property
    def settings(self) -> StreamSettings:
        return _parse_settings(self.settings_json)

    def has_finished(self, band: int) -> bool:
        return bool(self.finished >> band & 1)


_FIELDS = State.__struct_encode_fields__
_parse_settings = lru_cache(maxsize=1024)(StreamSettings.model_validate_json)


async def read(store: Store, name: str, *extra: str) -> tuple[State, list[bytes | None]]:
    """The state and any other fields, all of one instant. `default` exists even when unstored."""
    values = await store.run_on(name, scripts.READ, *_FIELDS[1:], *extra)
    known = {key: raw.decode() for key, raw in zip(_FIELDS, values, strict=False) if raw}
    if "uid" not in known and name != keys.DEFAULT_STREAM:
        raise UnknownStream(name)
    return msgspec.convert(known, State, strict=False), values[len(_FIELDS) :]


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
    fields = uuid.uuid4().hex, settings.model_dump_json(), settings.warmup, int(replace)
    stored = await store.run_on(name, scripts.CREATE, *fields)
    await store.call("SADD", keys.STREAMS, name)  # again, in case a deletion ran in between
    return _parse_settings(stored.decode())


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
