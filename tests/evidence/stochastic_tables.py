"""Celeux and Govaert's comparison of CEM, SEM and CAEM on MIX1 to MIX4."""

from itertools import product

import numpy as np

from evidence.page import grid, prose, verdict
from flawmap import CAEM, CEM, SEM
from flawmap.arrays import Floats

MEANS = np.array([[0.0, 0.0], [3.0, 0.0], [-2.0, -2.0]])
MIXTURES = {  # proportions, standard deviations
    "MIX1": ([1 / 3] * 3, [1, 1, 1]),
    "MIX2": ([1 / 3] * 3, [2, 2, 2]),
    "MIX3": ([1 / 3] * 3, [1, 2, 3]),
    "MIX4": ([0.6, 0.2, 0.2], [1, 2, 3]),
}
METHODS = {"CEM": CEM, "SEM": SEM, "CAEM": CAEM}
SENSIBLE = 1e-3  # a criterion within this share of the best is a sensible optimum

# Best, mean and standard deviation (their Table 1), and sensible optima (their Table 2).
PUBLISHED = {
    ("MIX1", 150, "CEM"): (-574.19, -574.28, 0.78, 20),
    ("MIX1", 150, "SEM"): (-574.19, -574.15, 0.05, 20),
    ("MIX1", 150, "CAEM"): (-574.19, -574.19, 0.0, 20),
    ("MIX2", 150, "CEM"): (-717.89, -720.09, 5.48, 9),
    ("MIX2", 150, "SEM"): (-717.89, -718.4, 0.45, 14),
    ("MIX2", 150, "CAEM"): (-717.89, -717.94, 0.21, 19),
    ("MIX3", 150, "CEM"): (-720.35, -721.35, 0.95, 10),
    ("MIX3", 150, "SEM"): (-720.35, -720.8, 0.85, 16),
    ("MIX3", 150, "CAEM"): (-720.3, -720.31, 0.01, 20),
    ("MIX4", 150, "CEM"): (-691.71, -698.52, 15.7, 16),
    ("MIX4", 150, "SEM"): (-691.71, -691.79, 0.17, 19),
    ("MIX4", 150, "CAEM"): (-691.71, -691.71, 0.0, 20),
    ("MIX1", 1500, "CEM"): (-5730.36, -5730.36, 0.0, 20),
    ("MIX1", 1500, "SEM"): (-5730.36, -5730.36, 0.0, 20),
    ("MIX1", 1500, "CAEM"): (-5730.36, -5730.36, 0.0, 20),
    ("MIX2", 1500, "CEM"): (-7365.46, -7376.2, 15.62, 6),
    ("MIX2", 1500, "SEM"): (-7365.46, -7375.62, 18.82, 9),
    ("MIX2", 1500, "CAEM"): (-7365.46, -7368.67, 13.94, 19),
    ("MIX3", 1500, "CEM"): (-7600.74, -7602.33, 6.66, 19),
    ("MIX3", 1500, "SEM"): (-7600.74, -7600.79, 0.04, 20),
    ("MIX3", 1500, "CAEM"): (-7600.74, -7600.78, 0.02, 20),
    ("MIX4", 1500, "CEM"): (-7065.73, -7085.68, 59.7, 18),
    ("MIX4", 1500, "SEM"): (-7065.73, -7065.74, 0.03, 20),
    ("MIX4", 1500, "CAEM"): (-7065.73, -7065.73, 0.0, 20),
}


def criteria(mixture: str, n: int, starts: int) -> Floats:
    """(method, start): where each method ends on one sample, all from the same starts."""
    rng = np.random.default_rng([list(MIXTURES).index(mixture), n])
    proportions, deviations = MIXTURES[mixture]
    classes = rng.choice(3, n, p=proportions)
    X = rng.normal(MEANS[classes], np.take(deviations, classes)[:, None])
    ends = [
        method(3, model="EII", equal_weights=True, init="random", n_init=1, random_state=seed)
        .fit(X)
        .criterion_
        for method, seed in product(METHODS.values(), range(starts))
    ]
    return np.reshape(ends, (len(METHODS), starts))


def section(starts: int = 20) -> str:
    results = {(mix, n): criteria(mix, n, starts) for n, mix in product((150, 1500), MIXTURES)}
    rows, totals = [], np.zeros((len(METHODS), 2), dtype=int)
    for case, ends in results.items():
        for index, (name, ours) in enumerate(zip(METHODS, ends, strict=True)):
            best, mean, deviation, sensible = PUBLISHED[*case, name]
            found = int((ours >= ends.max() * (1 + SENSIBLE)).sum())
            totals[index] += found, sensible
            pairs = (ours.max(), best), (ours.mean(), mean), (ours.std(), deviation)
            cells = (f"{a:.2f} ({b:.2f})" for a, b in pairs)
            rows.append([*case, name, *cells, f"{found} ({sensible})"])
    method = f"""
        Celeux and Govaert (1992), Tables 1 and 2: three classes, the k-means criterion (EII, equal
        weights), {starts} random starts, 200 draws for SEM, cooling 0.97 for CAEM. Published
        figures are in brackets. Our samples are not theirs, so the criterion's level differs by
        chance; compare its spread over starts. The paper does not define a sensible optimum; ours
        is within {SENSIBLE:.1%} of the best that any method found. Its mean for SEM on the small
        MIX1 is above its best, so one of the two is misprinted."""
    counts = ", ".join(f"{name} {a} ({b})" for name, (a, b) in zip(METHODS, totals, strict=True))
    return "\n\n".join(
        [
            "## CEM, SEM and CAEM",
            prose(method),
            grid(["data", "n", "method", "best", "mean", "s.d.", "sensible"], rows),
            verdict(
                bool((np.diff(totals[:, 0]) > 0).all()),
                f"""The paper ranks CAEM above SEM above CEM. Sensible optima in
                {starts * len(results)} runs: {counts}.""",
            ),
            *(_against_cem(results, name) for name in ("SEM", "CAEM")),
        ]
    )


def _against_cem(results: dict[tuple[str, int], Floats], name: str) -> str:
    row = list(METHODS).index(name)
    gaps = {case: ends[0].mean() - ends[row].mean() for case, ends in results.items()}
    worse = [f"{mix}, n = {n} (by {gap:.2f})" for (mix, n), gap in gaps.items() if gap >= 0.005]
    ours = f"is lower on {'; '.join(worse)}" if worse else "is never lower either"
    return verdict(not worse, f"The published mean of {name} is never below CEM's. Ours {ours}.")
