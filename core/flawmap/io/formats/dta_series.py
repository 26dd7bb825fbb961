"""The files of one Mistras test, which are named test__0.DTA, test__1.DTA and so on.

Message 8 ends a file that is continued, and opens the file that continues it. The first file
may have no number.
"""

import re
from pathlib import Path

CONTINUED = 8  # the kind of that message
_NAME = re.compile(r"(?P<test>.*?)(?:__(?P<number>\d{1,6}))?\.dta", re.IGNORECASE | re.DOTALL)


def is_continuation(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(3)[2:] == bytes([CONTINUED])
    except OSError:
        return False


def first_part(path: Path) -> Path:
    """The earliest file of the test that is here. A test is the same whichever file names it."""
    for _, earlier in reversed(_parts(path, later=False)):
        if not is_continuation(path):
            break
        path = earlier
    return path


def next_part(path: Path, is_continued: bool) -> Path | None:
    """`is_continued` tells whether the file at `path` ends with message 8."""
    for _, later in _parts(path, later=True)[:1]:
        # Without that message, an older file is left over from another test of the same name.
        if is_continued or (is_continuation(later) and _is_newer(later, path)):
            return later
    return None


def is_missing_between(path: Path, later: Path) -> bool:
    return 0 <= _number(path) < _number(later) - 1


def _number(path: Path) -> int:
    name = _NAME.fullmatch(path.name)
    return int(name["number"]) if name and name["number"] else -1


def _parts(path: Path, later: bool) -> list[tuple[int, Path]]:
    """The files of the same name after this one, or before it, in order of their numbers."""
    own, own_number = _NAME.fullmatch(path.name), _number(path)
    try:
        files = list(path.parent.iterdir()) if own else []
    except OSError:
        return []
    found = []
    for file in files:
        name = _NAME.fullmatch(file.name)
        if own and name and name["test"].casefold() == own["test"].casefold():
            number = _number(file)
            if number > own_number if later else number < own_number:
                found.append((number, file))
    return sorted(found)


def _is_newer(path: Path, other: Path) -> bool:
    try:
        return path.stat().st_mtime >= other.stat().st_mtime
    except OSError:
        return False
