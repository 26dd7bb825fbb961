"""The journal of a test: what people did to it, and which files it came from."""

from collections.abc import Iterable
from typing import Any, Literal

import msgspec

from flawmap.results.plain import View

EntryKind = Literal[
    "settings",
    "note",
    "file",
    "zone",
    "drawing",
    "examples",
    "setup",
    "located",
    "closed",
    "reopened",
    "imported",
]


class Change(msgspec.Struct, frozen=True):
    old: Any
    new: Any


class Source(msgspec.Struct, frozen=True):
    """A file that gave the test its data."""

    name: str
    bytes: int | None = None
    sha256: str | None = None  # None while the file is still growing
    located_with: dict[str, Any] | None = None  # the settings that were really used
    notes: list[str] = []
    warnings: list[str] = []


class Entry(msgspec.Struct, frozen=True, kw_only=True):
    """The store gives an entry its `id` and `at` when it writes it."""

    id: int = 0
    at: float = 0.0  # s since 1970
    kind: EntryKind
    message: str
    by: str | None = None
    t: float | None = None  # s, on the test's clock
    changes: dict[str, Change] | None = None
    source: Source | None = None


def entry_views(entries: Iterable[Entry]) -> list[View]:
    return [msgspec.to_builtins(entry) for entry in entries]


def source_views(entries: Iterable[Entry]) -> list[View]:
    """The source files. A later entry for a file replaces one made while the file was growing."""
    found: dict[tuple[str, str | None], Source] = {}
    for entry in entries:
        if source := entry.source:
            found.pop((source.name, None), None)
            found[source.name, source.sha256] = source
    return [msgspec.to_builtins(source) for source in found.values()]


def file_warnings(entries: Iterable[Entry]) -> list[str]:
    """Every warning about a source file, once, after the file's name."""
    sources = (entry.source for entry in entries if entry.source)
    return list(dict.fromkeys(f"{s.name}: {text}" for s in sources for text in s.warnings))
