"""Zones by the method that a user names."""

from flawmap.model.arrays import Floats, Ints
from flawmap.model.fit import Fit
from flawmap.zoning.method_names import CRITERIA, METHODS
from flawmap.zoning.search import search
from flawmap.zoning.summary import Summary

__all__ = ["CRITERIA", "METHODS", "cluster_with", "recluster"]


def recluster(summary: Summary) -> Fit:
    """A model per K by the stream's reclustering method."""
    return search(summary)


def cluster_with(
    summary: Summary, xy: Floats, method: str = "auto", criterion: str = "icl"
) -> tuple[Fit, Ints | None]:
    """Cluster the events `xy`, which `summary` already holds."""
    if (method, criterion) != ("auto", "icl"):
        raise ValueError(f"{method} with {criterion} is not available; use auto with icl")
    return recluster(summary), None
