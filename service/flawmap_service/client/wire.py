"""The messages that the client writes and the API reads. The log keeps the binary one's rows."""

import json
import math
import struct

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import OPTIONAL_COLUMNS, Events

MAGIC, VERSION = b"FM", 1
HEADER = struct.Struct("<2sBBIQ")  # magic, version, column mask, count, seq
FULL_MASK = 2 ** len(OPTIONAL_COLUMNS) - 1
COLUMNS_OF_MASK = [
    ("x", "y", *(name for bit, name in enumerate(OPTIONAL_COLUMNS) if mask >> bit & 1))
    for mask in range(FULL_MASK + 1)
]


def to_rows(events: Events) -> tuple[int, Floats]:
    """The column mask and the table of these events."""
    columns = [getattr(events, name) for name in OPTIONAL_COLUMNS]
    mask = sum(1 << bit for bit, column in enumerate(columns) if column is not None)
    return mask, np.column_stack([events.xy, *(c for c in columns if c is not None)])


def pack_rows(rows: Floats) -> bytes:
    return rows.astype("<f8", copy=False).tobytes()


def unpack_rows(mask: int, data: bytes | memoryview) -> Floats:
    return np.frombuffer(data, dtype="<f8").reshape(-1, len(COLUMNS_OF_MASK[mask]))


def binary_message(seq: int, mask: int, rows: Floats) -> bytes:
    return HEADER.pack(MAGIC, VERSION, mask, len(rows), seq) + pack_rows(rows)


def loads_message(seq: int, rows: Floats) -> str:
    """From rows of t and load. A sample with NaN for its t takes its time of arrival."""
    samples = [{"t": None if math.isnan(t) else t, "load": load} for t, load in rows.tolist()]
    return json.dumps({"seq": seq, "loads": samples}, separators=(",", ":"))
