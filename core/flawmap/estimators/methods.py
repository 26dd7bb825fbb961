"""Zones by the method that a user names. The estimators load only when one is asked for."""

from flawmap.arrays import Floats, Ints
from flawmap.detection.refit import refit
from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from flawmap.estimators.method_names import CRITERIA, METHODS
from flawmap.results.fit import Fit

__all__ = ["CRITERIA", "METHODS", "Reclusterer", "cluster_with", "recluster"]

# A new source brings a search at once. These bound the wait for a steady, faint one.
MOST_GROWTH = 0.02
MOST_REFITS = 20


def recluster(summary: Summary) -> Fit:
    """The search's models, each refined by the stream's method. Depends on the summary alone."""
    method = summary.settings.recluster_method
    if method == "auto":
        return search(summary)
    from flawmap.estimators.method_models import refine

    return refine(summary, summary.cells(), method).conclude(summary, method)


class Reclusterer:
    """Reclusters one stream again and again, with a whole search only when one is due.

    A fit depends on the events alone, given its `judgement.searched_n`.
    """

    def __init__(self) -> None:
        self._searched: Fit | None = None
        self._conditions: object = None
        self._refits = 0

    def fit(self, summary: Summary, afresh: bool = False) -> Fit:
        settings, searched = summary.settings, self._searched
        conditions = settings, summary.news, summary.n > settings.bin_threshold
        if (
            searched is not None
            and summary.n > searched.model_set.n
            and not afresh
            and conditions == self._conditions
            and settings.recluster_method == "auto"
            and summary.n <= (1 + MOST_GROWTH) * searched.model_set.n
            and self._refits < MOST_REFITS
            and (refitted := refit(searched, summary)) is not None
        ):
            self._refits += 1
            return refitted
        self._searched, self._conditions, self._refits = recluster(summary), conditions, 0
        return self._searched


def cluster_with(
    summary: Summary, xy: Floats, method: str = "auto", criterion: str = "icl"
) -> tuple[Fit, Ints | None]:
    """Cluster the events `xy`, which `summary` already holds.

    Also gives each event's zone where that is not the zone of its most probable component.
    """
    for kind, name, names in (("method", method, METHODS), ("criterion", criterion, CRITERIA)):
        if name not in names:
            raise ValueError(f"there is no {kind} {name!r}; use one of {', '.join(names)}")
    if len(xy) != summary.n:
        raise ValueError(f"the summary holds {summary.n} events, but {len(xy)} were given")
    if (method, criterion) == ("auto", "icl"):
        return recluster(summary), None
    from flawmap.estimators.method_choice import cluster_events

    return cluster_events(summary, xy, method, criterion)
