"""A test's journal. A change and its entry are written by one script, so neither can be missing."""

from typing import Any

import msgspec

from flawmap.results.journal import Entry, file_warnings
from flawmap_service.settings.errors import Closed, UnknownStream
from flawmap_service.store import keys, log, scripts
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State

_WRITE = scripts.load("write_journal", "state journal", "journal")
_CACHED_STREAMS = 1024


def pack(entry: Entry) -> bytes:
    return msgspec.json.encode(entry)


async def run_change(store: Store, name: str, script: scripts.Script, *args: object) -> Any:
    """Run a script that starts with `refusal` of lua/journal.lua, and raise what that says."""
    outcome = await store.run_on(name, script, *args)
    if outcome == b"gone":
        raise UnknownStream(name)
    if outcome == b"closed":
        raise Closed(name)
    return outcome


async def write(store: Store, name: str, uid: str, entry: Entry) -> Entry:
    """Returns the entry with its id and its time."""
    entry_id = await run_change(store, name, _WRITE, uid, pack(entry))
    written = await read(store, name, entry_id - 1, 1)
    if not written:
        raise UnknownStream(name)
    return written[0]


async def read(store: Store, name: str, after: int = 0, most: int | None = None) -> list[Entry]:
    """Oldest first."""
    count = () if most is None else ("COUNT", most)
    found = await store.call("XRANGE", keys.of_stream(name).journal, after + 1, "+", *count)
    return [
        msgspec.structs.replace(
            msgspec.json.decode(fields[b"entry"], type=Entry),
            id=log.number_of(entry_id),
            at=float(fields[b"at"]),
        )
        for entry_id, fields in found
    ]


class FileWarnings:
    """The warnings about each stream's source files. A journal is read only when it has grown."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._cache: dict[str, tuple[int, list[str]]] = {}  # by uid: the entries read, and these

    async def read(self, name: str, state: State) -> list[str]:
        entries, warnings = self._cache.get(state.uid, (0, []))
        if entries != state.journal:
            warnings = file_warnings(await read(self._store, name))
            self._cache[state.uid] = state.journal, warnings
            if len(self._cache) > _CACHED_STREAMS:
                del self._cache[next(iter(self._cache))]
        return warnings
