"""The interface of a grading rule."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from flawmap.grading.emissions import Emissions
from flawmap.results.grades import Grade


@dataclass(frozen=True)
class Verdict:
    """What one rule says of one series."""

    grade: Grade
    reason: str  # a sentence for an inspector, with the figures
    t: float | None = None  # s; when it was shown
    provisional: bool = False  # it counts only where no other rule says anything
    listed: bool = False  # it is a finding outside the zones too, as every critical verdict is
    rule: str = ""  # filled in by `Rule.verdicts`


Verdicts = dict[int, Verdict]
"""By the row of a series. A series of which the rule says nothing is left out."""


@dataclass(frozen=True)
class Rule:
    """A test on series of emissions, which knows nothing of where they came from.

    Parameters
    ----------
    name : str
        The `rule` of its findings.
    basis : {"load", "time"}
        A rule of the load is applied to the whole test, if there is a usable load. Its critical
        verdict on a zone is remembered, since damage does not heal. A rule of time is applied
        where there is no load, or to the periods in which the load tells nothing.
    apply : callable
        From `Emissions` to `Verdicts`. It keeps no state.
    zones_only : bool
        Its verdicts are no findings on a channel or the structure, as sound ones often earn them.
    """

    name: str
    basis: Literal["load", "time"]
    apply: Callable[[Emissions], Verdicts]
    zones_only: bool = False

    def verdicts(self, emissions: Emissions) -> Verdicts:
        return {row: replace(each, rule=self.name) for row, each in self.apply(emissions).items()}
