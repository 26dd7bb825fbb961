"""A mixture for every K by each of the papers' methods, on a plane or a cylinder.

Unaided, the methods could not find a small zone or set wild events aside. So the search lays out
the frame and gives the starts, and the named method runs from there.
"""

import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.detection.search import fit_from_models, frame_of, search
from flawmap.detection.summary import Summary
from flawmap.estimators.bin_cem_published import classify_bins
from flawmap.estimators.bin_em import expect_bins
from flawmap.estimators.caem import anneal
from flawmap.estimators.grid import Grid
from flawmap.estimators.hierarchical import Hierarchical, Linkage
from flawmap.estimators.method_names import LINKAGES, ONLINE_RULES, settings_for
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.planar import from_rows, to_rows
from flawmap.estimators.sem import wander
from flawmap.estimators.steps import Family, Step, classify, climb, expect, impose
from flawmap.mixture.online.advance import advance
from flawmap.mixture.planar import LEAST_BACKGROUND
from flawmap.results.fit import BACKGROUND, Cells, Fit
from flawmap.results.frame import Frame
from flawmap.results.model_set import MEAN, WEIGHT, ModelSet
from flawmap.results.partition import Partition
from flawmap.settings.clustering import Settings

# The starts are good and there is one for every K, so the effort is less than the library's.
ITERATIONS, TOLERANCE = 50, 1e-4
SEM_DRAWS, CAEM_COOLING = 30, 0.9
BINS = {"bin-cem-published": 256, "bin-em": 128}  # a side; Bin-EM integrates over each


@dataclass(frozen=True)
class Models:
    """Mixtures by K, relative to the frame's origin."""

    frame: Frame
    mixtures: dict[int, Mixture]
    cuts: dict[int, Ints] = field(default_factory=dict)  # from a tree: each event's class, by K

    @staticmethod
    def of(model_set: ModelSet, frame: Frame, settings: Settings) -> "Models":
        level = _background_level(frame, settings)
        return Models(
            frame, {k: from_rows(model_set.rows[model_set.span(k)], level) for k in model_set.ks}
        )

    def conclude(self, summary: Summary, method: str, best_k: int | None = None) -> Fit:
        models = [to_rows(mixture) for mixture in self.mixtures.values()]
        if summary.settings.background:  # so that an empty background can fill again
            for rows in models:
                rows[0, WEIGHT] = max(rows[0, WEIGHT], LEAST_BACKGROUND / summary.n)
                rows[:, WEIGHT] /= rows[:, WEIGHT].sum()
        model_set = ModelSet(tuple(self.mixtures), np.concatenate(models), summary.n)
        return fit_from_models(summary, self.frame, model_set, method, best_k)


def models_by(method: str, summary: Summary, xy: Floats) -> Models:
    """`summary` holds the events `xy`, under `settings_for(method, ...)`."""
    if method == "auto":
        method = summary.settings.recluster_method
        return refine(summary, summary.cells(), method)
    if method in ONLINE_RULES:
        return _one_pass(summary, xy, method)
    if method in LINKAGES:
        return _tree_cuts(summary, xy, cast(Linkage, method))
    if method == "bin-cem":
        summary = summarise(xy, replace(summary.settings, bin_threshold=0))
        return refine(summary, summary.cells(), "auto")
    return refine(summary, Cells(np.ones(len(xy)), xy, np.empty((0, 3))), method)


def summarise(xy: Floats, settings: Settings) -> Summary:
    summary = Summary(settings)
    summary.add(xy)
    return summary


def constrained(summary: Summary, method: str) -> Summary:
    """The same cells, to be read and not added to, under a method's own constraints."""
    view = copy.copy(summary)
    view.settings = settings_for(method, summary.settings)
    return view


def localise(xy: Floats, frame: Frame) -> Sample:
    points = np.ascontiguousarray(xy - frame.origin)
    points[:, 0] = frame.wrap(points[:, 0])
    return replace(Sample.of(points), periods=np.array([frame.circumference or 0.0, 0.0]))


def refine(summary: Summary, cells: Cells, method: str) -> Models:
    """Run a method on `cells` from each of the search's models. A run that collapses is undone."""
    summary = constrained(summary, method)
    fit, settings = search(summary), summary.settings
    found = Models.of(fit.model_set, fit.frame, settings)
    sample, family = _covered(cells, fit.frame), _family(fit.frame, settings)
    if method == "auto" or not len(sample):
        return found
    step: Step = partial(expect if method == "em" else classify, sample)
    if method in BINS:
        grid = _grid(fit.frame, BINS[method])
        family = replace(family, floor=np.maximum(family.floor, grid.variance_floor))
        on_bins = expect_bins if method == "bin-em" else classify_bins
        step = partial(on_bins, grid.counts(sample)[0], grid.widths)

    def improve(k: int, searched: Mixture) -> Mixture:
        start = replace(searched, covariances=family.constrain(searched.covariances))
        if method == "sem":
            start = wander(sample, family, start, SEM_DRAWS, np.random.default_rng(k))
        elif method == "caem":
            start = anneal(sample, family, start, CAEM_COOLING, np.random.default_rng(k))
        elif method in ("em", "bin-em") and k > 1:
            trials = (climb(step, family, one, 1, TOLERANCE) for one in (start, _halved(start)))
            start = max(trials, key=lambda trial: trial.history[-1]).mixture
        run = climb(step, family, start, ITERATIONS, TOLERANCE)
        return searched if family.is_degenerate(run.counts, sample) else run.mixture

    return Models(fit.frame, {k: improve(k, m) if k else m for k, m in found.mixtures.items()})


def _halved(mixture: Mixture) -> Mixture:
    """The heaviest Gaussian cut across its long axis, in place of the lightest.

    The search is CEM's, which would rather spend a Gaussian on three points than on an overlap.
    """
    weights, means = mixture.weights.copy(), mixture.means.copy()
    covariances = mixture.covariances.copy()
    pair = np.argsort(weights[1:])[[0, -1]]
    variances, axes = np.linalg.eigh(covariances[pair[1]])
    shift = axes[:, 1] * np.sqrt(variances[1] / 2)
    weights[pair + 1] = weights[pair + 1].mean()
    means[pair] = means[pair[1]] + [shift, -shift]
    covariances[pair] = covariances[pair[1]] - np.outer(shift, shift)
    return Mixture(weights, means, covariances, mixture.background)


def _one_pass(summary: Summary, xy: Floats, method: str) -> Models:
    """The service without its reclustering: a search on the warm-up, then the online rule."""
    settings = replace(summary.settings, online_rule=ONLINE_RULES[method])
    frame, first = frame_of(summary), summarise(xy[: settings.warmup], settings)
    start = search(first)
    rows = start.model_set.rows.copy()
    rows[:, MEAN] += np.subtract(start.frame.origin, frame.origin)
    moved = fit_from_models(first, frame, replace(start.model_set, rows=rows), method)
    return Models.of(advance(moved.model_set, frame, settings, xy[first.n :]), frame, settings)


def _tree_cuts(summary: Summary, xy: Floats, linkage: Linkage) -> Models:
    """Scattered events would chain all zones together, so the tree is grown without them."""
    fit, settings = search(summary), summary.settings
    frame, members = fit.frame, fit.frame.covers(xy)
    if settings.background:
        members &= (
            Partition.of(fit.model_set, fit.best_k, frame, fit.row_zones).label(xy) != BACKGROUND
        )
    sample, covered = localise(xy, frame), frame.covers(xy)
    family, level = _family(frame, settings), _background_level(frame, settings)
    if not members.any():
        found = Models.of(fit.model_set.only(fit.model_set.ks[:1]), frame, settings)
        return replace(found, cuts={fit.model_set.ks[0]: np.full(len(xy), BACKGROUND)})
    points = _rolled_up(sample.points[members], frame.circumference)
    tree = Hierarchical(linkage=linkage, random_state=0).fit(points)
    mixtures, cuts = {}, {}
    all_classes = tree.cuts(points, [max(k, 1) for k in settings.ks])
    for asked, classes in zip(settings.ks, all_classes, strict=True):
        labels = np.full(len(xy), BACKGROUND, dtype=np.int64)
        labels[members] = classes if asked else BACKGROUND
        k = int(labels.max()) + 1  # fewer than asked where positions repeat
        means = sample.points[[np.argmax(labels == label) for label in range(k)]]
        mixture = Mixture(np.ones(k + 1), means, np.zeros((k, 2, 2)), level)
        for _ in range(2):  # the second tally wraps about the mean
            mixture = family.maximise(impose(sample[covered], mixture, labels[covered]))
        mixtures[k], cuts[k] = mixture, labels
    return Models(frame, mixtures, cuts)


def _rolled_up(points: Floats, circumference: float | None) -> Floats:
    """A cylinder's points in space, where straight distances know no seam."""
    if circumference is None:
        return points
    radius = circumference / (2 * np.pi)
    angles = points[:, 0] / radius
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), points[:, 1]])


def _covered(cells: Cells, frame: Frame) -> Sample:
    sample = replace(localise(cells.centroids, frame), weights=cells.counts.astype(np.float64))
    if cells.scatters.any():
        spreads = (cells.scatters / cells.counts[:, None])[:, [[0, 1], [1, 2]]]
        sample = replace(sample, spreads=np.ascontiguousarray(spreads))
    return sample[frame.covers(cells.centroids)]


def _grid(frame: Frame, bins: int) -> Grid:
    low, high = np.reshape(frame.extent, (2, 2)) - frame.origin
    widths = np.maximum((high - low) / bins, np.sqrt(frame.variance_floor))
    if turn := frame.circumference:  # no bin may straddle the line where local x wraps
        low[0], high[0], widths[0] = -turn / 2, turn / 2, turn / np.ceil(turn / widths[0])
    return Grid(low, high, widths)


def _family(frame: Frame, settings: Settings) -> Family:
    return Family(settings.model, settings.equal_weights, np.array(frame.variance_floor))


def _background_level(frame: Frame, settings: Settings) -> float | None:
    return -frame.log_area if settings.background else None
