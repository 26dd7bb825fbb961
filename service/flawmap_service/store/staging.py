"""Building a whole stream out of sight, so that it appears complete or not at all."""

import contextlib
import uuid
from collections.abc import Mapping
from itertools import chain
from typing import Self

from flawmap.report.drawing import Drawing
from flawmap.results.journal import Entry
from flawmap.settings.stream import StreamSettings
from flawmap_service.settings.errors import Conflict, DiskFull, StoreUnavailable
from flawmap_service.store import journal, keys, notebook, scripts, streams
from flawmap_service.store.connection import Store

_STAGE = scripts.load("stage")
_PUBLISH = scripts.load("publish_staged")
_LIFETIME_SECONDS = 3600  # of a staged key, should this process die
_FIELDS_AT_ONCE = 1000


class NameTaken(Conflict):
    def __init__(self, name: str) -> None:
        super().__init__(f"stream {name!r} exists: use another name, or delete it first")


class StagedStream:
    """A context in which to fill a new stream's keys, each named as in `StreamKeys`.

    Unless `publish` has succeeded, leaving the context removes all that was written.
    """

    def __init__(self, store: Store, name: str, settings: StreamSettings) -> None:
        self._store, self._name, self._settings = store, name, settings
        self._uid = uuid.uuid4().hex
        self._staged: dict[str, str] = {}
        self._journal_entries = 0
        self.now = 0.0  # by the store's clock

    async def __aenter__(self) -> Self:
        if await self._store.call("EXISTS", keys.of_stream(self._name).state):
            raise NameTaken(self._name)
        self.now = (await streams.state_of(self._store, keys.DEFAULT_STREAM)).now
        await self.set_fields("state", {"uid": self._uid} | streams.fields_of(self._settings))
        return self

    async def __aexit__(self, *error: object) -> None:
        if self._staged:
            with contextlib.suppress(StoreUnavailable):  # they expire
                await self._store.call("UNLINK", *self._staged.values())

    async def write(self, part: str, command: str, *args: object) -> None:
        if self._store.condition.disk_is_full:
            raise DiskFull
        exists = part in self._staged
        # The key keeps the stream's hash tag, so that a cluster can rename it.
        self._staged[part] = f"{getattr(keys.of_stream(self._name), part)}:staged:{self._uid}"
        arguments = _LIFETIME_SECONDS, int(exists), command, *args
        if not await self._store.run(_STAGE, [self._staged[part]], *arguments):
            raise _lost()

    async def set_fields(self, part: str, fields: Mapping[str, object]) -> None:
        pairs = list(fields.items())
        for start in range(0, len(pairs), _FIELDS_AT_ONCE):
            some = pairs[start : start + _FIELDS_AT_ONCE]
            await self.write(part, "HSET", *chain.from_iterable(some))

    async def set_drawing(self, drawing: Drawing) -> None:
        await self.write("drawing", "SET", notebook.pack_drawing(drawing))
        await self.set_fields("state", {"drawing": 1, "notebook": 1})

    async def add_entry(self, part: str, number: int, fields: Mapping[str, object]) -> None:
        await self.write(part, "XADD", f"{number}-0", *chain.from_iterable(fields.items()))

    async def add_to_journal(self, entry: Entry) -> None:
        """As lua/journal.lua does. An entry that has a time keeps it."""
        self._journal_entries += 1
        fields = {"entry": journal.pack(entry), "at": entry.at or self.now}
        await self.add_entry("journal", self._journal_entries, fields)

    async def publish(self, most_streams: int) -> None:
        await self.set_fields("state", {"journal": self._journal_entries})
        await streams.register(self._store, self._name, most_streams)
        own = keys.of_stream(self._name)
        pairs = ((staged, getattr(own, part)) for part, staged in self._staged.items())
        outcome = await self._store.run(_PUBLISH, [*chain(*pairs)], self._name)
        if outcome == b"taken":
            raise NameTaken(self._name)
        if outcome == b"expired":
            raise _lost()
        self._staged.clear()
        await self._store.call("SADD", keys.STREAMS, self._name)  # in case a deletion came between


def _lost() -> StoreUnavailable:
    return StoreUnavailable("the store lost part of the new stream before it was whole: try again")
