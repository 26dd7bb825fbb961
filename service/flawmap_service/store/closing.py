"""Closing and reopening a test, and the report that each closing signed."""

import zlib

import msgspec

from flawmap.results.journal import Entry
from flawmap_service.store import journal, keys, scripts
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State

_CLOSE = scripts.load("close", "state journal outages", "journal")
_REOPEN = scripts.load("reopen", "state journal", "journal")
_KEEP_REPORT = scripts.load("keep_report", "state reports")


class Closing(msgspec.Struct, frozen=True):
    id: int  # of its entry in the journal
    at: float  # s since 1970
    by: str
    note: str | None = None


def closing_of(state: State) -> Closing | None:
    return msgspec.json.decode(state.closed, type=Closing) if state.closed else None


async def close(store: Store, name: str, uid: str, by: str, note: str | None) -> None:
    """Raises `Closed` if it is closed already, so that the first signature stands."""
    entry = Entry(kind="closed", message=_with_note("The test was closed.", note), by=by)
    signature = msgspec.json.encode({"by": by, "note": note})
    await journal.run_change(store, name, _CLOSE, uid, signature, journal.pack(entry))


async def reopen(store: Store, name: str, uid: str, by: str | None, note: str | None) -> None:
    """Does nothing to a test that is open."""
    entry = Entry(kind="reopened", message=_with_note("The test was reopened.", note), by=by)
    await journal.run_change(store, name, _REOPEN, uid, journal.pack(entry))


def _with_note(sentence: str, note: str | None) -> str:
    return f"{sentence} {note}" if note else sentence


async def keep_report(store: Store, name: str, state: State, report: bytes) -> bytes | None:
    """The report that stands for the closing in `state`; None if that closing has ended."""
    kept = await store.run_on(name, _KEEP_REPORT, state.uid, state.closed, zlib.compress(report))
    return None if kept is None else zlib.decompress(kept)


async def report(store: Store, name: str, closing_id: int) -> bytes | None:
    kept = await store.call("HGET", keys.of_stream(name).reports, closing_id)
    return None if kept is None else zlib.decompress(kept)
