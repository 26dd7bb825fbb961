"""A finished file of hits, located."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flawmap.events import Hits
from flawmap.io.hits.options import HitOptions
from flawmap.location.located import Located
from flawmap.location.pipeline import clock_restarts
from flawmap.location.recording.rig import new_locator

_HITS_PER_STEP = 2000  # between two reports of progress


@dataclass(frozen=True)
class LocatedHits:
    events: Located
    notes: list[str]  # first, what became of the hits
    warnings: list[str]
    located_with: dict[str, Any]


def locate_hits(
    hits: Hits, options: HitOptions, progress: Callable[[float], object] = lambda share: None
) -> LocatedHits:
    """Raises FileError or ValueError for a rig that cannot work, but not if no event is found.

    Hits that are far from the order of time are sorted first. `progress` is given the share that
    is done, often, and may raise to cancel.
    """
    if clock_restarts(hits.t[np.isfinite(hits.t)], -math.inf)[0]:
        hits = hits[hits.t.argsort(kind="stable")]

    def report() -> None:
        progress(done / max(len(hits), 1))

    done, pieces = 0, []
    locator = new_locator(options, on_step=report)
    while done < len(hits):
        pieces.append(locator.add_hits(hits[done : done + _HITS_PER_STEP]))
        done = locator.hits
        report()
    events = Located.joined([*pieces, locator.finish()])
    account = locator.account
    notes = [str(account), *locator.choices]
    return LocatedHits(events, notes, list(account.warnings.values()), locator.located_with)
