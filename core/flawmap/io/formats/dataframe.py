"""Columns that are already in memory: a DataFrame, or a mapping from names to sequences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flawmap.io.content import Content
from flawmap.io.formats.format import Format
from flawmap.io.numbers import as_cell
from flawmap.io.options import FileError
from flawmap.io.table import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Remarks, Table, listed, shown


def read_table(content: Content) -> Table:
    """The values become text, so that names and times are understood just as in a file."""
    names, columns = _named_columns(content.columns)
    count = len(columns[0])

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        for start in range(0, count, CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, count)
            content.share_read = stop / count
            cells = {column: _cells(columns[column][start:stop]) for column in wanted}
            yield Chunk(list(range(start + 1, stop + 1)), cells)

    tops = [_cells(column[:SAMPLE_ROWS]) for column in columns]
    sample = [list(row) for row in zip(*tops, strict=True)]
    is_numbered = all(name.isdecimal() for name in names)
    return Table([""] * len(names) if is_numbered else names, sample, chunks, Remarks("row"))


def _named_columns(source: Any) -> tuple[list[str], list[NDArray[Any]]]:
    if isinstance(source, Mapping) or hasattr(source, "items"):
        pairs = list(source.items())
    else:
        pairs = [(name, source[name]) for name in source.columns]
    # pandas often keeps the time in the index.
    index = getattr(source, "index", None)
    if hasattr(index, "dtype") and (index.name or index.dtype.kind in "mM"):  # type: ignore[union-attr]
        name = index.name or "timestamp"  # type: ignore[union-attr]
        if name not in dict(pairs):
            pairs.append((name, index))
    if not pairs:
        raise FileError("has no columns; give x and y for events, or t and channel for hits")
    names = [str(name) for name, _ in pairs]
    columns = [np.asarray(values) for _, values in pairs]
    if any(column.ndim != 1 or column.shape != columns[0].shape for column in columns):
        shapes = (f"{shown(n)} {c.shape}" for n, c in zip(names, columns, strict=True))
        raise FileError(f"needs columns of one dimension and one length, not {listed(shapes)}")
    return names, columns


def _cells(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "M":
        return [str(text) for text in np.datetime_as_string(values.astype("M8[ns]"))]
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    return ["" if cell == "nan" else cell for cell in map(as_cell, values.tolist())]


FORMAT = Format(detect=lambda content: content.columns is not None, table=read_table)
