"""What the sections of the evidence pages share."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, TypeVar

Result = TypeVar("Result")


def in_parallel(run: Callable[..., Result], cases: Sequence[tuple[Any, ...]]) -> list[Result]:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(run, *zip(*cases, strict=True)))


def grid(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def prose(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 100, break_on_hyphens=False)


def verdict(holds: bool, text: str) -> str:
    """A finding, marked by whether it bears out the claim that it tests."""
    return prose(f"**{'Agrees' if holds else 'Disagrees'}.** {text}")
