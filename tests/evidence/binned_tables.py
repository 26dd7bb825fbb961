"""Samé's experiments on Bin-CEM: models A and B, time against n, and a tank of 11 zones."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment

from evidence.page import grid, prose, verdict
from flawmap import CEM, BinCEM, BinEM, FlawMap, KMeans, PublishedBinCEM
from flawmap.arrays import Floats, Ints
from flawmap.estimators.batch import BatchEstimator
from flawmap.estimators.mixture import Sample

MODELS = {  # means, variances
    "A": ([[-2, 0], [0, 0]], [[1, 1], [1, 1]]),
    "B": ([[1.6, 0], [0, 0]], [[1, 1 / 8], [1 / 8, 1]]),
}
BINNED = {"Bin-CEM, moments": BinCEM, "Bin-CEM, published": PublishedBinCEM, "Bin-EM": BinEM}
BINS = (10, 20, 30, 40, 60, 80)
ENOUGH_BINS = 40
TANK_EVENTS, TANK_ZONES = 18_843, 11
LAYOUTS = {"apart": 800, "touching": 300}  # mm between the sites of zones
TANK_PUBLISHED = {50: 5.70, 60: 5.08, 70: 3.19, 80: 2.68, 90: 2.32}  # %, their Table I


def disagreement(one: Ints, other: Ints) -> float:
    """The percentage of points classed differently, under the best matching of the classes."""
    shared = np.zeros((one.max() + 2, other.max() + 2))
    np.add.at(shared, (one, other), 1)
    return float(100 * (1 - shared[linear_sum_assignment(shared, maximize=True)].sum() / len(one)))


def simulate(model: str, n: int, seed: int) -> tuple[Floats, Ints]:
    rng = np.random.default_rng(seed)
    means, variances = map(np.array, MODELS[model])
    classes = rng.integers(2, size=n)
    return rng.normal(means[classes], np.sqrt(variances[classes])), classes


def tank(spacing: float, seed: int) -> Floats:
    """A 6 m × 3 m shell, in mm: zones along its welds, and a tenth of the events scattered."""
    rng = np.random.default_rng(seed)
    sites = (3000, 1500) + spacing * np.array(list(product(range(-3, 4), range(-1, 2))))
    centres = rng.normal(rng.choice(sites, TANK_ZONES, replace=False), spacing / 15)
    deviations = rng.permuted(rng.uniform((60, 15), (150, 40), (TANK_ZONES, 2)), axis=1)
    scattered = rng.uniform((0, 0), (6000, 3000), (TANK_EVENTS // 10, 2))
    sizes = rng.uniform(1, 6, TANK_ZONES)
    zones = rng.choice(TANK_ZONES, TANK_EVENTS - len(scattered), p=sizes / sizes.sum())
    return np.vstack([rng.normal(centres[zones], deviations[zones]), scattered])


def bayes_error(model: str) -> float:
    """The percentage of points that the true parameters class wrongly."""
    X, truth = simulate(model, 10**6, seed=0)
    means, variances = map(np.array, MODELS[model])
    costs = ((X[:, None] - means) ** 2 / variances + np.log(variances)).sum(axis=2)
    return float(100 * np.mean(costs.argmin(axis=1) != truth))


def errors(samples: int, equal_weights: bool) -> str:
    rows, gaps = [], np.zeros((len(MODELS), len(BINNED), len(BINS)))
    smaller_weights = []
    for index, model in enumerate(MODELS):
        cem, smaller = np.zeros((2, samples))
        binned = np.zeros((samples, len(BINNED), len(BINS)))
        for seed in range(samples):
            X, truth = simulate(model, 5000, seed)
            start = KMeans(2, n_init=3, random_state=seed).fit(X).means_
            options = {"model": "VVI", "equal_weights": equal_weights, "init": start}
            plain = CEM(2, **options).fit(X)
            cem[seed], smaller[seed] = disagreement(truth, plain.labels_), plain.weights_.min()
            for row, column in np.ndindex(binned.shape[1:]):
                fit = list(BINNED.values())[row](2, bins=BINS[column], **options).fit(X)
                binned[seed, row, column] = disagreement(truth, fit.predict_binned(X))
        rows.append([model, "CEM, on the points", *[f"{cem.mean():.1f}"] * len(BINS)])
        for name, means in zip(BINNED, binned.mean(axis=0), strict=True):
            rows.append([model, name, *(f"{mean:.1f}" for mean in means)])
        gaps[index] = binned.mean(axis=0) - cem.mean()
        smaller_weights.append(f"{smaller.mean():.2f} on {model}")
    findings = []
    for name, gap in zip(BINNED, gaps.swapaxes(0, 1), strict=True):
        low, high = np.percentile(gap[:, BINS.index(ENOUGH_BINS) :], [0, 100])
        text = f"{name}: from {ENOUGH_BINS} bins, {low:+z.1f} to {high:+z.1f} points from CEM."
        findings.append(verdict(max(-low, high) <= 1, text))
    if not equal_weights:
        drift = f"""With free weights CEM's own error includes a drift towards one class: where both
            weights are 0.5, its smaller one averages {" and ".join(smaller_weights)}."""
        findings.append(prose(drift))
    title = f"### Models A and B, {'equal' if equal_weights else 'free'} weights"
    return "\n\n".join([title, grid(["model", "method", *BINS], rows), *findings])


def times(sizes: Sequence[int]) -> str:
    methods = {"CEM": CEM} | {name: partial(b, bins=ENOUGH_BINS) for name, b in BINNED.items()}
    measured = {
        name: [_time(make(2, model="VVI", init=MODELS["B"][0]), n) for n in sizes]
        for name, make in methods.items()
    }
    unit = measured["CEM"][0][1]
    rows = [
        [name, *(f"{iterating / unit:.2f} + {once / unit:.1f}" for once, iterating in row)]
        for name, row in measured.items()
    ]
    growth = {name: row[-1][1] / row[0][1] for name, row in measured.items()}
    method = f"""
        CPU time on model B at {ENOUGH_BINS} bins a side, best of three, where CEM's iterations on
        {sizes[0]:,} points take 1. A cell is the time to iterate, plus that of the one pass that
        measures and bins the points, which must grow with n."""
    finding = f"""
        The paper's claim is that binned time is flat in n, which we take as less than doubling.
        For {sizes[-1] // sizes[0]} times the points, the time to iterate is multiplied by:
        {"; ".join(f"{name} {ratio:.1f}" for name, ratio in growth.items())}."""
    table = grid(["method", *(f"n = {n:,}" for n in sizes)], rows)
    flat = all(growth[name] < 2 for name in BINNED)
    return "\n\n".join(["### Time", prose(method), table, verdict(flat, finding)])


def _time(estimator: BatchEstimator, n: int) -> tuple[float, float]:
    """CPU seconds for the two halves of `fit`."""
    sample = Sample.of(simulate("B", n, seed=0)[0])
    problem = estimator._prepare(sample)
    return _best(lambda: estimator._prepare(sample)), _best(lambda: estimator._solve(problem))


def _best(work: Callable[[], object]) -> float:
    spans = []
    for _ in range(3):
        start = time.process_time()
        work()
        spans.append(time.process_time() - start)
    return min(spans)


def tank_disagreements(spacing: float, seed: int) -> Floats:
    """(grids, 2): CEM against the published Bin-CEM, and against the one with moments."""
    X, options = tank(spacing, seed), {"model": "VVI", "background": True, "random_state": seed}
    options["init"] = CEM(TANK_ZONES, **options).fit(X).means_
    reference = CEM(TANK_ZONES, **options).fit_predict(X)
    fits = (
        make(TANK_ZONES, bins=bins, **options).fit(X)
        for bins, make in product([*TANK_PUBLISHED, BinCEM.bins], (PublishedBinCEM, BinCEM))
    )
    return np.reshape([disagreement(reference, fit.predict_binned(X)) for fit in fits], (-1, 2))


def service_grid(layout: str, count: int) -> str:
    """The service's cells are a quadtree's, and it chooses K and groups the components itself."""
    shares, same = [], 0
    for seed in range(count):
        X = np.random.default_rng(seed).permutation(tank(LAYOUTS[layout], seed))
        binned, plain = FlawMap().fit(X), FlawMap(bin_threshold=TANK_EVENTS).fit(X)
        shares.append(disagreement(plain.labels_, binned.labels_))
        same += plain.n_components_ == binned.n_components_
    finding = f"""
        Zones {layout}: the service's whole search, on its own cells and on the events, chooses the
        same K on {same} of {count} tanks. The zones that the two predict differ for a median of
        {np.median(shares):.2f} % of the events, and {max(shares):.2f} % at worst."""
    return verdict(max(shares) < 0.5, finding)


def tanks(count: int) -> str:
    method = f"""
        Percentage of {TANK_EVENTS:,} events whose bin is in another class than CEM gives them, with
        K = {TANK_ZONES}, diagonal covariances, a background and a common start. The paper's tank is
        real and we do not have its events. Ours are simulated, {count} with zones apart and {count}
        with zones that touch; each figure is their mean."""
    header, findings = ["bins a side", "paper"], []
    columns = [[*TANK_PUBLISHED, BinCEM.bins], [*(f"{p:.2f}" for p in TANK_PUBLISHED.values()), ""]]
    for layout, spacing in LAYOUTS.items():
        runs = np.array([tank_disagreements(spacing, seed) for seed in range(count)])
        published, moments = runs.mean(axis=0).T
        header += [f"{layout}: published", f"{layout}: moments"]
        columns += [[f"{share:.2f}" for share in column] for column in (published, moments)]
        ratio, worst = published[-2] / published[0], runs[:, -1, 1].max()
        trend = f"""Zones {layout}: from 50 to 90 bins the paper's figure falls at every step, to
            {TANK_PUBLISHED[90] / TANK_PUBLISHED[50]:.0%} of its first value. With the same
            algorithm ours falls at {(np.diff(published[:-1]) < 0).sum()} of 4 steps, and ends at
            {ratio:.0%}."""
        target = f"""Zones {layout}: with moments at the default {BinCEM.bins} bins our own target
            is under 0.5 %, and the worst tank gives {worst:.2f} %."""
        falls = bool((np.diff(published[:-1]) < 0).all())
        findings += [verdict(falls, trend), verdict(worst < 0.5, target)]
        findings.append(service_grid(layout, count))
    table = grid(header, zip(*columns, strict=True))
    return "\n\n".join(["### A tank of 11 zones", prose(method), table, *findings])


def section(samples: int = 25, sizes: Sequence[int] = (10**4, 10**5, 10**6), count: int = 5) -> str:
    source = """
        Samé, "Grouped data clustering using a fast mixture-model-based algorithm", section IV. To
        the published algorithm we add one thing: no variance may fall below that of a uniform bin,
        since a class within one bin would otherwise be singular."""
    method = f"""
        The next two tables give the percentage of 5,000 points in the wrong class, by bins a side,
        as a mean of {samples} samples. Covariances are diagonal, every fit starts from k-means, and
        a point takes the class of its bin. The paper finds the error close to CEM's from
        {ENOUGH_BINS} bins, which we take as within 1 point either way. Its algorithm leaves the
        weights free; its models have equal ones."""
    bayes = {model: bayes_error(model) for model in MODELS}
    overlap = verdict(
        all(abs(error - 15) < 1 for error in bayes.values()),
        f"""The paper gives both models a Bayes error of 15 %. With the printed parameters, a
        million points give {bayes["A"]:.1f} % for A and {bayes["B"]:.1f} % for B.""",
    )
    tables = errors(samples, True), errors(samples, False), times(sizes), tanks(count)
    return "\n\n".join(["## Bin-CEM", prose(source), overlap, prose(method), *tables])
