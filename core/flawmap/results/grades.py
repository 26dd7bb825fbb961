"""The three grades, and their order."""

from collections.abc import Iterable
from typing import Literal

Grade = Literal["minor", "active", "critical"]
GRADES: tuple[Grade, ...] = ("minor", "active", "critical")


def gravest(grades: Iterable[Grade | None]) -> Grade | None:
    """None if there is no grade among them.

    >>> gravest(["active", None, "minor"])
    'active'
    """
    return max(filter(None, grades), key=GRADES.index, default=None)
