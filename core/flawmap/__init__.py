"""Finds and grades flaws from acoustic emission. `analyze` is the way in for a whole test.

The clustering methods behind it are estimators in scikit-learn's conventions.

Names load on first use, so that importing `flawmap.events` brings in neither Numba nor SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flawmap.analysis import analyze
    from flawmap.errors import UserError
    from flawmap.estimators.base import NotFittedError
    from flawmap.estimators.bin_cem import BinCEM
    from flawmap.estimators.bin_cem_published import PublishedBinCEM
    from flawmap.estimators.bin_em import BinEM
    from flawmap.estimators.caem import CAEM
    from flawmap.estimators.cem import CEM
    from flawmap.estimators.em import EM
    from flawmap.estimators.flaw_map import FlawMap
    from flawmap.estimators.hierarchical import Hierarchical
    from flawmap.estimators.kmeans import KMeans
    from flawmap.estimators.online import OnlineCEM, OnlineEM, OnlineKMeans
    from flawmap.estimators.poisson import PoissonEM
    from flawmap.estimators.selection import select_k
    from flawmap.estimators.sem import SEM
    from flawmap.events import Hits
    from flawmap.location.located import Located
    from flawmap.location.locator import Locator
    from flawmap.offline.result import Analysis

__version__ = "0.3.0"
__all__ = [
    "CAEM",
    "CEM",
    "EM",
    "SEM",
    "Analysis",
    "BinCEM",
    "BinEM",
    "FlawMap",
    "Hierarchical",
    "Hits",
    "KMeans",
    "Located",
    "Locator",
    "NotFittedError",
    "OnlineCEM",
    "OnlineEM",
    "OnlineKMeans",
    "PoissonEM",
    "PublishedBinCEM",
    "UserError",
    "analyze",
    "select_k",
]
_MODULES = {
    "Analysis": "offline.result",
    "BinCEM": "estimators.bin_cem",
    "BinEM": "estimators.bin_em",
    "CAEM": "estimators.caem",
    "CEM": "estimators.cem",
    "EM": "estimators.em",
    "FlawMap": "estimators.flaw_map",
    "Hierarchical": "estimators.hierarchical",
    "Hits": "events",
    "KMeans": "estimators.kmeans",
    "Located": "location.located",
    "Locator": "location.locator",
    "NotFittedError": "estimators.base",
    "OnlineCEM": "estimators.online",
    "OnlineEM": "estimators.online",
    "OnlineKMeans": "estimators.online",
    "PoissonEM": "estimators.poisson",
    "PublishedBinCEM": "estimators.bin_cem_published",
    "SEM": "estimators.sem",
    "UserError": "errors",
    "analyze": "analysis",
    "select_k": "estimators.selection",
}

if not TYPE_CHECKING:  # or type checkers would accept any name

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'flawmap' has no attribute {name!r}")
        return getattr(import_module(f"flawmap.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
