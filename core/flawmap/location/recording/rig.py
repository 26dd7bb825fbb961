"""The locator that a stream's settings describe."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flawmap.events import Hits
from flawmap.io.hits.options import HitOptions
from flawmap.io.options import FileError
from flawmap.location.layout import locator_arguments
from flawmap.location.located import Located
from flawmap.location.locator import Locator
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.units import DEFAULT_UNIT


class StreamLocator(Locator):
    """A locator that is set up by a stream's settings, and can say what it did."""

    def __init__(self, options: HitOptions, on_step: Callable[[], object]) -> None:
        settings, self._sensor_notes = options.settings, options.sensor_notes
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
        """Notes on the sensors, and on what the settings left to the hits."""
        notes = list(self._sensor_notes)
        if self._settings.wave_speed == "auto" and self.wave_speed:
            notes.append(f"the wave speed was fitted as {self.wave_speed:.0f} m/s")
        if self._settings.timing == "auto" and self.wave_speed and self.hits:
            if not self._has_rise_times:
                reason = "as the hits have no rise times"
            elif len(self._settings.sensors) == self._setup.layout.surface.least_hits:
                reason = (
                    "as so few sensors cannot show whether peak fits better; if one source shows "
                    "as several zones, try --timing peak"
                )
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
    return StreamLocator(options, on_step)
