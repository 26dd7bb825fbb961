"""Poisson EM on counts per cell, beside the rates that were simulated."""

import numpy as np

from evidence.page import grid, prose, verdict
from flawmap import PoissonEM, select_k

SHAPE = 60, 30
LEVELS = {  # events per cell, and where
    "quiet wall": (2, np.s_[:, :]),
    "weld": (12, np.s_[:, 10:12]),
    "crack": (60, np.s_[40:44, 20:23]),
}


def section(samples: int = 20) -> str:
    truth, rates = np.empty(SHAPE, dtype=int), np.array([rate for rate, _ in LEVELS.values()])
    for level, (_, cells) in enumerate(LEVELS.values()):
        truth[cells] = level
    truth = truth.ravel()
    sizes, hits, figures = np.bincount(truth), 0, []
    for seed in range(samples):
        counts = np.random.default_rng(seed).poisson(rates[truth])[:, None]
        template = PoissonEM(n_init=3, random_state=seed)
        hits += select_k(template, counts, range(1, 6), "bic").k == len(LEVELS)
        fit = template.set_params(n_components=len(LEVELS)).fit(counts)
        right = 100 * np.bincount(truth, fit.labels_ == truth) / sizes
        figures.append([fit.rates_[:, 0], fit.weights_ * len(truth), right])
    found, cells, right = np.mean(figures, axis=0)
    rows = [
        [name, f"{found[i]:.2f} ({rates[i]})", f"{cells[i]:.1f} ({sizes[i]})", f"{right[i]:.1f}"]
        for i, name in enumerate(LEVELS)
    ]
    method = f"""
        A wall of {SHAPE[0]} × {SHAPE[1]} cells emits at three rates, and `PoissonEM` sees only the
        count in each cell. Figures are means of {samples} samples. The lecture notes that give the
        algorithm report no experiment, so the brackets hold the simulated values."""
    gap = np.abs(found / rates - 1).max()
    finding = f"""
        The rates are within {gap:.1%} of the truth, and BIC chooses three levels out of one to five
        in {hits} of {samples} samples."""
    return "\n\n".join(
        [
            "## Poisson EM",
            prose(method),
            grid(["level", "events per cell", "cells", "% classed rightly"], rows),
            verdict(gap < 0.05 and hits > samples / 2, finding),
        ]
    )
