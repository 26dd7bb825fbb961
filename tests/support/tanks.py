"""Seeded simulators of emission streams whose flaws are known. Lengths are in mm.

A source is a function `(rng, count) -> positions`; `mix` shuffles sources into one stream.
"""

from typing import NamedTuple

import numpy as np

from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from flawmap.results.partition import Partition
from flawmap.settings.clustering import Settings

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


def _tank(background, share, *flaws):
    """A kind of tank: `share` of its events are background, and the flaws divide the rest."""

    def make(rng, n):
        count = int((1 - share) * n / max(len(flaws), 1))
        return mix(rng, (background, n - count * len(flaws)), *[(flaw, count) for flaw in flaws])

    return make


def _four_flaws(rng, n):
    return welded(rng, n, 4)


def _changed(change, make=_four_flaws):
    def make_changed(rng, n):
        tank = make(rng, n)
        return Tank(change(tank.xy), tank.truth)

    return make_changed


def _spoilt(share, *sources, first=False, make=_four_flaws):
    """A tank with a share of all positions lost to each of `sources`."""

    def make_spoilt(rng, n):
        xy, truth = make(rng, n)
        lost = np.arange(n) if first else rng.permutation(n)
        count = max(int(share * n), 3)
        for index, source in enumerate(sources):
            rows = lost[index * count : (index + 1) * count]
            xy[rows], truth[rows] = source(rng, count), -1
        return Tank(xy, truth)

    return make_spoilt


def _small_beside_large(rng, n):
    small = max(n // 50, 40)
    flaws = (blob(MIDDLE, (120, 50)), n // 2), (blob((3080, 1800), (20, 15)), small)
    return mix(rng, (wall, n - n // 2 - small), *flaws)


def _late_crack(rng, n):
    """Up to 100 of the last 200 events, anywhere that is clear of the older flaws."""
    xy, truth = welded(rng, n, 4)
    older = np.array([xy[truth == flaw].mean(0) for flaw in range(4)])
    places = rng.uniform(60, SHELL - 60, (50, 2))
    place = places[np.linalg.norm(places[:, None] - older, axis=2).min(1) > 600][0]
    rows, count = n - 1 - rng.choice(200, 100, replace=False), 100 if n > 1000 else 40
    xy[rows[:count]], truth[rows[:count]] = blob(place, (25, 12))(rng, count), 4
    return Tank(xy, truth)


def _spreading(rng, n):
    """The first 60 % of the events come from one flaw, and only then does the wall wake."""
    first = mix(rng, (wall, 0), (blob((500, 500), (20, 10)), n * 3 // 5))
    rest = _tank(wall, 0.4, blob((3000, 2000)), blob((5000, 800)))(rng, n - len(first.xy))
    return Tank(np.r_[first.xy, rest.xy], np.r_[first.truth, rest.truth + (rest.truth >= 0)])


def _round_the_shell(xy):
    return np.column_stack([xy[:, 0] % SHELL[0], xy[:, 1]])


def _soft_edges(rng, count):
    return wall(rng, count) + 300 * rng.standard_normal((count, 2))


def _hump(x, y):
    return (1 + 2 * np.exp(-((x - 2500) ** 2 + (y - 1400) ** 2) / (2 * 900**2))) / 3


L_PLATE = thinned(wall, lambda x, y: (x < 2000) | (y < 1200))
_WILD = blob(MIDDLE, (1e5, 1e5), freedom=1)
_THREE = (1500, 800), (3000, 2000), (4600, 1000)
_TWO = blob((2300, 1000)), blob((3600, 1900), angle=1)

# Each kind is a function (rng, n) -> Tank. Those named "cylinder" wrap at SHELL[0].
SOUND = {
    "even background": _tank(wall, 1),
    "5:1 slope": _tank(sloped(), 1),
    "broad hump": _tank(thinned(wall, _hump), 1),
    "patchy background": _tank(patchy(), 1),
    "thinning at the edges": _tank(_soft_edges, 1),
    "round plate": _tank(disc(), 1),
    "annular plate": _tank(disc(inner=800), 1),
    "L-shaped plate": _tank(L_PLATE, 1),
    "slanted strip": _tank(strip(), 1),
    "coarsely rounded background": _changed(lambda xy: xy.round(-2), _tank(wall, 1)),
    "sloping cylinder": _tank(sloped(), 1),
    "sound pipe, y = 0": _changed(lambda xy: xy * (1, 0), _tank(wall, 1)),
    "background with wild positions": _spoilt(0.03, _WILD, make=_tank(wall, 1)),
    "background with unlocated": _spoilt(0.2, spot((0, 0)), make=_tank(wall, 1)),
    "clipped to a search box": _changed(lambda xy: xy.clip(0, SHELL), _tank(_soft_edges, 1)),
    "every event sent twice": _changed(lambda xy: xy[np.arange(len(xy)) // 2], _tank(wall, 1)),
}
FLAWED = {
    "one flaw": _tank(wall, 0.7, blob((2000, 1200))),
    "one flaw, no background": _tank(wall, 0, blob((2000, 1200))),
    "eleven flaws": welded,
    "Student t, 4 degrees": lambda rng, n: welded(rng, n, 4, freedom=4),
    "Student t, 3 degrees": lambda rng, n: welded(rng, n, 4, freedom=3),
    "Student t, 2 degrees": lambda rng, n: welded(rng, n, 4, freedom=2),
    "eleven Student t flaws": lambda rng, n: welded(rng, n, freedom=3),
    "Student t, no background": lambda rng, n: welded(rng, n, 3, 0, freedom=3),
    "core and halo": _tank(wall, 0.15, *map(haloed, _THREE)),
    "arc": _tank(wall, 0.3, arc(MIDDLE, 600, 2.5)),
    "ring round a nozzle": _tank(wall, 0.3, arc(MIDDLE, 300, 2 * np.pi)),
    "L-shaped crack": _tank(wall, 0.3, crack([(2000, 2000), (2000, 1000), (3200, 1000)])),
    "crossing cracks": _tank(
        wall, 0.3, crack([(2500, 1500), (3500, 1500), (3000, 1500), (3000, 2000), (3000, 1000)])
    ),
    "girth weld of a cylinder": _changed(
        _round_the_shell, _tank(wall, 0.3, crack([(0, 1000), (6000, 1000)], 20), blob((900, 2200)))
    ),
    "seam of a cylinder": _changed(
        _round_the_shell, _tank(wall, 0.2, blob((10, 900), freedom=4), blob((3000, 2000)))
    ),
    "flaws 5 deviations apart": _tank(
        wall, 0.2, blob(MIDDLE, (40, 40)), blob((3200, 1500), (40, 40))
    ),
    "row of five flaws": _tank(
        wall, 0.2, *[blob((x, 1500), (40, 25)) for x in range(2000, 3200, 240)]
    ),
    "three parallel flaws": _tank(
        wall, 0.2, *[blob((3000, y), (120, 20)) for y in (900, 1010, 1120)]
    ),
    "nine rivets": _tank(
        wall, 0.2, *[blob((2000 + 150 * (i % 3), 900 + 150 * (i // 3)), (25, 25)) for i in range(9)]
    ),
    "parallel cracks": _tank(
        wall, 0.2, crack([(2500, 1500), (3500, 1500)]), crack([(2500, 1590), (3500, 1590)])
    ),
    "close Student t flaws": _tank(
        wall, 0.2, blob(MIDDLE, (40, 40), freedom=3), blob((3280, 1500), (40, 40), freedom=3)
    ),
    "small flaw beside a large one": _small_beside_large,
    "flaws on a slope": _tank(sloped(), 0.7, *_TWO),
    "flaws on a hump": _tank(thinned(wall, _hump), 0.7, *_TWO),
    "flaws on a round plate": _tank(disc(), 0.7, *_TWO),
    "flaws on an L-shaped plate": _tank(L_PLATE, 0.7, blob((1000, 2000)), blob((4000, 600))),
    "30 % unlocated": _spoilt(0.3, spot((-480_000, -6_016_000))),
    "unlocated first": _spoilt(0.3, spot((1e9, 1e9)), first=True),
    "three unlocated values": _spoilt(0.08, spot((0, 0)), spot((-9999, -9999)), spot((7e7, 0))),
    "2 % wild positions": _spoilt(0.02, _WILD),
    "rounded to 25 mm": _changed(lambda xy: 25 * np.round(xy / 25)),
    "rounded to 100 mm": _changed(lambda xy: xy.round(-2)),
    "survey coordinates": _changed(lambda xy: xy / 1000 + (4e5, 5e6)),
    "two flaws, no background": _tank(wall, 0, *_TWO),
    "Student t alone": _tank(wall, 0, blob(MIDDLE, freedom=3)),
    "straight crack alone": _tank(wall, 0, crack([(2000, 1000), (3000, 1000)])),
    "slanted crack alone": _tank(wall, 0, crack([(2000, 1000), (3000, 1700)])),
    "crack alone": _tank(wall, 0, crack([(2000, 2000), (2000, 1000), (3200, 1000)])),
    "one flaw, 2 % background": _tank(wall, 0.02, blob((2000, 1200))),
    "broad flaw": _tank(wall, 0.4, blob(MIDDLE, (400, 250))),
    "corroded patch": _tank(wall, 0.5, disc(300)),
    "flaw in a corner": _changed(lambda xy: abs(xy), _tank(wall, 0.7, blob((0, 0), (60, 40)))),
    "flaws on a pipe, y = 0": _changed(lambda xy: xy * (1, 0), _tank(wall, 0.3, *_TWO)),
    "faint flaw": _tank(wall, 0.97, blob((2000, 1200))),
    "faint flaw on patchy background": _tank(patchy(), 0.97, blob((2000, 1200))),
    "faint flaw on a hump": _tank(thinned(wall, _hump), 0.97, blob((2300, 1200))),
    "faint flaw on a round plate": _tank(disc(), 0.97, blob((2300, 1200))),
    "faint flaw, thinning edges": _tank(_soft_edges, 0.97, blob((2300, 1200))),
    "late crack": _late_crack,
    "spreading stream": _spreading,
}
KINDS = SOUND | FLAWED


def settings_for(kind):
    return Settings(circumference=float(SHELL[0]) if "cylinder" in kind else None)


def summarised(xy, settings=None):
    summary = Summary(settings or Settings())
    summary.add(xy)
    return summary


def zones_of(xy, settings=None):
    """The fit, and each event's zone."""
    fit = search(summarised(xy, settings))
    return fit, Partition.of_fit(fit).label(xy, in_order=True)


def zone_count(fit):
    return int(fit.row_zones.max()) + 1
