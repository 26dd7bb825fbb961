"""Finds the hits that say nothing of the structure: duplicates, electrical spikes, filtered hits.

An electrical spike travels along the cables, so it sets off many channels at once. A real source
in the middle of a few sensors does that too. So hits are taken for a spike only on one of these
grounds:

- They come closer together than a wave from any place on the structure could bring them.
- They come together, and each is over too soon to be a sensor's ringing.
- Neither the sensors' positions nor the hits' shapes are known, and many come at the same instant.

Where none of these holds the hits are kept, since a lost emission is worse than a false one.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Bools, Floats, Ints
from flawmap.events import Hits
from flawmap.location.layout import FASTEST, Layout, layout_of, metres_in_unit
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.stream import StreamSettings

Causes = NDArray[np.int8]

_MICROSECOND = 1e-6
_SPIKE_SECONDS = 30e-6  # the channels of a real tank test crossed their thresholds within this
_BRIEF_RISE, _BRIEF_DURATION = 5e-6, 20e-6  # s: one cycle and three of a 150 kHz sensor
_SLOW_WAVE = 1500.0  # m/s, as in water
_COARSE_SECONDS = 1e-4  # times that are rounded to this cannot show that hits came together


class Noise(IntEnum):
    """Why a hit is set aside."""

    NONE = 0
    DUPLICATE = 1
    SPIKE = 2
    FILTERED = 3


class Coincidence(NamedTuple):
    """So many different channels within so many seconds."""

    channels: int
    seconds: float
    after_quiet: float = 0.0  # s with no hit before the first of them


_BRIEF_HITS = Coincidence(3, 10e-6)
_SAME_INSTANT = Coincidence(5, 3e-6)


@dataclass(frozen=True)
class NoiseRules:
    """The user's filters, and what the sensors' layout says about spikes."""

    filters: LocatingSettings
    placed_channels: tuple[int, ...] = ()
    impossible: tuple[Coincidence, ...] = ()  # which no source on the structure gives them

    @classmethod
    def of(cls, settings: StreamSettings) -> Self:
        return cls.for_layout(settings, layout_of(settings), metres_in_unit(settings))

    @classmethod
    def for_layout(cls, filters: LocatingSettings, layout: Layout | None, metres: float) -> Self:
        """`metres` is the length of the layout's unit."""
        if layout is None:
            return cls(filters)
        return cls(filters, tuple(layout.channels.tolist()), _impossible(layout, metres))

    @property
    def reach(self) -> float:
        """Hits that are more seconds apart than this have no bearing on each other."""
        return _SPIKE_SECONDS + max((each.after_quiet for each in self.impossible), default=0.0)


def find_noise(hits: Hits, rules: NoiseRules, exact_times: bool = False) -> Causes:
    """The `Noise` of each hit. The hits may be in any order.

    If all their times look rounded, only the filters apply, unless `exact_times` vouches for them.

    >>> hits = Hits.of(t=[1.000013, 1.000013, 2.5], channel=[1, 1, 2], amplitude=[60, 60, 41])
    >>> causes = find_noise(hits, NoiseRules(LocatingSettings(min_amplitude=45)))
    >>> [Noise(cause).name for cause in causes]
    ['NONE', 'DUPLICATE', 'FILTERED']
    """
    causes = np.zeros(len(hits), np.int8)
    causes[_is_filtered(hits, rules.filters)] = Noise.FILTERED
    if not exact_times and _is_rounded(hits.t):
        return causes
    order = hits.t.argsort(kind="stable")
    is_duplicate = _is_duplicate(hits, order)
    causes[order[is_duplicate]] = Noise.DUPLICATE
    if not rules.filters.keep_spikes:
        causes[_spike_rows(hits, order[~is_duplicate], rules)] = Noise.SPIKE
    return causes


def count_noise(causes: Causes) -> dict[str, int]:
    """How many hits were set aside, by cause."""
    counts = np.bincount(causes, minlength=len(Noise)).tolist()
    return {
        "duplicates": counts[Noise.DUPLICATE],
        "spikes": counts[Noise.SPIKE],
        "filtered": counts[Noise.FILTERED],
    }


def _is_filtered(hits: Hits, filters: LocatingSettings) -> Bools:
    """A value that was not measured passes."""
    is_filtered = np.zeros(len(hits), bool)
    if filters.min_amplitude is not None:
        is_filtered |= hits.amplitude < filters.min_amplitude
    if filters.min_counts is not None:
        is_filtered |= hits.counts < filters.min_counts
    if filters.min_duration is not None or filters.max_duration is not None:
        microseconds = np.round(hits.duration / _MICROSECOND, 3)  # so that 30 µs is not 29.99999
        is_filtered |= microseconds < (filters.min_duration or 0)
        is_filtered |= microseconds > (filters.max_duration or math.inf)
    return is_filtered


def _is_rounded(t: Floats) -> bool:
    ticks = t / _COARSE_SECONDS
    return bool((np.abs(ticks - np.rint(ticks)) < 0.005).all())


def _is_duplicate(hits: Hits, order: Ints) -> Bools:
    """For the hits in `order`: whether an earlier one has the same time, channel and amplitude."""
    is_tied = np.diff(hits.t[order]) == 0
    tied = np.flatnonzero(np.append(is_tied, False) | np.append(False, is_tied))
    rows = order[tied]
    keys = np.array([np.nan_to_num(hits.amplitude[rows]), hits.channel[rows], hits.t[rows]])
    by_keys = np.lexsort(keys)
    repeats = (np.diff(keys[:, by_keys]) == 0).all(axis=0)
    is_duplicate = np.zeros(len(order), bool)
    is_duplicate[tied[by_keys[1:][repeats]]] = True
    return is_duplicate


def _spike_rows(hits: Hits, rows: Ints, rules: NoiseRules) -> Ints:
    """Those of `rows`, which are in order of time, that belong to a spike."""
    rise, duration = hits.rise_time[rows], hits.duration[rows]
    has_shape = ~(np.isnan(rise) & np.isnan(duration))
    is_brief = has_shape & ~(rise > _BRIEF_RISE) & ~(duration > _BRIEF_DURATION)
    brief = rows[is_brief]
    starts = _start_times(hits, brief, (_BRIEF_HITS,))
    by_shape = brief[_soon_after(hits.t[brief], starts, _BRIEF_HITS.seconds)]

    if rules.placed_channels:
        placed = rows[np.isin(hits.channel[rows], rules.placed_channels)]
        starts = _start_times(hits, placed, rules.impossible)
    else:
        starts = _start_times(hits, rows[~has_shape], (_SAME_INSTANT,))
    by_time = rows[_soon_after(hits.t[rows], starts, _SPIKE_SECONDS)]
    return np.concatenate([by_shape, by_time])


def _start_times(hits: Hits, rows: Ints, coincidences: tuple[Coincidence, ...]) -> Floats:
    """The times of those of `rows`, which are in order of time, that begin such a coincidence."""
    t = hits.t[rows]
    quiet = np.diff(t, prepend=-math.inf)
    is_start = np.zeros(len(t), bool)
    for channels, seconds, after_quiet in coincidences:
        if channels > len(t):
            continue
        spread = t[channels - 1 :] - t[: len(t) - channels + 1]
        first = np.flatnonzero((spread <= seconds) & (quiet[: len(spread)] >= after_quiet))
        # A channel cannot give two hits so soon. Where it seems to, the times are not its own.
        members = np.sort(hits.channel[rows[first[:, None] + np.arange(channels)]], axis=1)
        is_start[first[np.diff(members, axis=1).all(axis=1)]] = True
    return t[is_start]


def _soon_after(t: Floats, starts: Floats, seconds: float) -> Bools:
    """Which times are at most `seconds` after one of the sorted `starts`."""
    starts = np.append(-math.inf, starts)
    latest = starts[np.searchsorted(starts, t, side="right") - 1]
    return t - latest <= seconds


@lru_cache(maxsize=64)
def _impossible(layout: Layout, metres: float) -> tuple[Coincidence, ...]:
    """For several numbers of sensors, a time within which no wave reaches so many.

    Many sensors may be about as far from a source, but few of them are its nearest. So the first
    hits after a quiet spell have a rule of their own, in which the nearest sensor may be dead.
    """
    distances = np.sort(layout.grid.distances, axis=0)  # (rank of the sensor, place)
    # Between the grid's nodes, a difference of two distances changes by up to a cell's diagonal.
    tolerance = math.sqrt(2) * layout.grid.cell
    quiet = layout.surface.spacing * metres / _SLOW_WAVE
    found: dict[tuple[float, float], int] = {}
    for count in _group_sizes(layout.surface.least_hits + 1, len(distances)):
        spreads = distances[count - 1 :] - distances[: len(distances) - count + 1]
        for least, after_quiet in ((spreads.min(), 0.0), (spreads[:2].min(), quiet)):
            seconds = min((float(least) - tolerance) * metres / FASTEST, _SPIKE_SECONDS)
            if seconds > 0:
                found.setdefault((seconds, after_quiet), count)  # a larger group holds this one
    return tuple(Coincidence(count, *times) for times, count in found.items())


def _group_sizes(least: int, most: int) -> list[int]:
    """Every size up to about ten, and then ever fewer, so that a large array takes no longer."""
    if least > most:
        return []
    sizes: list[int] = np.unique(np.geomspace(least, most, 24).round().astype(int)).tolist()
    return sizes
