"""What the tests of chance add to a mixture: more zones, suspects, and a verdict."""

from dataclasses import dataclass, field
from typing import Literal

from flawmap.arrays import Floats

Verdict = Literal["flaws", "doubtful", "even"]
Finder = Literal["mixture", "scan", "watch"]


@dataclass(frozen=True)
class Addition:
    """A Gaussian that passed a test, though ICL would not pay for it."""

    by: Finder
    # As in a bank. Its WEIGHT would win it no event, so LOGIT is the log of one that wins its core.
    row: Floats
    since: int = 0  # the number of its first event; earlier ones there are background


@dataclass(frozen=True)
class Suspect:
    """A concentration that is shown but raises no alert. Its events stay background."""

    mean: tuple[float, float]
    covariance: tuple[tuple[float, float], tuple[float, float]]
    count: int
    reason: str


@dataclass(frozen=True)
class Sensitivity:
    """About how many events a new source of this spread needs to become a zone."""

    events: int
    spread: float


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict | None = None  # None with too few events to say
    reason: str = ""
    suspects: list[Suspect] = field(default_factory=list)
    sensitivity: Sensitivity | None = None
    excluded: int = 0  # events in any excluded area
    excluded_by_area: list[int] = field(default_factory=list)
    additions: list[Addition] = field(default_factory=list)
    ground_weight: float | None = None  # the background's, where additions stand in for most of it
    searched_n: int = 0  # events at the search that these tests were part of
