"""Reclustering: a model for every K, and the zones of the one that ICL prefers."""

import numpy as np

from flawmap.detection.conclusion import conclude
from flawmap.detection.summary import Summary
from flawmap.mixture.framing import lay_out
from flawmap.mixture.greedy_search import fit_every_k
from flawmap.mixture.sample import Sample
from flawmap.results.fit import Fit
from flawmap.results.frame import Frame
from flawmap.results.model_set import ModelSet


def search(summary: Summary) -> Fit:
    """Fit every K and choose among them. The result depends on the summary alone."""
    settings, cells = summary.settings, summary.cells()
    layout = lay_out(cells, settings)
    sample = Sample(cells, layout.frame, settings)
    models = fit_every_k(sample)
    ks = tuple(k for k in sorted(models) if k >= settings.ks.start) or (max(models),)
    model_set = ModelSet(ks, np.concatenate([models[k] for k in ks]), summary.n)
    method = "cem" if summary.n <= settings.bin_threshold else "bin-cem"
    return conclude(summary, layout, sample, model_set, method)


def frame_of(summary: Summary) -> Frame:
    """The frame that `search` uses."""
    return lay_out(summary.cells(), summary.settings).frame


def fit_from_models(
    summary: Summary, frame: Frame, models: ModelSet, method: str, best_k: int | None = None
) -> Fit:
    """Tally, choose among and group models whose weights, means and covariances are set.

    `best_k` overrides ICL's choice.
    """
    if best_k is not None and best_k not in models.ks:
        raise ValueError(f"best_k is {best_k}, but there are models only for K in {models.ks}")
    cells = summary.cells()
    layout = lay_out(cells, summary.settings)
    sample = Sample(cells, frame, summary.settings)
    return conclude(summary, layout, sample, models, method, best_k)
