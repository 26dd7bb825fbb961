"""The online kernels beside a plain NumPy statement of docs/concepts/online.md."""

import numpy as np
import pytest
from scipy import special, stats

from flawmap.mixture.online.advance import advance
from flawmap.results import model_set as b
from flawmap.settings.clustering import Settings
from support.online_cases import MODELS, RULES, events, frame, start


class Plain:
    """One mixture. Class 0 is the background; the other arrays hold the Gaussians alone."""

    def __init__(self, rows, frame, settings):
        self.frame, self.settings, self.k = frame, settings, len(rows) - 1
        self.weights, self.counts = rows[:, b.WEIGHT].copy(), rows[:, b.COUNT].copy()
        self.means = rows[1:, b.MEAN] + frame.origin
        self.covariances = rows[1:, b.COVARIANCE].copy()
        self.labels = []

    def offsets(self, x):
        d = x - self.means
        if turn := self.frame.circumference:
            d[:, 0] = (d[:, 0] + turn / 2) % turn - turn / 2
        return d

    def log_joint(self, x):
        d = self.offsets(x)
        distances = np.einsum("ka,kab,kb->k", d, np.linalg.inv(self.covariances), d)
        densities = -(np.log(np.linalg.det(2 * np.pi * self.covariances)) + distances) / 2
        with np.errstate(divide="ignore"):
            return np.log(self.weights) + np.r_[-self.frame.log_area, densities]

    def learn(self, x, n):
        rule, d, scores = self.settings.online_rule, self.offsets(x), self.log_joint(x)
        alpha = min(1 / (self.settings.learning_rate * n), 0.5)
        if rule == "kmeans" and self.k:
            scores[1:][np.arange(self.k) != np.hypot(*d.T).argmin()] = -np.inf
        winner = scores.argmax()
        self.labels.append(winner)
        self.counts[winner] += 1
        z = special.softmax(scores) if rule == "em" else np.eye(self.k + 1)[winner]
        {"printed": self.printed, "kmeans": self.macqueen}.get(rule, self.natural)(z, d, alpha)

    def natural(self, z, d, alpha):
        self.weights = self.levelled(self.weights + alpha * (z - self.weights))
        for j in np.flatnonzero(z[1:]):
            step = min(alpha * z[j + 1] / self.weights[j + 1], 0.25)
            pooled = min(alpha / (1 - self.weights[0]), 0.25) * z[j + 1]
            self.means[j] += step * d[j]
            self.pull(j, d[j], pooled if self.settings.model[0] == "E" else step)

    def printed(self, z, d, alpha):
        with np.errstate(divide="ignore"):
            logits = np.log(self.weights / self.weights[-1])
        free = slice(1 if self.settings.equal_weights else -1)
        logits[free] += alpha * (z - self.weights)[free]
        self.weights = special.softmax(logits)
        for j in np.flatnonzero(z[1:]):
            sigma = self.covariances[j]
            inverse, least = np.linalg.inv(sigma), np.linalg.eigvalsh(sigma)[0]
            gradient = inverse @ (np.outer(d[j], d[j]) @ inverse - np.eye(2)) / 2
            self.means[j] += min(alpha, least) * inverse @ d[j]
            self.constrain(j, sigma + min(alpha, least**2) * gradient)

    def macqueen(self, z, d, alpha):
        self.weights = self.levelled(self.counts / self.counts.sum())
        for j in np.flatnonzero(z[1:]):
            self.means[j] += d[j] / self.counts[j + 1]
            seen = self.counts[1:].sum() if self.settings.model[0] == "E" else self.counts[j + 1]
            self.pull(j, d[j], min(1 / seen, 0.25))

    def levelled(self, weights):
        if self.settings.equal_weights and self.k:
            weights[1:] = weights[1:].mean()
        return weights

    def pull(self, j, d, step):
        self.constrain(j, (1 - step) * self.covariances[j] + step * np.outer(d, d))

    def constrain(self, j, sigma):
        model, floor = self.settings.model, np.array(self.frame.variance_floor)
        variances = np.maximum(np.diag(sigma), floor)
        if model[1] == "I":
            variances[:] = max(np.trace(sigma) / 2, *floor)
        room = 0 if model[2] == "I" else np.sqrt(np.prod(variances - floor) * (1 - 1e-9))
        cross = np.clip(sigma[0, 1], -room, room)
        owners = slice(None) if model[0] == "E" else j
        self.covariances[owners] = np.diag(variances) + cross * (1 - np.eye(2))


VARIANTS = {
    "plane": ({}, frame(), 100),
    "cylinder, equal weights": ({"equal_weights": True}, frame(cylinder=True), 100),
    "cylinder, no background": ({"background": False}, frame(cylinder=True), 100),
    "limits bind": ({"learning_rate": 0.1}, frame(floor=(0.8, 0.3)), 10),
}


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("options", "frame", "n"), VARIANTS.values(), ids=VARIANTS)
def test_kernels_equal_numpy(rule, model, options, frame, n):
    settings, xy = Settings(model=model, online_rule=rule, **options), events(90)
    before = start(settings, (settings.ks[0], 2, 5), n)
    after = advance(before, frame, settings, xy)
    for k in before.ks:
        plain, rows = Plain(before.rows[before.span(k)], frame, settings), after.rows[after.span(k)]
        for count, x in enumerate(xy, n + 1):
            plain.learn(x, count)
        assert rows[:, b.COUNT] == pytest.approx(plain.counts)
        assert rows[:, b.WEIGHT] == pytest.approx(plain.weights, abs=1e-9)
        assert rows[1:, b.MEAN] + frame.origin == pytest.approx(plain.means, abs=1e-8)
        assert rows[1:, b.COVARIANCE] == pytest.approx(plain.covariances, abs=1e-8)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("cylinder", [False, True])
def test_the_running_icl_scores_the_assigned_labels_under_the_current_parameters(rule, cylinder):
    settings, xy, place = Settings(online_rule=rule), events(200), frame(cylinder)
    before = start(settings, [4])
    plain = Plain(before.rows, place, settings)
    for count, x in enumerate(xy, before.n + 1):
        plain.learn(x, count)
    expected = sum(plain.log_joint(x)[label] for x, label in zip(xy, plain.labels, strict=True))

    # The events of the start: unit variance about each anchor.
    expected += before.rows[:, b.COUNT] @ np.log(plain.weights)
    expected -= before.rows[0, b.COUNT] * place.log_area
    for row, mean, sigma in zip(before.rows[1:], plain.means, plain.covariances, strict=True):
        at_anchor = stats.multivariate_normal(mean, sigma).logpdf(row[b.ANCHOR] + place.origin)
        expected += row[b.COUNT] * (at_anchor - np.trace(np.linalg.inv(sigma)) / 2)

    icl = advance(before, place, settings, xy).icl(place, settings)
    assert icl == pytest.approx([expected - 24 / 2 * np.log(300)], abs=1e-6)
