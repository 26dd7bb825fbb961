"""Samé, Ambroise and Govaert's Tables 1 and 2: the ICL of online CEM, by K and n."""

from itertools import product

import numpy as np
from scipy.special import ndtr

from evidence.page import grid, prose, verdict
from flawmap import CEM, OnlineCEM, select_k
from flawmap.arrays import Bools, Floats, Ints

KS, TRUE_K = range(2, 8), 4
SIZES = (100, 300, 500, 1000, 3000, 5000)
STATED_ERRORS = {4.0: 5, 2.5: 14, 2.2: 20}  # %, by the spacing of the means
PUBLISHED = {  # by spacing: ICL, with a row per K and a column per n
    2.5: [
        [-447, -1303, -2135, -4230, -12705, -21175],
        [-440, -1275, -2115, -4190, -12570, -20925],
        [-437, -1250, -2052, -4065, -12135, -20175],
        [-459, -1298, -2115, -4185, -12465, -20600],
        [-464, -1366, -2153, -4255, -12870, -21575],
        [-487, -1335, -2180, -4325, -13200, -21175],
    ],
    2.2: [
        [-415, -1205, -2023, -4050, -12075, -20200],
        [-418, -1208, -2033, -4045, -12015, -20025],
        [-430, -1263, -2122, -4165, -12480, -20950],
        [-422, -1209, -2035, -4015, -12045, -19975],
        [-457, -1266, -2120, -4155, -12180, -20900],
        [-449, -1286, -2077, -4195, -12900, -20300],
    ],
}
AS_PUBLISHED = {"rule": "printed", "fixed_variance": 1, "equal_weights": True}
VARIANTS = {
    "printed rule, Σ = I, equal weights": AS_PUBLISHED,
    "natural rule, Σ = I, equal weights": AS_PUBLISHED | {"rule": "natural"},
    "natural rule, VVV, free weights": {},
}
CLOSE = 0.05


def simulate(spacing: float, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    return rng.normal(spacing * rng.integers(2, size=(SIZES[-1], 2)))


def rescored_icls(spacing: float, seed: int, options: dict[str, object]) -> Floats:
    """(K, n): the paper's ICL, for which all points so far are classed anew."""
    X, icls = simulate(spacing, seed), np.empty((len(KS), len(SIZES)))
    for row, k in enumerate(KS):
        online = OnlineCEM(k, n_init=3, random_state=seed, **options)
        for column, (start, end) in enumerate(zip((0, *SIZES), SIZES, strict=False)):
            icls[row, column] = online.partial_fit(X[start:end]).icl(X[:end])
    return icls


def chosen(icls: Floats) -> Ints:
    return KS.start + np.argmax(icls, axis=-2)


def table(number: int, spacing: float, runs: Floats) -> str:
    ours, published = runs.mean(axis=0), np.array(PUBLISHED[spacing])
    rows = [
        [k, *(f"{a:.0f} ({b})" for a, b in zip(mine, theirs, strict=True))]
        for k, mine, theirs in zip(KS, ours, published, strict=True)
    ]
    choices = zip(chosen(ours), chosen(published), strict=True)
    hits = (chosen(runs) == TRUE_K).sum(axis=0)
    rows += [["best K", *(f"{a} ({b})" for a, b in choices)], [f"runs with K = {TRUE_K}", *hits]]
    gaps, found = np.abs(ours / published - 1), chosen(published) == TRUE_K
    usually = hits > len(runs) / 2
    level = f"""
        Our ICL differs from the published one by up to {gaps.max():.1%}, and by up to
        {gaps[:, -1].max():.1%} at n = {SIZES[-1]:,}; we take {CLOSE:.0%} as agreement. It is the
        higher in {(ours > published).sum()} of {ours.size} cells."""
    finding = (
        f"The paper finds the true K at {_sizes(found)}; most of our runs do at {_sizes(usually)}."
    )
    return "\n\n".join(
        [
            f"### Table {number}: means {spacing} apart",
            grid(["K", *(f"n = {n:,}" for n in SIZES)], rows),
            verdict(gaps.max() < CLOSE, level),
            verdict(bool((usually == found).all()), finding),
        ]
    )


def _sizes(marked: Bools) -> str:
    if marked.all() or not marked.any():
        return "every n" if marked.all() else "no n"
    return f"n = {', '.join(map(str, np.compress(marked, SIZES)))}"


def batch_k(spacing: float, seed: int) -> int:
    cem = CEM(model="EII", equal_weights=True, n_init=2, tol=1e-5, random_state=seed)
    return select_k(cem, simulate(spacing, seed), KS).k


def section(samples: int = 20) -> str:
    runs = {
        (name, spacing): np.array(
            [rescored_icls(spacing, seed, VARIANTS[name]) for seed in range(samples)]
        )
        for name, spacing in product(VARIANTS, STATED_ERRORS)
    }
    rows = [
        [name, *((chosen(runs[name, s])[:, -1] == TRUE_K).sum() for s in STATED_ERRORS)]
        for name in VARIANTS
    ]
    batch = (sum(batch_k(s, seed) == TRUE_K for seed in range(samples)) for s in STATED_ERRORS)
    rows.append(["batch CEM, EII, equal weights", *batch])
    errors = {spacing: 100 * (1 - ndtr(spacing / 2) ** 2) for spacing in STATED_ERRORS}
    method = f"""
        Samé, Ambroise and Govaert (2004), section 4: four unit Gaussians on the corners of a
        square, CEM on the first 80 points, then the printed rule with α = 1/(0.3n). We hold Σ = I
        and the weights equal, which the paper does not say that it does; the third table shows the
        effect. Each cell is the ICL with all points classed anew, as a mean of {samples} samples.
        The published figure, from one sample, is in brackets."""
    overlap = f"""
        The paper gives the error rates of these mixtures as
        {", ".join(f"{stated} %" for stated in STATED_ERRORS.values())}. The Bayes error
        1 − Φ(spacing/2)² is {", ".join(f"{error:.1f} %" for error in errors.values())}."""
    as_published = next(iter(VARIANTS))
    return "\n\n".join(
        [
            "## Online CEM",
            prose(method),
            *(table(i, s, runs[as_published, s]) for i, s in enumerate(PUBLISHED, 1)),
            "### Other rules and models",
            f"Runs of {samples} in which ICL chooses K = {TRUE_K} at n = {SIZES[-1]:,}.",
            grid(["method", *(f"{spacing} apart" for spacing in STATED_ERRORS)], rows),
            verdict(all(abs(errors[s] - e) < 1 for s, e in STATED_ERRORS.items()), overlap),
        ]
    )
