"""Reclustering: a model for every K, and the zones of the one that ICL prefers."""

import numpy as np

from flawmap.kernels.planar import EVENTS
from flawmap.model.arrays import Floats, Ints
from flawmap.model.bank import COLUMNS, Bank
from flawmap.model.fit import BACKGROUND, Cells, Fit
from flawmap.model.frame import Frame
from flawmap.zoning.framing import Layout, lay_out
from flawmap.zoning.grouping import group
from flawmap.zoning.ladder import climb
from flawmap.zoning.sample import Sample
from flawmap.zoning.summary import Summary


def search(summary: Summary) -> Fit:
    """Fit every K and choose among them. The result depends on the summary alone."""
    settings, cells = summary.settings, _cells_of(summary)
    layout = lay_out(cells, settings)
    sample = Sample(cells, layout.frame, settings)
    models = climb(sample)
    ks = tuple(k for k in sorted(models) if k in settings.ks) or (max(models),)
    bank = Bank(ks, np.concatenate([models[k] for k in ks]), summary.n)
    method = "cem" if summary.n <= settings.bin_threshold else "bin-cem"
    return _conclude(cells, layout, sample, bank, method, None)


def frame_of(summary: Summary) -> Frame:
    """The frame that `search` uses."""
    return lay_out(_cells_of(summary), summary.settings).frame


def fit_from_models(
    summary: Summary, frame: Frame, models: Bank, method: str, best_k: int | None = None
) -> Fit:
    """Tally, choose among and group models whose weights, means and covariances are set.

    `best_k` overrides ICL's choice.
    """
    if best_k is not None and best_k not in models.ks:
        raise ValueError(f"best_k is {best_k}, but there are models only for K in {models.ks}")
    cells = _cells_of(summary)
    layout = lay_out(cells, summary.settings)
    return _conclude(cells, layout, Sample(cells, frame, summary.settings), models, method, best_k)


def _cells_of(summary: Summary) -> Cells:
    if not summary.n:
        raise ValueError("there are no events to cluster")
    return summary.cells()


def _conclude(
    cells: Cells, layout: Layout, sample: Sample, models: Bank, method: str, best_k: int | None
) -> Fit:
    frame, settings, n = sample.frame, sample.settings, round(cells.counts.sum())
    rows = np.array(models.rows, dtype=np.float64, order="C").reshape(-1, COLUMNS)
    bank = Bank(models.ks, rows, n, n - round(sample.n))
    spans = {k: slice(start, start + k + 1) for k, start in zip(bank.ks, bank.starts, strict=True)}
    labels = {k: sample.assign(rows[span]) for k, span in spans.items()}
    if best_k is None:
        best_k = bank.best_k(frame, settings)

    zones, clipped = group(sample, rows[spans[best_k]], labels[best_k], layout.core)
    sample_zones, events = zones[labels[best_k]], sample.table[EVENTS]
    row_zones = [
        zones if k == best_k else _majority_zones(labels[k], k, sample_zones, events)
        for k in bank.ks
    ]
    cell_zones = np.full(len(cells.counts), BACKGROUND, dtype=np.int64)
    cell_zones[sample.cell_indices] = sample_zones

    warnings = [
        f"{count:,} events at exactly ({x:.10g}, {y:.10g}) are taken as unlocated, not as a zone"
        for (x, y), count in zip(layout.frame.unlocated, layout.unlocated_events, strict=True)
    ]
    if clipped:
        warnings.append(
            f"{clipped:,} events lie in lines on the outermost x or y, as at the edge of a "
            "locator's search box; they are counted as background"
        )
    if best_k < settings.ks.start:
        warnings.append(f"the events support only K = {best_k}, below k_min = {settings.k_min}")
    elif best_k == settings.k_max and len(settings.ks) > 1:
        warnings.append(f"K = {best_k} is k_max, so there may be more zones; try a higher k_max")
    return Fit(method, frame, bank, best_k, np.concatenate(row_zones), cell_zones, warnings)


def _majority_zones(labels: Ints, k: int, zones: Ints, events: Floats) -> Ints:
    """Per row of another model, the zone that holds most of its events, or the background."""
    width = int(zones.max(initial=BACKGROUND)) + 2
    shared = np.bincount(labels * width + (zones + 1), events, (k + 1) * width)
    majority: Ints = shared.reshape(k + 1, width).argmax(1) - 1
    majority[0] = BACKGROUND
    return majority
