"""The service's own search for zones, as an estimator."""

from dataclasses import dataclass, replace
from typing import Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats, Ints
from flawmap.detection.summary import Summary
from flawmap.estimators.base import Estimator
from flawmap.estimators.checks import (
    check_between,
    check_choice,
    check_count,
    check_points,
    check_repeats,
    check_weights,
)
from flawmap.estimators.methods import recluster
from flawmap.estimators.mixture import BLOCK
from flawmap.events import MAX_COORDINATE
from flawmap.results.fit import BACKGROUND
from flawmap.results.partition import Partition
from flawmap.settings.clustering import (
    MAX_BIN_THRESHOLD,
    MAX_K,
    CovarianceModel,
    ReclusterMethod,
    Settings,
)


@dataclass(eq=False, repr=False, kw_only=True)
class FlawMap(Estimator):
    """Finds the zones among positions in the plane, and how many there are.

    A zone is one concentration, of one Gaussian or several. Zones are numbered from 0, largest
    first. The parameters are a stream's settings; nothing is drawn at random. Give the events in
    the order of time, since a place that grows busier is a zone too.

    Parameters
    ----------
    k_min, k_max : int
        The range of K, the number of Gaussians. With no `k_max` it grows as the events need.
    model, equal_weights
        As in `CEM`.
    background : bool
        Whether scattered events are expected. If not, every event is in a zone and nothing is
        tested.
    circumference : float or None
        On a cylinder, the length at which x wraps.
    bounds : (x_min, y_min, x_max, y_max) or None
        The structure's outline. By default it is the convex hull of the events.
    bin_threshold : int
        The number of events beyond which they are kept in bins.
    recluster_method : {"auto", "em", "sem", "caem", "bin-cem-published", "bin-em"}
        The algorithm that refines each mixture. "auto" is CEM, and Bin-CEM once there are bins.
    false_alarm_rate : float
        The chance that a sound structure shows any zone during a test.

    References
    ----------
    Samé, Ambroise and Govaert (2004), "A mixture model approach for on-line clustering", COMPSTAT.

    Samé, "Grouped data clustering using a fast mixture-model-based algorithm".

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> crack, scattered = rng.normal((30, 70), 1, (300, 2)), rng.uniform(0, 100, (700, 2))
    >>> zones = FlawMap().fit(np.vstack([crack, scattered]))
    >>> zones.means_.round().tolist(), zones.predict([[30, 70], [80, 10]]).tolist()
    ([[30.0, 70.0]], [0, -1])
    """

    k_min: int = Settings.k_min
    k_max: int | None = None
    model: CovarianceModel = Settings.model
    equal_weights: bool = Settings.equal_weights
    background: bool = Settings.background
    circumference: float | None = None
    bounds: tuple[float, float, float, float] | None = None
    bin_threshold: int = Settings.bin_threshold
    recluster_method: ReclusterMethod = Settings.recluster_method
    false_alarm_rate: float = Settings.false_alarm_rate

    def fit(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Learn afresh from X, of shape (n, 2). Weights are whole numbers of repeats."""
        self._learn(Summary(self._settings()), X, sample_weight)
        self.labels_ = self._partition.label(self._check_query(X), in_order=sample_weight is None)
        return self

    def partial_fit(
        self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Add events and search again. Memory is bounded, and batching changes nothing."""
        summary = self._summary if self.__sklearn_is_fitted__() else Summary(self._settings())
        self._learn(summary, X, sample_weight)
        vars(self).pop("labels_", None)
        return self

    def predict(self, X: ArrayLike) -> Ints:
        """The zone of each point's most probable component, or -1 for background."""
        points = self._check_query(X)
        return self._partition.label(points)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """A column per zone and a last one for background, so that label -1 indexes it."""
        points = self._check_query(X)
        members = np.equal.outer(self._partition.row_zones, [*range(self.n_zones_), BACKGROUND])
        blocks = np.split(points, range(BLOCK, len(points), BLOCK))
        return np.vstack([self._partition.posteriors(block).T @ members for block in blocks])

    def _learn(self, summary: Summary, X: ArrayLike, sample_weight: ArrayLike | None) -> None:
        points = self._check_features(X, 2)
        if np.abs(points).max() > MAX_COORDINATE:
            raise ValueError(
                f"X has values beyond ±{MAX_COORDINATE:g}; drop them or use a larger unit."
            )
        if sample_weight is not None:
            weights = check_weights(sample_weight, len(points))
            points = np.repeat(points, check_repeats(weights, "FlawMap"), axis=0)
        summary.add(points)
        fit = recluster(summary)
        self._summary: Summary = summary
        self._partition = Partition.of_fit(fit)
        zones = [
            self._partition.shape(rows) for _, rows in sorted(self._partition.members().items())
        ]
        self.n_zones_, self.n_components_ = len(zones), fit.best_k
        self.counts_ = np.array([zone.count for zone in zones], dtype=np.int64)
        self.weights_ = np.array([zone.weight for zone in zones])
        self.means_ = np.reshape([zone.mean for zone in zones], (-1, 2))
        self.covariances_ = np.reshape([zone.covariance for zone in zones], (-1, 2, 2))
        self.background_weight_ = max(1 - float(self.weights_.sum()), 0.0)
        icl = fit.model_set.icl(fit.frame, summary.settings).tolist()
        self.icl_, self.warnings_ = dict(zip(fit.model_set.ks, icl, strict=True)), fit.warnings
        self.verdict_, self.verdict_reason_ = fit.judgement.verdict, fit.judgement.reason
        self.suspects_, self.sensitivity_ = fit.judgement.suspects, fit.judgement.sensitivity
        self.n_samples_seen_, self.n_features_in_ = summary.n, 2

    def _settings(self) -> Settings:
        check_choice("model", self.model, get_args(CovarianceModel))
        check_choice("recluster_method", self.recluster_method, get_args(ReclusterMethod))
        check_choice("equal_weights", self.equal_weights, (False, True))
        check_choice("background", self.background, (False, True))
        check_count("bin_threshold", self.bin_threshold, least=0, most=MAX_BIN_THRESHOLD)
        check_between("false_alarm_rate", self.false_alarm_rate, 0, 1)
        least = max(check_count("k_min", self.k_min, least=0), int(not self.background))
        if self.k_max is not None:
            check_count("k_max", self.k_max, least, most=MAX_K)
        if self.circumference is not None:
            check_between("circumference", self.circumference, 0)
        settings = Settings(**self.get_params())
        if self.bounds is None:
            return settings
        if np.array(self.bounds, dtype=object).shape == (4,):
            x_min, y_min, x_max, y_max = check_points([self.bounds], name="bounds")[0].tolist()
            if x_min < x_max and y_min < y_max:
                return replace(settings, bounds=(x_min, y_min, x_max, y_max))
        raise ValueError(f"bounds is {self.bounds!r}; use (x_min, y_min, x_max, y_max).")
