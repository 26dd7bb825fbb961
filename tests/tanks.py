"""Seeded simulators of emission streams whose flaws are known. Lengths are in mm.

A source is a function `(rng, count) -> positions`; `mix` shuffles sources into one stream.
"""

from typing import NamedTuple

import numpy as np

SHELL = np.array([6000.0, 3000.0])  # an unrolled tank wall
MIDDLE = SHELL / 2


class Tank(NamedTuple):
    xy: np.ndarray
    truth: np.ndarray  # each event's flaw, or -1 for background

    @property
    def flaws(self):
        return int(self.truth.max()) + 1


def _rotated(offsets, angle):
    turned = (offsets[:, 0] + 1j * offsets[:, 1]) * np.exp(1j * angle)
    return np.column_stack([turned.real, turned.imag])


def _polar(radii, angles):
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def blob(centre, spread=(60, 20), angle=0.0, freedom=None):
    """A Gaussian flaw, or Student's t with that many degrees of freedom."""

    def draw(rng, count):
        offsets = rng.standard_normal((count, 2)) * spread
        if freedom:
            offsets *= np.sqrt(freedom / rng.chisquare(freedom, (count, 1)))
        return _rotated(offsets, angle) + centre

    return draw


def haloed(centre, spread=(30, 20), widening=4.0, share=0.3):
    """A core, with a share of its events located less well."""

    def draw(rng, count):
        scale = np.where(rng.random((count, 1)) < share, widening, 1.0)
        return rng.standard_normal((count, 2)) * spread * scale + centre

    return draw


def crack(corners, width=12.0):
    """Events spread evenly along a polyline, with Gaussian location error."""
    corners = np.asarray(corners, dtype=float)
    marks = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]

    def draw(rng, count):
        along = rng.uniform(0, marks[-1], count)
        spine = np.column_stack([np.interp(along, marks, axis) for axis in corners.T])
        return spine + width * rng.standard_normal((count, 2))

    return draw


def arc(centre, radius, sweep, width=12.0):
    return crack(_polar(np.full(60, radius), np.linspace(0, sweep, 60)) + centre, width)


def spot(point):
    return lambda rng, count: np.tile(np.asarray(point, dtype=float), (count, 1))


def wall(rng, count):
    """Even background over the whole shell."""
    return rng.random((count, 2)) * SHELL


def disc(outer=1500.0, inner=0.0):
    """Even background on a tank's head, or with `inner` on an annulus."""

    def draw(rng, count):
        radii = np.sqrt(rng.uniform(inner**2, outer**2, count))
        return _polar(radii, rng.uniform(0, 2 * np.pi, count)) + MIDDLE

    return draw


def strip(sides=(6000, 800), angle=0.6):
    return lambda rng, count: _rotated((rng.random((count, 2)) - 0.5) * sides, angle) + MIDDLE


def thinned(source, chance):
    """A source whose events are kept with probability `chance(x, y)`."""

    def draw(rng, count):
        kept = np.empty((0, 2))
        while len(kept) < count:
            xy = source(rng, 2 * count)
            kept = np.r_[kept, xy[rng.random(len(xy)) < chance(*xy.T)]]
        return kept[:count]

    return draw


def sloped(source=wall, ratio=5.0):
    """Background that is `ratio` times as dense at one end of the shell as at the other."""
    return thinned(source, lambda x, y: (1 + (ratio - 1) * x / SHELL[0]) / ratio)


def patchy(source=wall, ratio=2.5):
    swing = (ratio - 1) / (ratio + 1)
    return thinned(
        source, lambda x, y: (1 + swing * np.sin(x / 500) * np.cos(y / 400)) / (1 + swing)
    )


def mix(rng, background, *flaws):
    """Each argument is a pair (source, count)."""
    parts = [background, *flaws]
    xy = np.concatenate([source(rng, count) for source, count in parts if count])
    truth = np.repeat(np.arange(-1, len(flaws)), [count for _, count in parts])
    order = rng.permutation(len(xy))
    return Tank(xy[order], truth[order])


def welded(rng, n=18_843, flaws=11, background=0.15, freedom=None):
    """Up to 18 upright or level flaws of unequal size, at jittered places along the welds."""
    places = rng.choice(18, flaws, replace=False)
    centres = np.column_stack([places % 6, places // 6]) * 1000.0 + rng.uniform(
        350, 650, (flaws, 2)
    )
    shares = rng.uniform(1, 6, flaws)
    counts = ((1 - background) * n * shares / shares.sum()).astype(int)
    sources = [
        blob(centre, rng.uniform((45, 10), (110, 28)), rng.choice([0, np.pi / 2]), freedom)
        for centre in centres
    ]
    return mix(rng, (wall, n - counts.sum()), *zip(sources, counts, strict=True))


def recovered(truth, labels):
    """The least share of any flaw's events that lie in a zone of that flaw's own."""
    flaws = [labels[truth == flaw] for flaw in range(truth.max() + 1)]
    zones = [np.bincount(found[found >= 0], minlength=1).argmax() for found in flaws]
    if len(set(zones)) < len(zones):
        return 0.0
    return min(
        (np.mean(found == zone) for found, zone in zip(flaws, zones, strict=True)), default=1
    )
