"""From a reader's rows to hits with their load, and the locator that they go to."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from flawmap.events import Hits, Loads
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import SAMPLE, is_unread
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import Remarks
from flawmap.location.layout import locator_arguments
from flawmap.location.located import Located
from flawmap.location.locator import Locator
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.stream import StreamSettings
from flawmap.settings.units import DEFAULT_UNIT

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


class StreamLocator(Locator):
    """A locator that is set up by a stream's settings, and can say what it did."""

    def __init__(self, settings: StreamSettings, on_step: Callable[[], object]) -> None:
        assert settings.wave_speed is not None
        self._settings, self._has_rise_times = settings, False
        self._unit = settings.unit or DEFAULT_UNIT
        super().__init__(
            wave_speed=settings.wave_speed,
            unit=self._unit,
            timing=settings.timing,
            lockout=None if settings.lockout is None else settings.lockout / 1000,
            min_hits=settings.min_hits,
            filters=settings,
            on_step=on_step,
            **locator_arguments(settings.sensors, settings.surface),
        )

    def add_hits(self, hits: Hits) -> Located:
        self._has_rise_times |= bool(np.isfinite(hits.rise_time).any())
        if self._settings.timing == "peak" and len(hits) and not self._has_rise_times:
            raise FileError(
                "has no rise times, which --timing peak needs; name their column with "
                "--rise-time, or use --timing threshold"
            )
        return super().add_hits(hits)

    @property
    def choices(self) -> list[str]:
        """Notes on what the settings left to the hits."""
        notes = []
        if self._settings.wave_speed == "auto" and self.wave_speed:
            notes.append(f"the wave speed was fitted as {self.wave_speed:.0f} m/s")
        if self._settings.timing == "auto" and self.wave_speed and self.hits:
            if not self._has_rise_times:
                reason = "as the hits have no rise times"
            else:
                reason = "which fits better" if self.timing == "peak" else "as peak fits no better"
            notes.append(f"the timing was chosen as {self.timing}, {reason}")
        return notes

    @property
    def located_with(self) -> dict[str, Any]:
        """The settings that were really used, and what became of the hits, as JSON."""
        settings, account = self._settings, self.account
        given = settings.model_dump(
            mode="json", include={"surface", *LocatingSettings.model_fields}
        )
        return given | {
            "timing": self.timing,
            "timing_chosen": settings.timing == "auto",
            "wave_speed": self.wave_speed,
            "wave_speed_fitted": settings.wave_speed == "auto",
            "unit": self._unit,
            "hits": self.hits,
            "events": account.events,
            "used": account.used,
            "unused": account.unused,
        }


def new_locator(options: HitOptions, on_step: Callable[[], object] = lambda: None) -> StreamLocator:
    """Raises FileError for settings that are missing, and ValueError for those that cannot be."""
    wanted = []
    if not options.settings.sensors:
        wanted.append("--sensors FILE (columns channel, x, y)")
    if options.settings.wave_speed is None:
        wanted.append("--wave-speed (in m/s, or auto)")
    if wanted:
        raise FileError(
            f"holds hits, which must be located first; give {' and '.join(wanted)}, or for a "
            "file dropped on the page, the same in the stream's settings"
        )
    return StreamLocator(options.settings, on_step)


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
        self._sampled = False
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
        steps = np.unique(hits.t[np.isfinite(hits.t)]) / _COARSE
        if len(steps) >= _ENOUGH_TO_SHOW and np.abs(steps - np.rint(steps)).max() < 0.005:
            self.remarks.warnings[:] = [
                "the times are rounded to 0.1 ms or more, in which a wave runs decimetres; "
                "export them with all their digits"
            ]
