"""Markdown for the evidence page."""

import textwrap
from collections.abc import Iterable, Sequence


def grid(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def prose(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 100, break_on_hyphens=False)


def verdict(holds: bool, text: str) -> str:
    """A finding, marked by whether it bears out the claim that it tests."""
    return prose(f"**{'Agrees' if holds else 'Disagrees'}.** {text}")
