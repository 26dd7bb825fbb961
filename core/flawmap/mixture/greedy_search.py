"""A greedy search over K: each model starts from its neighbour, by a birth, split or removal."""

import math

import numpy as np

from flawmap.arrays import Floats
from flawmap.mixture import planar
from flawmap.mixture.moves import SHARP_GAIN, Moves
from flawmap.mixture.sample import Mixture, Sample
from flawmap.results.model_set import COLUMNS, COV_XX, COV_YY, WEIGHT
from flawmap.settings.clustering import Settings

GAUSSIAN_PARAMETERS = 6
ITERATIONS = 40  # bounds the time of a CEM that creeps
HEADROOM = 4  # values of K tried beyond ICL's best, where the range grows
PATIENCE = 3  # tries at a K before the data is taken not to support it


def fit_every_k(sample: Sample) -> dict[int, Floats]:
    """The rows of the best model found for each K, as far as ICL needs and the data allows."""
    first = _first_model(sample)
    best, usual = {first.k: first}, sample.settings.ks.stop
    if first.log_likelihood > -math.inf:
        penalty = GAUSSIAN_PARAMETERS / 2 * math.log(max(sample.n, 2))
        _add_gaussians(sample, first, best, penalty)
        if first.k == 0 < sample.settings.most_k and sample.n >= planar.LEAST_EVENTS:
            _split_from_one(sample, best, penalty)
        # Beyond the usual range only K near the best are kept: each costs every event its time.
        leader = _best_k(best, penalty)
        best = {k: m for k, m in best.items() if k < usual or abs(k - leader) <= HEADROOM}
    return {k: model.rows for k, model in best.items()}


def _add_gaussians(
    sample: Sample, model: Mixture, best: dict[int, Mixture], penalty: float
) -> None:
    """Add Gaussians to `model` one by one, and keep in `best` what beats it."""
    settings = sample.settings
    moves = Moves(sample, penalty)
    removals, failures = settings.most_k, 0
    while model.k < _highest_k(settings, best, penalty) and failures < PATIENCE:
        larger = _step_up(sample, moves, model, failures)
        if larger is None:
            failures += 1
            continue
        is_better = larger.log_likelihood - model.log_likelihood > penalty
        model, failures = larger, 0
        if model.k not in best or model.log_likelihood > best[model.k].log_likelihood:
            best[model.k] = model
        # An early Gaussian that spanned several zones is left idle once they have their own.
        if (
            is_better
            and removals
            and model.k > 1
            and (removal := moves.removal(model)).gain > -penalty
        ):
            smaller = _converge(sample, removal.rows)
            if smaller.log_likelihood > best[smaller.k].log_likelihood + 1:
                best[smaller.k] = model = smaller
                removals -= 1


def _split_from_one(sample: Sample, best: dict[int, Mixture], penalty: float) -> None:
    """Split one Gaussian of all the events while ICL gains, and go on from there if that is best.

    Where the frame hugs a few flaws, no Gaussian that starts small can beat the background.
    """
    leader = best[_best_k(best, penalty)]
    if leader.log_likelihood - best[0].log_likelihood > SHARP_GAIN * sample.n:
        return
    moves, line = Moves(sample, penalty), [_converge(sample, _one_gaussian(sample))]
    while line[-1].log_likelihood > -math.inf and len(line) < sample.settings.ks.stop - 1:
        if len(line) - _best_k(dict(enumerate(line, 1)), penalty) == PATIENCE:
            break
        if not (splits := moves.splits(line[-1], 1)):
            break
        line.append(_converge(sample, splits[0].rows))
    rival = line[_best_k(dict(enumerate(line)), penalty)]
    if rival.log_likelihood - rival.k * penalty > leader.log_likelihood - leader.k * penalty:
        for model in line[: rival.k]:
            if model.k not in best or model.log_likelihood > best[model.k].log_likelihood:
                best[model.k] = model
        _add_gaussians(sample, rival, best, penalty)


def _highest_k(settings: Settings, best: dict[int, Mixture], penalty: float) -> int:
    return min(max(settings.ks.stop - 1, _best_k(best, penalty) + HEADROOM), settings.most_k)


def _best_k(best: dict[int, Mixture], penalty: float) -> int:
    return max(best, key=lambda k: best[k].log_likelihood - k * penalty)


def _first_model(sample: Sample) -> Mixture:
    """Background alone, or without a background one Gaussian, however few the events."""
    if not sample.settings.background:
        return sample.cem(_one_gaussian(sample), 2)
    rows = np.zeros((1, COLUMNS))
    rows[0, WEIGHT] = 1
    return sample.cem(rows, 1)


def _one_gaussian(sample: Sample) -> Floats:
    """A model whose Gaussian has every event."""
    rows = np.zeros((2, COLUMNS))
    rows[1, WEIGHT] = 1
    rows[1, COV_XX] = rows[1, COV_YY] = max(sample.frame.variance_floor)
    if sample.n:
        for _ in range(2):  # the second tally is about the mean
            planar.tally(sample.table, sample.rules, np.ones(len(sample.keys), np.int64), rows)
            planar.maximise(sample.rules, rows)
    return rows


def _step_up(sample: Sample, moves: Moves, model: Mixture, failures: int) -> Mixture | None:
    """New concentrations go first, or halos and uneven background could use up every K."""
    settings = sample.settings
    options = moves.births(model)
    if settings.equal_weights or settings.model[0] == "E":  # gains assume free Gaussians
        options += moves.splits(model, 3)
        tried = [_converge(sample, move.rows) for move in options]
        winner = max(tried, key=lambda mixture: mixture.log_likelihood, default=None)
        return winner if winner and winner.log_likelihood > -math.inf else None
    if failures or not any(move.is_separate for move in options):
        options += moves.splits(model, 1 + failures)
    for move in sorted(options, key=lambda move: (move.is_separate, move.gain), reverse=True):
        if move.gain > -math.inf:
            larger = _converge(sample, move.rows)
            if larger.log_likelihood > -math.inf:
                return larger
    return None


def _converge(sample: Sample, rows: Floats) -> Mixture:
    return sample.cem(rows, ITERATIONS, 0.5 + 2e-5 * sample.n)
