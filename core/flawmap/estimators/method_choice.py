"""Choosing among one method's models of a whole file, by any criterion."""

from dataclasses import replace

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection.summary import Summary
from flawmap.estimators.method_models import Models, constrained, localise, models_by, summarise
from flawmap.estimators.method_names import ONLINE_RULES
from flawmap.estimators.selection import choose, stability, training_rows
from flawmap.estimators.steps import impose
from flawmap.results.fit import BACKGROUND, Fit
from flawmap.results.model_set import ANCHOR, COUNT, MEAN, PRODUCTS, SUMS
from flawmap.settings.clustering import Settings, free_parameters

SPLITS = 5  # folds, or subsamples


def cluster_events(
    summary: Summary, xy: Floats, method: str, criterion: str
) -> tuple[Fit, Ints | None]:
    view = constrained(summary, method)
    settings = view.settings
    trainings = training_rows(criterion, len(xy), SPLITS, np.random.default_rng(0))
    models = models_by(method, view, xy)
    fit, warnings = _conclude(models, view, xy, method), []
    best_k = icl_k = fit.model_set.best_k(fit.frame, settings)
    if trainings:
        best_k = choose(_resampled(models, xy, settings, method, criterion, trainings), criterion)
    elif criterion == "bic":
        best_k = choose(_bic(models, xy, settings), criterion)
    if criterion == "stability" and best_k < icl_k:
        if best_k == (0 if settings.background else 1):  # one class is stable whatever the events
            best_k = icl_k
            warnings.append(f"no K is stable under {method}, so ICL chose K = {icl_k}")
        else:
            warnings.append(f"stability chose K = {best_k} and ICL {icl_k}; zones may be missing")
    # The user's settings decide the grouping: k-means cuts a long flaw into round pieces.
    if best_k != fit.best_k or settings != summary.settings:
        fit = _conclude(models, summary, xy, method, best_k)
    if method in ONLINE_RULES and len(xy) > settings.warmup:
        warnings.append(
            f"{method} starts from the first {settings.warmup} events and can miss a zone that "
            "has few of them; use a larger warmup, or the method auto"
        )
    zones = (
        fit.row_zones[fit.model_set.span(best_k)][models.cuts[best_k] + 1] if models.cuts else None
    )
    return replace(fit, warnings=fit.warnings + warnings), zones


def _conclude(
    models: Models, summary: Summary, xy: Floats, method: str, best_k: int | None = None
) -> Fit:
    fit = models.conclude(summary, method, best_k)
    if models.cuts:
        _tally_cuts(fit, models, xy)
    return fit


def _log_likelihood(models: Models, k: int, xy: Floats) -> float:
    return float(models.mixtures[k].posterior(localise(xy, models.frame)).log_density.sum())


def _bic(models: Models, xy: Floats, settings: Settings) -> dict[int, float]:
    shape = settings.model, settings.equal_weights, settings.background
    covered, price = xy[models.frame.covers(xy)], np.log(len(xy)) / 2
    return {
        k: _log_likelihood(models, k, covered) - price * free_parameters(k, *shape)
        for k in models.mixtures
    }


def _resampled(
    whole: Models,
    xy: Floats,
    settings: Settings,
    method: str,
    criterion: str,
    trainings: list[Bools],
) -> dict[int, float]:
    """Each subset is searched afresh: a start that had seen all events would flatter every K."""
    parts = [(models_by(method, summarise(xy[r], settings), xy[r]), r) for r in trainings]
    covered = whole.frame.covers(xy)

    def rate(k: int) -> float:
        if any(k not in part.mixtures for part, _ in parts):
            return -np.inf
        if criterion == "cv":
            return sum(_log_likelihood(part, k, xy[covered & ~rows]) for part, rows in parts)
        labels = [_labels(part, k, xy, rows) for part, rows in parts]
        return stability(labels, trainings, covered.astype(np.float64), k)

    return {k: rate(k) for k in whole.mixtures}


def _labels(models: Models, k: int, xy: Floats, rows: Bools) -> Ints:
    """The classes of the events that the models were fitted to, and -1 for the others."""
    labels = np.full(len(xy), BACKGROUND, dtype=np.int64)
    if models.cuts:
        labels[rows] = models.cuts[k]
    else:
        labels[rows] = models.mixtures[k].posterior(localise(xy[rows], models.frame)).labels
    return labels


def _tally_cuts(fit: Fit, models: Models, xy: Floats) -> None:
    """Make the models' counts and ICL those of the tree's classes, not of the likeliest ones."""
    covered = fit.frame.covers(xy)
    sample = localise(xy[covered], fit.frame)
    for k, mixture in models.mixtures.items():
        tally, rows = (
            impose(sample, mixture, models.cuts[k][covered]),
            fit.model_set.rows[fit.model_set.span(k)],
        )
        rows[:, COUNT], rows[1:, ANCHOR] = tally.counts, rows[1:, MEAN]
        rows[0, COUNT] = len(xy) - fit.model_set.outside - tally.counts[1:].sum()
        rows[1:, SUMS], rows[1:, PRODUCTS] = tally.sums, tally.products
