"""What decides a zone's grade: thresholds, or a classifier trained on graded examples."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from flawmap.model.arrays import Floats
from flawmap.model.review import Grade

GRADES: tuple[Grade, ...] = ("minor", "active", "critical")

FEATURES = (
    "log_count",  # log10 of the zone's events
    "rate_trend",  # log10 of its rate in the last quarter of its life over its rate before
    "amplitude_mean",  # dB
    "amplitude_trend",  # dB: the last quarter of its events less the others
    "b_value",
    "log_energy",  # mean of log10 energy
    "energy_trend",  # the same, for the last quarter of its events less the others
    "felicity_ratio",
    "hold_share",  # of its events, those in holds after the time allowed for settling
    "load_trend",  # log10 of its events in the last third of the new load over the third before
)
"""The names in `ZoneRecord.features`. One is absent where the events lack what it needs."""

MAX_FEATURE = 1e12
LEAST_EXAMPLES = 2  # per grade


@dataclass(frozen=True)
class GradeRules:
    """Thresholds of the default grading. None turns a test off."""

    rate_rise: float | None = 2.0  # critical when the rate has grown by this factor
    amplitude_rise: float | None = 4.0  # dB; critical when the mean amplitude has grown by this
    energy_rise: float | None = 3.0  # critical when the typical energy has grown by this factor
    silent_ratio: float = 0.1  # silent below this share of the earlier rate
    silent_share: float = 0.2  # minor once silent for this share of the zone's life
    sustain_seconds: float = 30.0  # a rise that lasts this long is more than a burst
    min_events: int = 30  # the fewest events that can show a rise
    significance: float = 5.0  # standard deviations by which a change must exceed chance
    settle_seconds: float = 60.0  # how long a sound zone may go on emitting into a hold
    hold_ratio: float | None = 0.7  # critical when the rate in a hold keeps this share of itself
    felicity_ratio: float | None = 0.95  # critical when it emits below this share of a past peak
    load_rise: float | None = 3.0  # critical when events per unit of new load grow by this factor

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.name in _OPTIONAL_RULES:
                continue
            low, high = _RULE_RANGES[field.name]
            if not (_is_number(value) and low < value < high):
                limits = f"above {low}" + (f" and below {high}" if high < math.inf else "")
                raise ValueError(f"{field.name} must be a number {limits}, not {value!r}")
        if self.min_events != int(self.min_events):
            raise ValueError(f"min_events must be a whole number, not {self.min_events!r}")


_RULE_RANGES = {
    "rate_rise": (1, math.inf),
    "amplitude_rise": (0, math.inf),
    "energy_rise": (1, math.inf),
    "silent_ratio": (0, 1),
    "silent_share": (0, 1),
    "sustain_seconds": (0, math.inf),
    "min_events": (2, math.inf),
    "significance": (0, math.inf),
    "settle_seconds": (0, 1e9),
    "hold_ratio": (0, math.inf),
    "felicity_ratio": (0, 1),
    "load_rise": (1, math.inf),
}
_OPTIONAL_RULES = {
    "hold_ratio",
    "felicity_ratio",
    *(n for n in _RULE_RANGES if n.endswith("_rise")),
}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


@dataclass(frozen=True)
class GradedExample:
    """A zone's features, with the grade that an operator gave it."""

    features: dict[str, float]
    grade: Grade

    def __post_init__(self) -> None:
        if self.grade not in GRADES:
            raise ValueError(f"grade must be one of {', '.join(GRADES)}, not {self.grade!r}")
        for name, value in self.features.items():
            if name not in FEATURES:
                raise ValueError(f"unknown feature {name!r}; use {', '.join(FEATURES)}")
            if not (_is_number(value) and abs(value) <= MAX_FEATURE):
                raise ValueError(f"{name} must be a number within ±{MAX_FEATURE:g}, not {value!r}")


@dataclass(frozen=True)
class GaussianBayes:
    """One Gaussian per grade over standardised features, and Bayes' rule between them."""

    names: tuple[str, ...]  # d features
    grades: tuple[Grade, ...]  # g grades
    centre: Floats  # (d,)
    scale: Floats  # (d,)
    priors: Floats  # (g,)
    means: Floats  # (g, d)
    covariances: Floats  # (g, d, d)

    def probabilities(self, features: Mapping[str, float]) -> dict[Grade, float]:
        """Each grade's posterior. Features that the zone lacks are integrated out."""
        known = [i for i, name in enumerate(self.names) if name in features]
        values = np.array([features[self.names[i]] for i in known])
        offsets = (values - self.centre[known]) / self.scale[known] - self.means[:, known]
        covariances = self.covariances[:, known][:, :, known]
        solved = np.linalg.solve(covariances, offsets[..., None])[..., 0]
        surprise = (offsets * solved).sum(axis=1) + np.linalg.slogdet(covariances)[1]
        scores = np.log(self.priors) - surprise / 2
        odds = np.exp(scores - scores.max())
        return dict(zip(self.grades, (odds / odds.sum()).tolist(), strict=True))


def train_grader(examples: Sequence[GradedExample]) -> GaussianBayes:
    """Fit the classifier of Samé, Ambroise and Govaert's second step.

    It uses the features that every example has. Each grade's covariance is drawn towards the
    pooled variances as if by d + 2 more examples, so that two examples a grade are enough.
    """
    given = [example.grade for example in examples]
    grades = tuple(grade for grade in GRADES if grade in given)
    scarce = [grade for grade in grades if given.count(grade) < LEAST_EXAMPLES]
    if scarce or len(grades) < 2:
        have = ", ".join(f"{given.count(grade)} {grade}" for grade in GRADES)
        raise ValueError(
            f"training needs two grades or more, with at least {LEAST_EXAMPLES} examples of each "
            f"grade that is used; there are {have}"
        )
    shared = [name for name in FEATURES if all(name in e.features for e in examples)]
    names = tuple(name for name in shared if np.ptp([e.features[name] for e in examples]) > 1e-9)
    if not names:
        raise ValueError("training needs a feature that every example has and that varies")

    table = np.array([[e.features[name] for name in names] for e in examples], dtype=np.float64)
    centre, scale = table.mean(axis=0), table.std(axis=0)
    groups = [(table[np.array(given) == grade] - centre) / scale for grade in grades]
    sizes = np.array([len(group) for group in groups])
    means = np.array([group.mean(axis=0) for group in groups])
    scatters = np.array([(g - mean).T @ (g - mean) for g, mean in zip(groups, means, strict=True)])
    # Half an example's worth of the overall spread keeps a lucky feature from deciding alone.
    pooled = (scatters.sum(axis=0).diagonal() + 0.5) / (len(examples) - len(grades) + 0.5)
    pull = len(names) + 2
    covariances = (scatters + pull * np.diag(pooled)) / (sizes - 1 + pull)[:, None, None]
    return GaussianBayes(names, grades, centre, scale, sizes / sizes.sum(), means, covariances)
