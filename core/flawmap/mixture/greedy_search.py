"""One model per K, each started from its neighbour: up by births and splits, down by removals."""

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


def climb(sample: Sample) -> dict[int, Floats]:
    """The rows of the best model found for each K, as far as ICL needs and the data allows."""
    first = _first_model(sample)
    best, usual = {first.k: first}, sample.settings.ks.stop
    if first.log_likelihood > -math.inf:
        price = GAUSSIAN_PARAMETERS / 2 * math.log(max(sample.n, 2))
        _ascend(sample, first, best, price)
        if first.k == 0 < sample.settings.most_k and sample.n >= planar.LEAST_EVENTS:
            _divide(sample, best, price)
        # Beyond the usual range only the leader's rivals are kept: each costs every event its time.
        leader = _leader(best, price)
        best = {k: m for k, m in best.items() if k < usual or abs(k - leader) <= HEADROOM}
    return {k: model.rows for k, model in best.items()}


def _ascend(sample: Sample, model: Mixture, best: dict[int, Mixture], price: float) -> None:
    """Add Gaussians to `model` one by one, and keep in `best` what beats it."""
    settings = sample.settings
    moves = Moves(sample, price)
    retreats, failures = settings.most_k, 0
    while model.k < _top(settings, best, price) and failures < PATIENCE:
        larger = _step_up(sample, moves, model, failures)
        if larger is None:
            failures += 1
            continue
        paid = larger.log_likelihood - model.log_likelihood > price
        model, failures = larger, 0
        if model.k not in best or model.log_likelihood > best[model.k].log_likelihood:
            best[model.k] = model
        # An early Gaussian that spanned several zones is left idle once they have their own.
        if paid and retreats and model.k > 1 and (removal := moves.removal(model)).gain > -price:
            smaller = _polish(sample, removal.rows)
            if smaller.log_likelihood > best[smaller.k].log_likelihood + 1:
                best[smaller.k] = model = smaller
                retreats -= 1


def _divide(sample: Sample, best: dict[int, Mixture], price: float) -> None:
    """Split one Gaussian of all the events while that pays, and ascend again if it then leads.

    Where the frame hugs a few flaws, no Gaussian that starts small can beat the background.
    """
    leader = best[_leader(best, price)]
    if leader.log_likelihood - best[0].log_likelihood > SHARP_GAIN * sample.n:
        return
    moves, line = Moves(sample, price), [_polish(sample, _one_gaussian(sample))]
    while line[-1].log_likelihood > -math.inf and len(line) < sample.settings.ks.stop - 1:
        if len(line) - _leader(dict(enumerate(line, 1)), price) == PATIENCE:
            break
        if not (splits := moves.splits(line[-1], 1)):
            break
        line.append(_polish(sample, splits[0].rows))
    rival = line[_leader(dict(enumerate(line)), price)]
    if rival.log_likelihood - rival.k * price > leader.log_likelihood - leader.k * price:
        for model in line[: rival.k]:
            if model.k not in best or model.log_likelihood > best[model.k].log_likelihood:
                best[model.k] = model
        _ascend(sample, rival, best, price)


def _top(settings: Settings, best: dict[int, Mixture], price: float) -> int:
    return min(max(settings.ks.stop - 1, _leader(best, price) + HEADROOM), settings.most_k)


def _leader(best: dict[int, Mixture], price: float) -> int:
    return max(best, key=lambda k: best[k].log_likelihood - k * price)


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
        tried = [_polish(sample, move.rows) for move in options]
        winner = max(tried, key=lambda mixture: mixture.log_likelihood, default=None)
        return winner if winner and winner.log_likelihood > -math.inf else None
    if failures or not any(move.is_newcomer for move in options):
        options += moves.splits(model, 1 + failures)
    for move in sorted(options, key=lambda move: (move.is_newcomer, move.gain), reverse=True):
        if move.gain > -math.inf:
            larger = _polish(sample, move.rows)
            if larger.log_likelihood > -math.inf:
                return larger
    return None


def _polish(sample: Sample, rows: Floats) -> Mixture:
    return sample.cem(rows, ITERATIONS, 0.5 + 2e-5 * sample.n)
