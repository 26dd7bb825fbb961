"""Each event with its zone, as CSV. Every cell is a number, so none can be a formula."""

import csv
from collections.abc import Callable
from typing import TextIO

import numpy as np

from flawmap.arrays import Ints
from flawmap.events import OPTIONAL_COLUMNS, Events
from flawmap.io.table import CHUNK_ROWS
from flawmap.results.fit import BACKGROUND


def write_labels(
    out: TextIO, events: Events, lines: Ints, zones: Ints, progress: Callable[[float], object]
) -> None:
    optional = {name: getattr(events, name) for name in OPTIONAL_COLUMNS}
    columns = {"line": lines, "x": events.xy[:, 0], "y": events.xy[:, 1]}
    columns |= {name: values for name, values in optional.items() if values is not None}
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([*columns, "cluster"])
    for start in range(0, len(events), CHUNK_ROWS):
        part = slice(start, start + CHUNK_ROWS)
        cells = [np.where(np.isnan(c[part]), "", c[part].astype(object)) for c in columns.values()]
        cells.append(np.where(zones[part] == BACKGROUND, "", zones[part].astype(object)))
        writer.writerows(zip(*(column.tolist() for column in cells), strict=True))
        progress(start / len(events))
