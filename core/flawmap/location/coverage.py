"""The weakest source that would have been heard, and located, at each place on a structure.

A sensor hears a source whose level, less the loss on the way, is over its threshold. The source is
located if enough sensors hear it. Levels are amplitudes at 100 mm from the source, in dB.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.ndimage import map_coordinates

from flawmap.arrays import Floats, NamedArrays
from flawmap.events import Events, Hits
from flawmap.location.attenuation import Paths, Propagation, fit_propagation, paths_of
from flawmap.location.layout import Layout, layout_of, metres_in_unit
from flawmap.location.surface import Box
from flawmap.settings.stream import StreamSettings

_MOST_HITS, _MOST_EVENTS = 6000, 1500  # in a sample
_SLOT_SECONDS = 0.1  # time is sampled in slots, so that an event is kept with its hits
_CELLS, _CELLS_ON_LINE = 1500, 200
_DRAWS, _SPARE_SENSORS = 32, 5  # of the Monte Carlo estimate of the chance of location
_USUAL_B_VALUE = 1.0  # counts as one event, for tests that have few


@dataclass(frozen=True)
class Coverage:
    """The rasters have a row for each y, from the lowest, and hold the middle of each cell."""

    attenuation: float  # dB/m, beside the spreading
    threshold: float  # dB, of the median channel
    bounds: Box
    wraps_at: float  # 0 if x does not wrap
    heard: Floats  # the weakest level; infinite where no source is
    located: Floats  # likewise
    chance: Floats  # that a source there is located, up to a common factor

    def summary(self) -> dict[str, float | None]:
        """The levels hold everywhere within the bounds. They are None if some place has none."""
        return {
            "attenuation": round(self.attenuation, 1),
            "threshold": round(self.threshold, 1),
            "weakest_heard": _rounded_up(self.heard.max()),
            "weakest_located": _rounded_up(self.located.max()),
        }

    def raster(self) -> dict[str, Any]:
        return {
            "bounds": list(self.bounds),
            "heard": [list(map(_rounded_up, row)) for row in self.heard.tolist()],
            "located": [list(map(_rounded_up, row)) for row in self.located.tolist()],
        }

    def location_chance(self, xy: Floats) -> Floats:
        """`chance` at any points, by bilinear interpolation."""
        (x_min, y_min, x_max, y_max), (rows, columns) = self.bounds, self.chance.shape
        x, y = xy[:, 0] - x_min, xy[:, 1] - y_min
        if self.wraps_at:
            x = x % self.wraps_at
        row = y / ((y_max - y_min) or 1.0) * rows - 0.5
        column = x / (x_max - x_min) * columns - 0.5
        chance: Floats = map_coordinates(self.chance, [row, column], order=1, mode="nearest")
        return chance


class CoverageSample:
    """A bounded sample of a test's hits and events, which may be added in any order.

    Each slot of time has a pseudo-random priority, and the slots with the lowest are kept, as many
    as fit (bottom-k sampling). So the sample depends only on what was added, and covers the whole
    test evenly.
    """

    def __init__(self) -> None:
        self._cutoff = math.inf  # slots with this priority or more are not kept
        self._hits = np.empty((0, 3))  # t, channel, amplitude
        self._events = np.empty((0, 4))  # t, x, y, error
        self._asked: object = None  # what `_answer` was for
        self._answer: Coverage | None = None

    def add_hits(self, hits: Hits) -> None:
        """Takes those that are not noise."""
        is_kept = np.isfinite(hits.amplitude) & (_priority(hits.t) < self._cutoff)
        if is_kept.any():
            rows = np.column_stack([hits.t, hits.channel, hits.amplitude])[is_kept]
            self._hits = np.concatenate([self._hits, rows])
            self._trim()

    def add_events(self, events: Events) -> None:
        if events.t is None:
            return
        is_kept = np.isfinite(events.t) & (_priority(events.t) < self._cutoff)
        if is_kept.any():
            error = np.full(len(events), np.nan) if events.error is None else events.error
            rows = np.column_stack([events.t, events.xy, error])[is_kept]
            self._events = np.concatenate([self._events, rows])
            self._trim()

    def coverage(self, settings: StreamSettings, dead: Collection[int] = ()) -> Coverage | None:
        """Without the `dead` channels. None where the sensors or the sample cannot give it."""
        asked = settings, frozenset(dead)
        if asked != self._asked:
            t, channel, amplitude = self._hits.T
            hits = Hits.of(t, channel, amplitude)
            events = Events(self._events[:, 1:3], self._events[:, 0], error=self._events[:, 3])
            self._asked, self._answer = asked, estimate_coverage(settings, events, hits, dead)
        return self._answer

    def to_arrays(self) -> NamedArrays:
        return {"cutoff": np.array([self._cutoff]), "hits": self._hits, "events": self._events}

    @classmethod
    def from_arrays(cls, arrays: NamedArrays) -> Self:
        sample = cls()
        sample._cutoff = float(arrays["cutoff"][0])
        sample._hits, sample._events = arrays["hits"], arrays["events"]
        return sample

    def _trim(self) -> None:
        of_hits, of_events = _priority(self._hits[:, 0]), _priority(self._events[:, 0])
        for priorities, most in ((of_hits, _MOST_HITS), (of_events, _MOST_EVENTS)):
            if len(priorities) > most:
                self._cutoff = min(self._cutoff, float(np.partition(priorities, most)[most]))
        self._hits = self._hits[of_hits < self._cutoff]
        self._events = self._events[of_events < self._cutoff]
        self._asked = None


def _priority(t: Floats) -> Floats:
    """From 0 to 1, by Fibonacci hashing of the slot's number."""
    slots = np.floor(np.nan_to_num(t) / _SLOT_SECONDS).astype(np.int64).view(np.uint64)
    priority: Floats = slots * np.uint64(0x9E3779B97F4A7C15) / 2.0**64
    return priority


def estimate_coverage(
    settings: StreamSettings, events: Events, hits: Hits, dead: Collection[int] = ()
) -> Coverage | None:
    """From events with times, and the hits with amplitudes that came at those times."""
    layout, metres = layout_of(settings), metres_in_unit(settings)
    if layout is None:
        return None
    if events.error is not None:
        events = events[~(events.error > layout.surface.spacing / 4)]
    hits = hits[layout.sensor_of(hits.channel) >= 0]
    if not len(events) or not len(hits):
        return None
    thresholds, paths = _thresholds(layout, hits), paths_of(layout, metres, events, hits)
    if (model := fit_propagation(layout, metres, paths, thresholds)) is None:
        return None

    sensing = _Sensing(layout, metres, model, thresholds, settings.min_hits)
    levels = _SourceLevels.fitted(sensing, events, paths)
    bounds = _bounds(layout, settings)
    cells = _cell_centres(bounds)
    places, shape = cells.reshape(-1, 2), cells.shape[:2]
    needed = sensing.levels_to_hear(places)
    needed[np.isin(layout.channels, list(dead))] = math.inf
    return Coverage(
        attenuation=model.attenuation,
        threshold=float(np.median(thresholds)),
        bounds=bounds,
        wraps_at=layout.surface.circumference,
        heard=needed.min(axis=0).reshape(shape),
        located=sensing.level_to_locate(places, needed).reshape(shape),
        chance=sensing.location_chance(places, needed, levels).reshape(shape),
    )


@dataclass(frozen=True)
class _Sensing:
    """What level a source needs. Arrays of levels have the shape (sensors, places)."""

    layout: Layout
    metres: float
    model: Propagation
    thresholds: Floats
    min_hits: int | None

    @property
    def _hits(self) -> int:
        return min(max(self.min_hits or 0, self.layout.surface.least_hits), len(self.thresholds))

    def levels_to_hear(self, places: Floats) -> Floats:
        loss = self.model.loss(self.layout.distances(places) * self.metres)
        return loss + (self.thresholds - self.model.gains)[:, None]

    def level_to_locate(self, places: Floats, needed: Floats) -> Floats:
        return self._enough(places, needed, self.layout.surface.sensors[:, :1])

    def location_chance(self, places: Floats, needed: Floats, levels: "_SourceLevels") -> Floats:
        """Averaged over the scatter of amplitudes, among the sensors that hear each place best."""
        best = needed.argsort(axis=0)[: self._hits + _SPARE_SENSORS]
        needed, sensor_x = np.take_along_axis(needed, best, 0), self.layout.surface.sensors[best, 0]
        draws = np.random.default_rng(0).normal(0, self.model.scatter, (_DRAWS // 2, len(best), 1))
        enough = [self._enough(places, needed + draw, sensor_x) for draw in (*draws, *-draws)]
        chance: Floats = levels.share_over(np.array(enough)).mean(axis=0)
        return chance

    def _enough(self, places: Floats, needed: Floats, sensor_x: Floats) -> Floats:
        level: Floats = np.sort(needed, axis=0)[self._hits - 1]
        if self.layout.is_line:  # it takes a sensor on either side
            for is_on_side in (sensor_x <= places[:, 0], sensor_x >= places[:, 0]):
                level = np.maximum(level, np.where(is_on_side, needed, math.inf).min(axis=0))
        return level


@dataclass(frozen=True)
class _SourceLevels:
    """The Gutenberg-Richter law: above the least level, the excess in dB is exponential."""

    least: float
    mean_excess: float

    @classmethod
    def fitted(cls, sensing: _Sensing, events: Events, paths: Paths) -> Self:
        """By maximum likelihood, from the sources that were loud enough to be surely located."""
        event, firsts = np.unique(paths.event, return_index=True)
        levels, places = sensing.model.levels(paths)[firsts], events.xy[event]
        least = float(np.quantile(levels, 0.01))
        located = sensing.level_to_locate(places, sensing.levels_to_hear(places))
        excess = levels - np.maximum(located, least) - sensing.model.scatter
        usual = 20 / math.log(10) / _USUAL_B_VALUE
        return cls(least, float(np.append(excess[excess > 0], usual).mean()))

    def share_over(self, level: Floats) -> Floats:
        share: Floats = np.exp(-(level - self.least).clip(min=0) / self.mean_excess)
        return share


def _thresholds(layout: Layout, hits: Hits) -> Floats:
    """Each sensor's weakest hit, or the weakest of all if it has too few hits to differ."""
    sensor, sensors = layout.sensor_of(hits.channel), len(layout.channels)
    weakest = np.full(sensors, math.inf)
    np.minimum.at(weakest, sensor, hits.amplitude)
    counts, common = np.bincount(sensor, minlength=sensors), weakest.min()
    # The least of n exponential excesses is under 3/n of their mean 95 times in 100.
    slack = 3 * (hits.amplitude - weakest[sensor]).mean() / counts.clip(min=1)
    return np.where((counts > 0) & (weakest - slack > common), weakest, common)


def _bounds(layout: Layout, settings: StreamSettings) -> Box:
    """The stream's bounds; failing those, a whole vessel, or the part between the sensors."""
    surface = layout.surface
    x_min, y_min, x_max, y_max = settings.bounds or surface.covered
    if layout.is_line:
        return x_min, 0.0, x_max, 0.0
    if surface.circumference and x_max - x_min >= surface.circumference:
        x_min, x_max = 0.0, surface.circumference
    if x_min == x_max or y_min == y_max:  # the sensors are on one line or ring
        x_min, x_max = (x_min, x_max) if surface.circumference else surface.region[::2]
        y_min, y_max = surface.region[1::2]
    return float(x_min), float(y_min), float(x_max), float(y_max)


def _cell_centres(bounds: Box) -> Floats:
    """(rows, columns, 2), of cells that are about square."""
    x_min, y_min, x_max, y_max = bounds
    width, height = x_max - x_min, y_max - y_min
    rows = min(max(round(math.sqrt(_CELLS * height / width)), 1), _CELLS)
    columns = _CELLS // rows if height else _CELLS_ON_LINE
    xs = x_min + width * (np.arange(columns) + 0.5) / columns
    ys = y_min + height * (np.arange(rows) + 0.5) / rows
    return np.stack(np.meshgrid(xs, ys), axis=-1)


def _rounded_up(level: float) -> int | None:
    return math.ceil(level) if math.isfinite(level) else None
