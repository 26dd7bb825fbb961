"""A classifier that learns grades from the examples that an operator has graded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.results.reclustering import GRADES, Grade
from flawmap.settings.grading import is_number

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
            if not (is_number(value) and abs(value) <= MAX_FEATURE):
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
