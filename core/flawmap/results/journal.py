"""The journal of a test: what people did to it, and which files it came from."""

from collections.abc import Iterable
from typing import Any, Literal

import msgspec

from flawmap.results.plain import View
from flawmap.settings.stream import StreamSettings

_MOST_LISTED = 4  # entries of a list that a message spells out; `changes` has them all
_LONGEST_VALUE = 200  # characters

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
    recorded: str | None = None  # when, by the instrument's own clock, if the file says

    def warnings_in_words(self) -> str:
        """Sentences to follow a message, each after a space."""
        return "".join(f" Warning: {text.rstrip('.')}." for text in self.warnings)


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


def settings_entry(old: StreamSettings, new: StreamSettings, t: float | None = None) -> Entry:
    """The entry for a change of settings, made when the test's clock stood at `t`."""
    before, after = old.model_dump(mode="json"), new.model_dump(mode="json")
    changes = {key: Change(before[key], after[key]) for key in after if before[key] != after[key]}
    return Entry(kind="settings", message=changes_in_words(changes), t=t, changes=changes)


def changes_in_words(changes: dict[str, Change]) -> str:
    """
    >>> changes_in_words({"wave_speed": Change(3000.0, 3200.0), "min_hits": Change(None, 4)})
    'Changed wave speed from 3000 to 3200. Set min hits to 4.'
    """
    return " ".join(_change_in_words(key, each.old, each.new) for key, each in changes.items())


def _change_in_words(key: str, old: Any, new: Any) -> str:
    label = key.replace("_", " ")
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        differing = (part for part in new if old[part] != new[part])
        return " ".join(_change_in_words(f"{key} {p}", old[p], new[p]) for p in differing)
    if isinstance(old, list) and isinstance(new, list) and isinstance([*old, *new][0], dict):
        removed, added = [e for e in old if e not in new], [e for e in new if e not in old]
        steps = {"removed": removed, "added": added}
        done = [f"{verb} {_listed(items)}" for verb, items in steps.items() if items]
        return f"{label.capitalize()}: {'; '.join(done) or 'put in another order'}."
    if old is None:
        return f"Set {label} to {_in_words(new)}."
    if new is None:
        return f"Cleared {label} (before: {_in_words(old)})."
    return f"Changed {label} from {_in_words(old)} to {_in_words(new)}."


def _listed(items: list[Any]) -> str:
    if len(items) > _MOST_LISTED:
        return f"{len(items)} entries"
    return " and ".join(map(_in_words, items))


def _in_words(value: Any) -> str:
    if isinstance(value, dict):  # without the fields that are blank or switched off
        given = {k: v for k, v in value.items() if v not in (None, "") and v is not False}
        parts = [
            key.replace("_", " ") + ("" if part is True else f" {_in_words(part)}")
            for key, part in given.items()
        ]
        return f"({', '.join(parts)})"
    if isinstance(value, list):
        text = f"({', '.join(map(_in_words, value))})"
    elif isinstance(value, bool):
        text = "on" if value else "off"
    else:
        text = f"{value:.13g}" if isinstance(value, int | float) else f"\u201c{value}\u201d"
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}\u2026"


def entry_views(entries: Iterable[Entry]) -> list[View]:
    return [msgspec.to_builtins(entry) for entry in entries]


def sources_of(entries: Iterable[Entry]) -> list[Source]:
    """The source files. A later entry for a file replaces one made while the file was incomplete.

    The warnings of an entry that has a checksum are never dropped.
    """
    found: dict[tuple[str, str | None], Source] = {}
    for entry in entries:
        if source := entry.source:
            found.pop((source.name, None), None)
            earlier = found.get((source.name, source.sha256), source)
            warnings = list(dict.fromkeys([*earlier.warnings, *source.warnings]))
            found[source.name, source.sha256] = msgspec.structs.replace(source, warnings=warnings)
    return list(found.values())


def source_views(entries: Iterable[Entry]) -> list[View]:
    return [msgspec.to_builtins(source) for source in sources_of(entries)]


def file_warnings(entries: Iterable[Entry]) -> list[str]:
    """Every warning about a source file, once, after the file's name."""
    sources = sources_of(entries)
    return list(dict.fromkeys(f"{s.name}: {text}" for s in sources for text in s.warnings))
