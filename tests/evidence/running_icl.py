"""The running ICL beside the paper's full rescoring: the table of docs/concepts/online.md."""

import numpy as np

from evidence.binned_tables import LAYOUTS, tank
from evidence.page import grid
from flawmap.arrays import Floats
from flawmap.estimators.method_models import Models, localise, summarise
from flawmap.estimators.methods import recluster
from flawmap.mixture.online.advance import advance
from flawmap.settings.clustering import Settings

SPANS = ((80, 160), (1000, 2000), (9000, 10_000), (9000, 18_000), (1000, 18_000))


def both_icls(xy: Floats, reclustered: int) -> tuple[Floats, Floats]:
    """By K, for models that were reclustered on the first events and learnt the rest online."""
    settings = Settings()
    fit = recluster(summarise(xy[:reclustered], settings))
    frame, model_set = fit.frame, advance(fit.model_set, fit.frame, settings, xy[reclustered:])
    covered = localise(xy[frame.covers(xy)], frame)
    mixtures = Models.of(model_set, frame, settings).mixtures.values()
    rescored = np.array([mixture.posterior(covered).log_best.sum() for mixture in mixtures])
    rescored -= (len(xy) - len(covered)) * frame.log_area
    running = model_set.icl(frame, settings)
    return running, running + rescored - model_set.log_likelihoods(frame)


def table(count: int = 10) -> str:
    streams = [
        np.random.default_rng(seed).permutation(tank(spacing, seed))
        for spacing in LAYOUTS.values()
        for seed in range(count)
    ]
    rows = []
    for reclustered, n in SPANS:
        pairs = [both_icls(xy[:n], reclustered) for xy in streams]
        gaps = np.array([(full - running)[full.argmax()] / n for running, full in pairs])
        worst = max((full - running).max() / n for running, full in pairs)
        same = sum(full.argmax() == running.argmax() for running, full in pairs)
        figures = (f"{gap:.4f}" for gap in (np.median(gaps), gaps.max(), worst))
        rows.append([f"{reclustered:,}", f"{n:,}", *figures, f"{same} of {len(streams)}"])
    header = ["reclustered at", "read at", "best K: median", "best K: worst", "any K: worst"]
    return grid([*header, "same K chosen"], rows)


if __name__ == "__main__":
    print(table())
