"""Tanks on which a plain search fails. Each kind is a function (rng, n) -> Tank."""

import numpy as np

from support.tanks import (
    FLAWED,
    MIDDLE,
    Tank,
    blob,
    crack,
    mix,
    spot,
    thinned,
    wall,
)

_PLACES = [(600 + 900 * i, 800 + 1400 * (i % 2)) for i in range(6)]


def _tank(background, share, *flaws):
    """`share` of the events are background, and the flaws have equal parts of the rest."""

    def make(rng, n):
        each = round(n * (1 - share)) // max(len(flaws), 1)
        return mix(rng, (background, round(n * share)), *((flaw, each) for flaw in flaws))

    return make


def _repeated(make, times):
    def repeated(rng, n):
        tank = make(rng, n // times)
        return Tank(tank.xy.repeat(times, axis=0), tank.truth.repeat(times))

    return repeated


def _rounded_arc(rng, n):
    tank = FLAWED["arc"](rng, n)
    return Tank(tank.xy.round(-2), tank.truth)


def _common_halo(rng, n):
    flaws = [(blob((x, 1500), (30, 30)), n // 3) for x in (2800, 3200)]
    tank, halo = mix(rng, (wall, n // 10), *flaws), blob(MIDDLE, (300, 300))(rng, n // 4)
    return Tank(np.r_[tank.xy, halo], np.r_[tank.truth, np.full(len(halo), -1)])


def _six_squares(rng, n):
    """Flat flaws, with gaps of 0.4 of their side."""
    places = rng.integers((3, 2), size=(n, 2))
    return Tank(1000 * (rng.random((n, 2)) + 1.4 * places), places @ (2, 1))


_CLOSE = [blob(at, (100, 100)) for at in ((2750, 1500), (3250, 1500), (3000, 1933))]
_LONG = crack([(1000, 1500), (2950, 1500)], 40), crack([(3050, 1500), (5000, 1500)], 40)


def _long_pipe(rng, n):
    """60 m by 0.3 m, on which the sensors hear twice as well in one stretch of 2 m."""
    heard = thinned(wall, lambda x, y: (1 + np.exp(-(((x - 2000) / 100) ** 2) / 2)) / 2)
    return Tank(heard(rng, n) * (10, 0.1), np.full(n, -1))


HARD = {
    "long pipe, heard unevenly": _long_pipe,
    "T-shaped plate": _tank(thinned(wall, lambda x, y: (abs(x - 3000) < 500) | (y > 2200)), 1),
    "three close flaws alone": _tank(wall, 0, *_CLOSE),
    "six flat squares": _six_squares,
    "two long cracks end to end": _tank(wall, 0.05, *_LONG),
    "six faint flaws": _tank(wall, 0.97, *(blob(at, (40, 40)) for at in _PLACES)),
    "two flaws in one halo": _common_halo,
    "arc sent three times": _repeated(FLAWED["arc"], 3),
    "arc rounded to 100 mm": _rounded_arc,
    "flaws at exact points": _tank(wall, 0, *map(spot, _PLACES[:4])),
}
