"""What the significance tests add to a mixture: evidence, more zones, suspects and a verdict."""

from dataclasses import dataclass, field
from typing import Literal

from flawmap.arrays import Floats

Verdict = Literal["flaws", "doubtful", "even"]
Finder = Literal["mixture", "scan", "watch"]  # "watch" is change detection
Test = Literal["scan", "change", "none"]


@dataclass(frozen=True)
class Evidence:
    """The figures by which a concentration became a zone.

    The scan sets the events in the zone's core against what its surroundings would give. Change
    detection sets the latest events at a place against what its own past would give. A model
    without background tests nothing: it expects no event, and has no score.
    """

    test: Test
    events: int
    expected: float
    score: float | None = None  # a log-likelihood ratio, less a penalty for the number of tests
    threshold: float | None = None  # that the score had to exceed


@dataclass(frozen=True)
class ZoneSupport:
    """Why a zone is one, and how well its place is known."""

    evidence: Evidence | None = None  # None if an earlier release found it and kept no figures
    location_error: float | None = None  # typical of its events, if they carry an `error`
    place_unsure: bool = False  # that error is a large share of the structure


@dataclass(frozen=True)
class Addition:
    """A Gaussian that passed a test, though ICL does not choose a model that has it."""

    by: Finder
    # As in a model set. Its WEIGHT would win it no event, so LOGIT is the log of a weight that
    # wins its core.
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
    """The names of the fields are stored, so they stay, and a new field needs a default."""

    verdict: Verdict | None = None  # None with too few events to say
    reason: str = ""
    suspects: list[Suspect] = field(default_factory=list)
    sensitivity: Sensitivity | None = None
    excluded: int = 0  # events in any excluded area
    excluded_by_area: list[int] = field(default_factory=list)
    additions: list[Addition] = field(default_factory=list)
    ground_weight: float | None = None  # the background's, where additions stand in for most of it
    searched_n: int = 0  # events at the search that these tests were part of
    excluded_by_time: int = 0  # events in any excluded span of time
    supports: list[ZoneSupport] = field(default_factory=list)  # by the fit's number of each zone

    def support_of(self, zone: int) -> ZoneSupport:
        return self.supports[zone] if zone < len(self.supports) else ZoneSupport()
