"""Tells the formats of text apart by their first lines."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

from flawmap.io import aewin, json_lines, layout, quakeml
from flawmap.io.delimited import delimited_table
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import SAMPLE_ROWS, Table

_AHEAD_CHARACTERS = 1 << 20
_AHEAD_LINES = 20_000  # a listing's first event can follow thousands of messages and hits
_ONE_CELL = re.compile(r'(?:"((?:[^"]|"")*+)"[,;]*|([^;"\n]*+);+)\n?')


def text_table(lines: Iterator[str], is_cut: Callable[[int], bool], options: ReadOptions) -> Table:
    """`is_cut` tells whether the text stops before the end of a line."""
    ahead = _look_ahead(lines)
    if not any(line.strip() for line in ahead):
        raise FileError("is empty; export the events again")
    if quakeml.is_xml(ahead):
        return quakeml.quakeml_table(chain(ahead, lines))
    if _is_in_one_column(ahead):
        ahead, lines = list(map(_only_cell, ahead)), map(_only_cell, lines)
    if aewin.is_listing(ahead, options):
        return aewin.listing_table(ahead, lines, options)
    content = (i for i, line in enumerate(ahead) if line.strip() and not layout.is_comment([line]))
    size = next(content, 0) + SAMPLE_ROWS
    head, rest = ahead[:size], chain(ahead[size:], lines)
    if json_lines.is_json(head):
        return json_lines.json_table(head, rest)
    return delimited_table(head, rest, is_cut, options)


def _look_ahead(lines: Iterator[str]) -> list[str]:
    ahead, size = [], 0
    for line in lines:
        ahead.append(line)
        size += len(line)
        if len(ahead) == _AHEAD_LINES or (size > _AHEAD_CHARACTERS and len(ahead) > 1):
            break
    return ahead


def _is_in_one_column(lines: list[str]) -> bool:
    """Whether a spreadsheet that expected another separator has saved each line as one cell."""
    filled = [line for line in lines[:SAMPLE_ROWS] if line.strip()]
    most = sum(bool(_ONE_CELL.fullmatch(line)) for line in filled) > len(filled) / 2
    return most or any(line.startswith('"* Gp#') for line in lines)


def _only_cell(line: str) -> str:
    cell = _ONE_CELL.fullmatch(line)
    return (cell[1] or cell[2] or "").replace('""', '"') + "\n" if cell else line
