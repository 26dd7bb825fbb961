"""Draws the figure of docs/concepts/zones.md: one tank on its way from events to zones."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from flawmap import FlawMap
from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from flawmap.results.model_set import COV_XX, COV_XY, COV_YY, MEAN_X, MEAN_Y
from flawmap.settings.clustering import Settings

SHELL = (6000, 3000)


def tank() -> np.ndarray:
    """A bent crack, a round flaw and a faint patch, on an even background."""
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 2.4, 1500)
    bent = (1700, 1000) + 800 * np.c_[np.cos(angle), np.sin(angle)] + rng.normal(0, 35, (1500, 2))
    spot = rng.normal((4600, 2200), 60, (500, 2))
    patch = rng.normal((4300, 750), 130, (170, 2))
    return rng.permutation(np.vstack([bent, spot, patch, rng.uniform(0, SHELL, (9000, 2))]))


def draw(path: Path) -> None:
    xy, settings = tank(), Settings(bounds=(0, 0, *SHELL))
    summary = Summary(settings)
    summary.add(xy)
    fit, cells = search(summary), summary.cells()
    labels = FlawMap(bounds=settings.bounds).fit(xy).labels_

    figure = Figure(figsize=(9, 5.2), layout="constrained")
    events, summarised, mixture, zones = axes = figure.subplots(2, 2).ravel()
    events.scatter(*xy.T, s=1, color="0.3", linewidths=0)
    events.set_title(f"1. {len(xy):,} located events")
    summarised.scatter(*cells.centroids.T, s=cells.counts, color="0.3", linewidths=0)
    summarised.set_title(f"2. A summary of {len(cells.counts):,} cells")
    mixture.scatter(*xy.T, s=1, color="0.75", linewidths=0)
    for row in fit.model_set.rows[fit.model_set.span(fit.best_k)][1:]:
        mixture.add_patch(_ellipse(row, fit.frame.origin))
    mixture.set_title(f"3. The mixture that ICL chooses: K = {fit.best_k}")
    colours = np.where(labels < 0, "0.75", np.char.add("C", labels.clip(min=0).astype(str)))
    zones.scatter(*xy.T, s=1, color=colours.tolist(), linewidths=0)
    zones.set_title(f"4. Merged and tested: {labels.max() + 1} zones")
    for each in axes:
        each.set(xlim=(0, SHELL[0]), ylim=(0, SHELL[1]), xticks=[], yticks=[], aspect="equal")
    figure.savefig(path, dpi=110)


def _ellipse(row: np.ndarray, origin: tuple[float, float]) -> Ellipse:
    """At two standard deviations."""
    variances, axes = np.linalg.eigh([row[[COV_XX, COV_XY]], row[[COV_XY, COV_YY]]])
    angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
    centre = row[[MEAN_X, MEAN_Y]] + origin
    return Ellipse(centre, *4 * np.sqrt(variances), angle=angle, fill=False, lw=1.5)
