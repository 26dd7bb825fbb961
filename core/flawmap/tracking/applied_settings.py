"""Which changes of settings a stream's state can follow, and for which it must be built again.

Excluded times and the sorting of hits take effect as rows are added, and the rows are not kept.
"""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, NamedArrays
from flawmap.settings.clustering import ExcludedTime
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.stream import StreamSettings
from flawmap.tracking.timestamps import in_seconds

# The settings that decide which hits are noise, and which belong to one emission.
_OF_HITS = {*LocatingSettings.model_fields, "unit", "surface"} - {"timing", "min_hits"}


@dataclass
class AppliedSettings:
    """The settings with which the rows so far were added, and the range of their times."""

    spans: tuple[ExcludedTime, ...] = ()
    hit_checksum: int = 0
    first_t: float = math.inf
    last_t: float = -math.inf
    is_partial: bool = False  # the rows that came before a change could not be added again

    def note_times(self, t: Floats | None) -> None:
        if t is not None and len(t):
            seconds = in_seconds(t)
            self.first_t = float(np.fmin.reduce(seconds, initial=self.first_t))
            self.last_t = float(np.fmax.reduce(seconds, initial=self.last_t))

    def agree_with(self, settings: StreamSettings, has_hits: bool) -> bool:
        """Whether `settings` would have made the same of the rows so far."""
        if has_hits and _hit_checksum(settings) != self.hit_checksum:
            return False
        spans = tuple(span.core() for span in settings.excluded_times)
        return self._in_effect(spans) == self._in_effect(self.spans)

    def take(self, settings: StreamSettings) -> None:
        self.spans = tuple(span.core() for span in settings.excluded_times)
        self.hit_checksum = _hit_checksum(settings)

    def _in_effect(self, spans: tuple[ExcludedTime, ...]) -> set[ExcludedTime]:
        """So a pause that begins or ends after the latest row changes nothing."""
        return {
            ExcludedTime(span.start, min(span.end, self.last_t), span.sensor_check)
            for span in spans
            if span.start <= self.last_t and span.end >= self.first_t
        }

    def to_arrays(self) -> NamedArrays:
        spans = [(span.start, span.end, span.sensor_check) for span in self.spans]
        return {
            "spans": np.array(spans, dtype=np.float64).reshape(-1, 3),
            "times": np.array([self.first_t, self.last_t]),
            "flags": np.array([self.hit_checksum, self.is_partial], dtype=np.int64),
        }

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "AppliedSettings":
        if not arrays:  # formats 1 and 2 did not keep the range of their times
            return AppliedSettings(first_t=-math.inf, last_t=math.inf)
        rows = arrays["spans"].tolist()
        spans = tuple(ExcludedTime(start, end, bool(check)) for start, end, check in rows)
        checksum, is_partial = arrays["flags"].tolist()
        first_t, last_t = arrays["times"].tolist()
        return AppliedSettings(spans, checksum, first_t, last_t, bool(is_partial))


def _hit_checksum(settings: StreamSettings) -> int:
    """Defaults are left out, so that a release which adds a setting changes no checksum."""
    return zlib.crc32(settings.model_dump_json(include=_OF_HITS, exclude_defaults=True).encode())
