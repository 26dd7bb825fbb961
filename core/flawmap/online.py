"""Carry a bank of mixtures forward over new events. See docs/online.md."""

import numpy as np

from flawmap.kernels import online_terms
from flawmap.kernels.online_events import schedule
from flawmap.kernels.online_rules import advance_each
from flawmap.kernels.online_terms import Terms
from flawmap.model.arrays import Floats
from flawmap.model.bank import Bank
from flawmap.model.frame import Frame
from flawmap.model.settings import Settings

_RULES = {
    "natural": online_terms.NATURAL,
    "printed": online_terms.PRINTED,
    "em": online_terms.EM,
    "kmeans": online_terms.KMEANS,
}
_SHAPES = {"II": online_terms.SPHERICAL, "EI": online_terms.DIAGONAL, "VI": online_terms.DIAGONAL}


def advance(bank: Bank, frame: Frame, settings: Settings, xy: Floats) -> Bank:
    """A new bank after the events `xy`, (m, 2) in the user's coordinates."""
    rows = np.array(bank.rows, dtype=np.float64, order="C")
    if len(xy) == 0:
        return Bank(bank.ks, rows, bank.n, bank.outside)
    terms = terms_of(frame, settings)
    xy = np.array(xy, dtype=np.float64, order="C")
    events = np.empty((len(xy), 4))
    origin = float(frame.origin[0]), float(frame.origin[1])
    kept, _ = schedule(
        xy, np.ones(len(xy)), frame.covers(xy), origin, terms.circumference,
        float(settings.learning_rate), float(bank.n), events,
    )  # fmt: skip
    if kept and bank.ks:
        ks = np.array(bank.ks, dtype=np.int64)
        advance_each(rows, ks, events[:kept], terms, np.empty((2, bank.ks[-1] + 1)))
    return Bank(bank.ks, rows, bank.n + len(xy), bank.outside + len(xy) - kept)


def terms_of(frame: Frame, settings: Settings) -> Terms:
    return Terms(
        rule=_RULES[settings.online_rule],
        shape=_SHAPES.get(settings.model[1:], online_terms.FULL),
        shared=settings.model[0] == "E",
        equal_weights=bool(settings.equal_weights),
        background=bool(settings.background),
        log_area=float(frame.log_area),
        floor_x=float(frame.variance_floor[0]),
        floor_y=float(frame.variance_floor[1]),
        circumference=float(frame.circumference or 0),
    )
