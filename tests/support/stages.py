"""The inputs of one stage of detection, made from known events and not by the stages before it."""

import numpy as np

from flawmap.detection.search import frame_of
from flawmap.detection.summary import Summary
from flawmap.mixture.sample import ELLIPSE, Sample
from flawmap.results.model_set import COLUMNS, COUNT, WEIGHT
from flawmap.settings.clustering import Settings
from support import tanks

BOUNDED = Settings(bounds=(0, 0, *tanks.SHELL))
AREA = tanks.SHELL.prod()


def drawn(*sources, seed=0):
    """Positions from pairs of a source and a count."""
    rng = np.random.default_rng(seed)
    return np.concatenate([source(rng, count) for source, count in sources])


def sample_of(xy, settings=BOUNDED, errors=None):
    summary = Summary(settings)
    summary.add(xy, errors)
    return Sample(summary.cells(), frame_of(summary), settings)


def every_cell(sample):
    return np.ones(len(sample.keys), dtype=bool)


def gaussian(sample, centre, spread, count=1):
    """A row of a model, upright."""
    row, (across, up) = np.zeros(COLUMNS), np.broadcast_to(spread, 2)
    row[ELLIPSE] = *np.subtract(centre, sample.frame.origin), across**2, 0, up**2
    row[COUNT], row[WEIGHT] = count, count / sample.n
    return row


def model(sample, *gaussians):
    """Tallied rows, and each cell's row, from triples of centre, spread and count."""
    rows = np.array([np.zeros(COLUMNS), *(gaussian(sample, *each) for each in gaussians)])
    rows[0, WEIGHT] = max(1 - rows[:, WEIGHT].sum(), 1e-3)
    return rows, sample.assign(rows)
