"""What every reader of hits gives: `Hits` in file order, with samples of the load among them."""

import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flawmap.arrays import Bools
from flawmap.events import Hits, Loads
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.resolution import TimeResolution
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import Remarks, listed, shown

SAMPLE = -2  # as a channel: the row is a sample of the load, and no hit
CUT_SHORT = "the file is cut short; what it holds up to there was read"
ONLY_CHANNEL = 1  # of a file that names none
NO_CHANNELS = f"no column names a channel, so every hit was given to channel {ONLY_CHANNEL}"
_LOADS_A_SECOND = 10  # taken from hits, where the file has no samples of its own


def with_samples(rows: Hits, samples: Bools) -> Hits:
    return replace(rows, channel=np.where(samples, SAMPLE, rows.channel))


def is_unread(column: str | None) -> bool:
    return (column or "").lower() == "none"


def parametric_input(inputs: Sequence[str], options: ReadOptions, remarks: Remarks) -> str | None:
    """The one of `inputs` that --load means: "PA1", "para1" and "1" are alike."""
    if is_unread(options.load):
        return None
    if options.load is None:
        note = f"parametric inputs: {listed(inputs)}; if one is the load, name it with --load"
        if inputs and note not in remarks.notes:
            remarks.notes.append(note)
        return None
    number = re.fullmatch(r"(?:pa[a-z]*)?[ _]?(\d{1,3})", options.load.strip().lower())
    for name in inputs:
        if number and re.sub(r"\D", "", name) == str(int(number[1])):
            return name
    remedy = f"give --load one of {listed(inputs)}" if inputs else "it has none"
    raise FileError(f"has no parametric input {shown(options.load)}; {remedy}")


class RowSplitter:
    """Parts rows into hits and loads. The result is the same however the rows were cut up."""

    def __init__(self, options: ReadOptions, hit_options: HitOptions) -> None:
        if not math.isfinite(hit_options.load_scale + hit_options.load_offset):
            raise FileError("--load-scale and --load-offset must be finite numbers")
        self._options, self._hit_options = options, hit_options
        self._latest_load = self._latest_tick = math.nan
        self._has_samples = False
        self.count = 0  # of hits
        self.resolution = TimeResolution()
        # Digests by which a stream knows the file. The first row is often a sample at t = 0,
        # which is the same in every recording.
        self.first_row: list[str] = []
        self.first_hit: list[str] = []

    def split(self, rows: Hits) -> tuple[Hits, Loads]:
        """A hit without a load of its own takes the last one before it."""
        is_sample = rows.channel == SAMPLE
        self.first_row = self.first_row or _digest_of_first(rows)
        self.first_hit = self.first_hit or _digest_of_first(rows[is_readable(rows)])
        load = rows.load * self._hit_options.load_scale + self._hit_options.load_offset
        has_load = np.isfinite(load) & np.isfinite(rows.t)
        carried = np.append(self._latest_load, load[has_load])
        self._latest_load = carried[-1]
        hits = replace(rows, load=carried[np.cumsum(has_load)])[~is_sample]
        for measure in ("amplitude", "energy"):
            if is_unread(self._options.column(measure)):
                getattr(hits, measure)[:] = np.nan
        self.count += len(hits)
        self.resolution.add(hits.t)
        return hits, self._samples(Loads(rows.t, load)[has_load], is_sample[has_load])

    def _samples(self, readings: Loads, is_sample: Bools) -> Loads:
        """The file's own samples. Before the first of them, a few readings a second from hits."""
        after_first_sample = self._has_samples | (np.cumsum(is_sample) > 0)
        self._has_samples |= bool(is_sample.any())
        ticks = np.append(self._latest_tick, np.floor(readings.t * _LOADS_A_SECOND))
        self._latest_tick = ticks[-1]
        starts_a_tick = np.diff(ticks) != 0
        return readings[is_sample | (~after_first_sample & starts_a_tick)]


def is_readable(rows: Hits) -> Bools:
    """Which rows are hits with a time and a channel."""
    return np.isfinite(rows.t) & (rows.channel >= 0)


def _digest_of_first(rows: Hits) -> list[str]:
    if not len(rows):
        return []
    first = [column[0].item() for column in (rows.t, rows.channel, rows.amplitude, rows.energy)]
    return [hashlib.sha256(ascii(first).encode()).hexdigest()[:32]]
