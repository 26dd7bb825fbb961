"""How amplitude falls with distance, fitted to the hits of located events.

The model is the usual one for a plate: a hit's amplitude in dB is its source's level, less
geometric spreading, less absorption in proportion to the path, plus its sensor's gain. Each event
has a level of its own, which the within estimator of a fixed-effects regression removes.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.events import Events, Hits
from flawmap.location.layout import Layout

REFERENCE = 0.1  # m from a source, where its level is measured
_NEAREST = 0.05  # of the spacing; a shorter path is not known well enough to take its logarithm
_PLATE_SPREADING = 10.0  # dB for each tenfold distance
_SLOW_WAVE = 1500.0  # m/s, as in water
_LEAST_EVENTS = 8
_GAIN_PRIOR = 1.0  # the variance of amplitudes over that of the sensors' gains, as a ridge term
_MOST_DOUBT = 3.0  # dB, as the standard error of the loss over one spacing
_CLEAR_OF_THRESHOLD = 1.5  # standard deviations


class Paths(NamedTuple):
    """One row for each hit of a located event."""

    event: Ints
    sensor: Ints
    metres: Floats
    amplitude: Floats

    def where(self, is_kept: Bools) -> "Paths":
        return Paths._make(column[is_kept] for column in self)


@dataclass(frozen=True)
class Propagation:
    spreading: float  # dB for each tenfold distance
    attenuation: float  # dB/m
    gains: Floats  # dB, by sensor
    scatter: float  # dB: the standard deviation of a hit about the model
    doubt: float  # dB/m: the standard error of `attenuation`
    nearest: float  # m

    def loss(self, metres: Floats) -> Floats:
        """In dB, from the reference distance."""
        decades = np.log10(metres.clip(min=self.nearest) / REFERENCE)
        loss: Floats = self.spreading * decades + self.attenuation * (metres - REFERENCE)
        return loss

    def levels(self, paths: Paths) -> Floats:
        """The level of each path's source, from all of that source's hits."""
        implied = paths.amplitude + self.loss(paths.metres) - self.gains[paths.sensor]
        return _event_means(paths.event, implied)


def paths_of(layout: Layout, metres: float, events: Events, hits: Hits) -> Paths:
    """Matches each event with the first hit that each sensor gave while its wave could arrive.

    `metres` is the length of the layout's unit. Events that overlap in time are passed over.
    """
    assert events.t is not None
    order = events.t.argsort()
    t, distances = events.t[order], layout.distances(events.xy[order]) * metres
    # An origin that was found from peaks, or from another speed, may be after the first hit.
    slack = layout.surface.spacing * metres / _SLOW_WAVE / 4
    starts, ends = t - slack, t + slack + distances / _SLOW_WAVE
    overlaps = starts[1:] < ends.max(axis=0)[:-1]
    is_alone = ~(np.append(overlaps, False) | np.append(False, overlaps))

    hits = hits[hits.t.argsort()]
    event = np.searchsorted(starts, hits.t, side="right") - 1
    sensor = layout.sensor_of(hits.channel)
    rows = np.flatnonzero(
        (event >= 0) & (sensor >= 0) & is_alone[event] & (hits.t <= ends[sensor, event])
    )
    _, firsts = np.unique(event[rows] * len(layout.channels) + sensor[rows], return_index=True)
    rows = rows[firsts]
    event, sensor = event[rows], sensor[rows]
    return Paths(order[event], sensor, distances[sensor, event], hits.amplitude[rows])


def fit_propagation(
    layout: Layout, metres: float, paths: Paths, thresholds: Floats
) -> Propagation | None:
    """None if the paths are too few or too alike to show how amplitude falls.

    Near the threshold only the hits that scatter upwards are recorded, which hides part of the
    loss. So the fit is repeated with the paths that should have been well over it.
    """
    spacing = layout.surface.spacing * metres
    spreading = 0.0 if layout.is_line else _PLATE_SPREADING
    model = Propagation(spreading, 0.0, np.zeros(len(thresholds)), 0.0, 0.0, _NEAREST * spacing)
    is_used = np.ones(len(paths.event), bool)
    for _ in range(3):
        if np.count_nonzero(np.bincount(paths.event[is_used]) > 1) < _LEAST_EVENTS:
            return None
        model = _regression(replace(model, spreading=spreading), paths.where(is_used))
        expected = model.levels(paths) - model.loss(paths.metres) + model.gains[paths.sensor]
        is_used = expected > thresholds[paths.sensor] + _CLEAR_OF_THRESHOLD * model.scatter
    return model if model.doubt * spacing <= _MOST_DOUBT else None


def _regression(model: Propagation, paths: Paths) -> Propagation:
    """Fits the attenuation and the gains. Where amplitude falls by less than the spreading alone,
    it fits the spreading in place of the attenuation, so that no wave grows on its way."""
    unabsorbed = replace(model, attenuation=0.0)
    spread = unabsorbed.loss(paths.metres)
    fitted = _within_fit(paths, -paths.metres, paths.amplitude + spread, len(model.gains))
    model = replace(unabsorbed, gains=fitted.gains, scatter=fitted.scatter, doubt=fitted.doubt)
    if fitted.slope >= 0 or not model.spreading:
        return replace(model, attenuation=max(fitted.slope, 0.0))
    fitted = _within_fit(paths, -spread, paths.amplitude, len(model.gains))
    spreading = model.spreading * max(fitted.slope, 0.0)
    return replace(model, spreading=spreading, gains=fitted.gains, scatter=fitted.scatter)


class _Fitted(NamedTuple):
    slope: float
    doubt: float  # its standard error
    gains: Floats
    scatter: float


def _within_fit(paths: Paths, x: Floats, y: Floats, sensors: int) -> _Fitted:
    """Ridge regression of y on x and on an indicator of each sensor, within each event."""
    heard = np.zeros((paths.event.max() + 1, sensors))
    heard[paths.event, paths.sensor] = 1.0
    shares = heard / heard.sum(axis=1, keepdims=True).clip(min=1)
    indicators = np.eye(sensors)[paths.sensor] - shares[paths.event]
    design = np.column_stack([x - _event_means(paths.event, x), indicators])
    y = y - _event_means(paths.event, y)

    ridge = np.diag([1e-12, *[_GAIN_PRIOR] * sensors])
    covariance = np.linalg.inv(design.T @ design + ridge)
    coefficients = covariance @ (design.T @ y)
    freedom = max(len(y) - int(heard.any(axis=1).sum()) - 1, 1)
    scatter = math.sqrt(np.sum((y - design @ coefficients) ** 2) / freedom)
    doubt = scatter * math.sqrt(covariance[0, 0])
    return _Fitted(float(coefficients[0]), doubt, coefficients[1:], scatter)


def _event_means(event: Ints, values: Floats) -> Floats:
    """For each row, the mean over the rows of its event."""
    means: Floats = np.bincount(event, values)[event] / np.bincount(event)[event]
    return means
