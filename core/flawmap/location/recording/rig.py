"""From a reader's rows to hits with their load, and the locator that they go to."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from flawmap.events import Hits, Loads
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import SAMPLE, is_unread
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import Remarks
from flawmap.location.locator import Locator

_LOADS_A_SECOND = 10  # taken from hits, where the file has no samples of its own
_COARSE, _ENOUGH_TO_SHOW = 1e-4, 20  # s, and hits


@contextmanager
def named(name: str) -> Iterator[None]:
    """Gives errors the file's name, and makes the locator's into the file's."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{name}: {error}", error.candidates) from error
    except ValueError as error:
        raise FileError(f"{name}: {error}") from error


def new_locator(options: HitOptions) -> Locator:
    if not options.sensors or options.wave_speed is None:
        wanted = [
            *["--sensors FILE (columns channel, x, y)"] * (not options.sensors),
            *["--wave-speed (in m/s, or auto)"] * (options.wave_speed is None),
        ]
        raise FileError(
            f"holds hits, which must be located first; give {' and '.join(wanted)}, or for a "
            "file dropped on the page, the same in the stream's settings"
        )
    return Locator(
        options.sensors,
        options.wave_speed,
        unit=options.unit,
        timing=options.timing,
        circumference=options.circumference,
        length=options.length,
        head_depth=options.head_depth,
        lockout=options.lockout,
        min_hits=options.min_hits,
    )


def warnings_of(told: Iterable[Remarks]) -> list[str]:
    """Each once, though a reader may repeat itself for every piece."""
    return list(dict.fromkeys(text for remarks in told for text in remarks.all_warnings()))


class Sorter:
    """Parts rows into hits and loads. The result is the same however the rows were cut up."""

    def __init__(self, options: ReadOptions, hit_options: HitOptions) -> None:
        if not math.isfinite(hit_options.load_scale + hit_options.load_offset):
            raise FileError("--load-scale and --load-offset must be finite numbers")
        self._options, self._hit_options = options, hit_options
        self._load = self._tick = math.nan
        self._sampled = self._has_rise = False
        self.hits = 0
        self.identity: str | None = None  # of the file, by its first row
        self.remarks = Remarks()

    def split(self, rows: Hits) -> tuple[Hits, Loads]:
        """A hit without a load of its own takes the last one before it."""
        if self.identity is None and len(rows):
            first = ascii([column[0].item() for column in rows.columns()[:4]])
            self.identity = hashlib.sha256(first.encode()).hexdigest()[:32]
        samples = rows.channel == SAMPLE
        load = rows.load * self._hit_options.load_scale + self._hit_options.load_offset
        known = np.isfinite(load) & np.isfinite(rows.t)
        carried = np.append(self._load, load[known])
        self._load = carried[-1]
        hits = replace(rows, load=carried[np.cumsum(known)])[~samples]
        for measure in ("amplitude", "energy"):
            if is_unread(getattr(self._options, measure)):
                getattr(hits, measure)[:] = np.nan
        self._check(hits)

        sampled = self._sampled | (np.cumsum(samples & known) > 0)
        self._sampled |= bool(sampled.any())
        ticks = np.append(self._tick, np.floor(rows.t[known] * _LOADS_A_SECOND))
        self._tick = ticks[-1]
        kept = samples[known] | (~sampled[known] & (np.diff(ticks) != 0))
        return hits, Loads(rows.t[known][kept], load[known][kept])

    def _check(self, hits: Hits) -> None:
        self.hits += len(hits)
        self._has_rise |= bool(np.isfinite(hits.rise_time).any())
        if self._hit_options.timing == "peak" and len(hits) and not self._has_rise:
            raise FileError(
                "has no rise times, which --timing peak needs; name their column with "
                "--rise-time, or use --timing threshold"
            )
        steps = np.unique(hits.t[np.isfinite(hits.t)]) / _COARSE
        if len(steps) >= _ENOUGH_TO_SHOW and np.abs(steps - np.rint(steps)).max() < 0.005:
            self.remarks.warnings[:] = [
                "the times are rounded to 0.1 ms or more, in which a wave runs decimetres; "
                "export them with all their digits"
            ]
