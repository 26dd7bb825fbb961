"""Model sets and streams for the tests of the online kernels, and a check of a set's health."""

import numpy as np

from flawmap.results import model_set as b
from flawmap.results.frame import Frame
from flawmap.results.model_set import ModelSet

RULES = ["natural", "printed", "em", "kmeans"]
MODELS = ["EII", "VII", "EEI", "VVI", "EEE", "VVV"]
SIDE = 20.0  # variances are near 1, where the printed rule moves too
CENTRES = np.array([[0.5, 5.0], [8.0, 12.0], [11.0, 13.0], [15.0, 4.0]])


def events(n=300, seed=0):
    """Four slanted zones over a background. The first lies across a cylinder's seam."""
    rng = np.random.default_rng(seed)
    xy = rng.choice(CENTRES, n) + rng.normal(size=(n, 2)) @ [[1.0, 0.4], [0.0, 0.6]]
    return np.where(rng.random((n, 1)) < 0.2, rng.uniform(0, SIDE, (n, 2)), xy)


def frame(cylinder=False, floor=(0.01, 0.02)):
    support, turn = (-1e12, -1e12, 1e12, 1e12), SIDE if cylinder else None
    return Frame((9.0, 8.0), (0, 0, SIDE, SIDE), np.log(SIDE**2), support, floor, turn)


def start(settings, ks, n=100):
    """Rough models that hold `n` events, spread as their parameters say."""
    models = []
    for k in ks:
        rng, rows = np.random.default_rng(k), np.zeros((k + 1, b.COLUMNS))
        rows[0, b.WEIGHT] = k / 4 + (k == 0) if settings.background else 0
        rows[1:, b.WEIGHT] = 1 if settings.equal_weights else rng.uniform(0.5, 1.5, k)
        rows[:, b.WEIGHT] /= rows[:, b.WEIGHT].sum()
        rows[:, b.LOGIT] = np.log(np.maximum(rows[:, b.WEIGHT], 1e-60))
        means = CENTRES[np.arange(k) % 4] + rng.normal(0, 0.5, (k, 2)) - frame().origin
        rows[1:, b.MEAN] = rows[1:, b.ANCHOR] = means
        rows[1:, b.COVARIANCE] = np.eye(2)
        rows[:, b.COUNT] = n * rows[:, b.WEIGHT]
        rows[1:, b.PRODUCTS] = rows[1:, b.COUNT, None, None] * np.eye(2)
        models.append(rows)
    return ModelSet(tuple(ks), np.concatenate(models), n)


def assert_sound(model_set, frame, settings):
    """Every model is a proper mixture, has a finite ICL, and accounts for every event."""
    assert np.isfinite(model_set.rows).all()
    assert np.isfinite(model_set.icl(frame, settings)).all()
    for k in model_set.ks:
        rows = model_set.rows[model_set.span(k)]
        assert (rows[:, b.WEIGHT] >= 0).all()
        assert np.isclose(rows[:, b.WEIGHT].sum(), 1)
        assert np.isclose(rows[:, b.COUNT].sum() + model_set.outside, model_set.n)
        assert (rows[1:, b.COV_XX] > 0).all()
        assert (rows[1:, b.COV_XX] * rows[1:, b.COV_YY] > rows[1:, b.COV_XY] ** 2).all()
