"""Starting points for a model with one Gaussian more, or one fewer."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.mixture import planar, seeding
from flawmap.mixture.sample import ELLIPSE, Mixture, Sample, block_boxes, run_cem
from flawmap.results.ellipses import areas, distances
from flawmap.results.model_set import COLUMNS, COUNT, COV_XX, COV_YY, MEAN_X, MEAN_Y, WEIGHT

SHARP_SEEDS = 3  # tried per step
SHARP_GAIN = 1.5  # per event of a patch: more than a piece of uneven background can offer
INNER, OUTER = 5.0, 15.0  # squared Mahalanobis radii of a new Gaussian and its surroundings
SEPARATE_CONTRAST = 3.0  # over its surroundings; it only orders the search
DIRECTIONS = np.array([[math.cos(a), math.sin(a)] for a in np.arange(6) * math.pi / 6])  # of cuts


@dataclass(frozen=True)
class Move:
    gain: float  # in log-likelihood, as far as it can be told without a full CEM
    rows: Floats
    is_separate: bool = False  # a concentration of its own, not a better fit to a known one


class Moves:
    """Remembers what it has tried, since most of a model is the same from one K to the next."""

    def __init__(self, sample: Sample, penalty: float) -> None:
        self.sample, self.penalty = sample, penalty
        patches = np.empty((2 * len(sample.keys), 9))
        found = seeding.list_patches(sample.table, sample.keys, sample.rules, sample.n, patches)
        self.patches = patches[:found]
        self.events = self.patches[:, planar.EVENTS].copy()
        self.starts, self.stops = self.patches.T[[seeding.START, seeding.STOP]].astype(np.int64)
        self.sharp_cost = SHARP_GAIN * self.events  # infinite once tried in vain
        self.plain_cost = self.events.copy()  # the weight that the other rows would lose
        self.split_rules = sample.rules.copy()
        self.split_rules[planar.SHARED :] = 0
        self.known_splits: dict[tuple[float, ...], tuple[float, Floats]] = {}

    def births(self, model: Mixture) -> list[Move]:
        """Gaussians grown from the sharpest patches, and from the one that gains most."""
        if not len(self.patches):
            return []
        gains = np.empty(len(self.patches))
        seeding.patch_gains(self.sample.table, model.scores, self.patches, gains)
        moves, tried = [], []
        for _ in range(SHARP_SEEDS):
            seed = int((gains - self.sharp_cost).argmax())
            if gains[seed] - self.sharp_cost[seed] < self.penalty / 8:
                break
            tried.append(seed)
            moves.append(self._grow(model, seed))
            if moves[-1].is_separate:
                return moves
            self._rule_out(seed, self.sharp_cost)
        seed = int((gains - self.plain_cost).argmax())
        if seed not in tried and self.plain_cost[seed] < math.inf:
            moves.append(self._grow(model, seed))
            if moves[-1].gain < self.penalty:
                self._rule_out(seed, self.plain_cost)
        return [move for move in moves if move.gain > -math.inf]

    def splits(self, model: Mixture, count: int) -> list[Move]:
        """The best ways to cut one Gaussian in two."""
        options = []
        for k, key in enumerate(map(tuple, model.rows[1:, [COUNT, MEAN_X]].round(12).tolist()), 1):
            if key not in self.known_splits:
                self.known_splits[key] = self._split(model, k)
            options.append((*self.known_splits[key], k))
        moves = []
        for gain, halves, k in sorted(options, key=lambda option: -option[0])[:count]:
            if gain > -math.inf:
                rows = np.concatenate([model.rows, halves[1:]])
                rows[k] = halves[0]
                rows[[k, -1], WEIGHT] *= model.rows[k, WEIGHT]
                moves.append(Move(gain, rows))
        return moves

    def removal(self, model: Mixture) -> Move:
        """The cheapest way to merge two Gaussians, or to leave one to the background."""
        rows, frame = model.rows[1:], self.sample.frame
        count, (x, y, xx, xy, yy) = rows[:, COUNT], rows[:, ELLIPSE].T
        own = count * (np.log(count / areas(rows)) - 1)
        both = count[:, None] + count
        p, q = count[:, None] / both, count / both
        dx, dy = frame.wrap(x - x[:, None]), y - y[:, None]
        a = p * xx[:, None] + q * xx + p * q * dx * dx
        b = p * xy[:, None] + q * xy + p * q * dx * dy
        c = p * yy[:, None] + q * yy + p * q * dy * dy
        area = 2 * math.pi * np.sqrt(np.maximum(a * c - b * b, 1e-12 * a * c))
        gains = both * (np.log(both / area) - 1) - own[:, None] - own
        np.fill_diagonal(gains, -math.inf)
        if self.sample.settings.background:
            scattered = max(model.rows[0, COUNT], planar.LEAST_BACKGROUND)
            joined = (scattered + count) * np.log(scattered + count) - count * frame.log_area
            np.fill_diagonal(gains, joined - scattered * math.log(scattered) - own)
        i, j = divmod(int(gains.argmax()), len(rows))
        fewer = model.rows.copy()
        fewer[0 if i == j else i + 1, WEIGHT] += rows[j, WEIGHT]
        mean = x[i] + q[i, j] * dx[i, j], y[i] + q[i, j] * dy[i, j]
        fewer[i + 1, ELLIPSE] = *mean, a[i, j], b[i, j], c[i, j]
        return Move(float(gains[i, j]), np.delete(fewer, j + 1, axis=0))

    def _rule_out(self, seed: int, costs: Floats) -> None:
        """Rule out a patch and its larger parts."""
        parts = (self.starts >= self.starts[seed]) & (self.stops <= self.stops[seed])
        costs[parts & (self.events >= self.events[seed] / 4)] = math.inf

    def _grow(self, model: Mixture, seed: int) -> Move:
        sample = self.sample
        rows = np.concatenate([model.rows, np.zeros((1, COLUMNS))])
        state = sample.table, sample.boxes, sample.rules, model.rows, model.scores, model.labels
        gain = seeding.grow(*state, sample.n, self.patches[seed], rows[-1])
        return Move(gain, rows, gain > self.penalty and self._stands_out(model, rows[-1]))

    def _stands_out(self, model: Mixture, born: Floats) -> bool:
        """Denser than its surroundings, and not the halo of something denser still."""
        sample = self.sample
        inside, around = seeding.ring_counts(
            sample.table, sample.boxes, sample.rules, born, INNER, OUTER
        )
        if inside / INNER < SEPARATE_CONTRAST * around / (OUTER - INNER):
            return False
        others = model.rows[1:]
        enclosed = distances(born, others[:, MEAN_X], others[:, MEAN_Y], self.sample.frame) < INNER
        return not (enclosed & (areas(others) < areas(born))).any()

    def _split(self, model: Mixture, k: int) -> tuple[float, Floats]:
        """The better of two cuts, each refined on the Gaussian's own cells.

        One halves it across. The other goes where the fit gains most, for the middle of three
        flaws in a row is no place to cut.
        """
        row = model.rows[k]
        best = -math.inf, np.empty(0)
        if row[COUNT] < 2 * planar.LEAST_EVENTS:
            return best
        table = self.sample.table.compress(model.labels == k, axis=1)
        boxes = block_boxes(table)
        start = np.zeros((3, COLUMNS))
        start[1:], start[1:, WEIGHT] = row, 0.5
        whole = run_cem(table, boxes, self.split_rules, start[:2], 1, 0.0)
        x, y, xx, xy, yy = whole.rows[1, ELLIPSE].tolist()
        axes = np.array(_axes(xx, xy, yy))
        dx, dy = 0.8 * axes[0]
        start[1:, MEAN_X], start[1:, MEAN_Y] = (x - dx, x + dx), (y - dy, y + dy)
        start[1:, COV_XX : COV_YY + 1] = xx - dx * dx, xy - dx * dy, yy - dy * dy
        starts = [start]
        normals = DIRECTIONS @ (axes / np.maximum((axes**2).sum(1, keepdims=True), 1e-300))
        sides = seeding.best_cut(table, self.split_rules, x, y, normals)
        if sides[0, planar.EVENTS]:
            starts.append(start.copy())
            starts[1][1:, WEIGHT] = sides[:, planar.EVENTS] / sides[:, planar.EVENTS].sum()
            starts[1][1:, ELLIPSE] = sides[:, planar.X :]
        for start in starts:
            halves = run_cem(table, boxes, self.split_rules, start, 8, 0.002 * row[COUNT])
            gain = halves.log_likelihood - whole.log_likelihood
            if gain > best[0]:
                best = gain, halves.rows[1:]
        return best


def _axes(xx: float, xy: float, yy: float) -> list[tuple[float, float]]:
    """A covariance's principal axes, each one standard deviation long."""
    angle = math.atan2(2 * xy, xx - yy) / 2
    large = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    long, short = math.sqrt(large), math.sqrt(max(xx * yy - xy * xy, 0) / large)
    cos, sin = math.cos(angle), math.sin(angle)
    return [(long * cos, long * sin), (-short * sin, short * cos)]
