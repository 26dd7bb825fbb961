"""Everything that one structure's events have shown so far, and its review for an operator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flawmap.model.arrays import NamedArrays
from flawmap.model.events import Events, Loads
from flawmap.model.fit import BACKGROUND, Fit
from flawmap.model.grading import GradedExample, GradeRules
from flawmap.model.partition import Partition
from flawmap.model.review import LoadCurve, Review
from flawmap.model.settings import Settings
from flawmap.tracking.alerts import raise_alerts
from flawmap.tracking.assessment import assess
from flawmap.tracking.density import draw_density
from flawmap.tracking.footprints import background_shares, claimed_cells, forget_before_waking
from flawmap.tracking.grades import Grader
from flawmap.tracking.history import History, prefixed, section
from flawmap.tracking.identity import Register, match_zones, renew_landmarks
from flawmap.tracking.load.answers import Examination
from flawmap.tracking.load.gauge import Gauge
from flawmap.tracking.load.loading import read_loading
from flawmap.tracking.thresholds import PART
from flawmap.tracking.timeline import read_timeline
from flawmap.zoning.search import search
from flawmap.zoning.summary import Summary

_DEFAULT_RULES = GradeRules()


class Survey:
    """Memory, and the cost of a review, do not grow with the number of events."""

    def __init__(self, settings: Settings) -> None:
        self.summary = Summary(settings)
        self._history = History()
        self._gauge = Gauge()

    @property
    def n(self) -> int:
        return self._history.n

    def add(self, events: Events) -> None:
        if len(events):
            self._history.add(events, *self.summary.add(events.xy))

    def add_loads(self, loads: Loads) -> None:
        """Take samples of the gauge, before or after the events of their time."""
        self._gauge.add(loads)

    def load_curve(self, rules: GradeRules = _DEFAULT_RULES) -> LoadCurve | None:
        """What a review gives as `load`. It needs no events."""
        loading = read_loading(self._history, self._gauge, rules)
        return loading.curve() if loading else None

    def review(
        self,
        memory: dict[str, Any] | None = None,
        rules: GradeRules = _DEFAULT_RULES,
        examples: Sequence[GradedExample] = (),
        fit: Fit | None = None,
        load_unit: str | None = None,
    ) -> Review:
        """Name, describe and grade the zones of `fit`, or else those of the default search.

        `memory` is that of the previous review. Neither it nor the survey is altered.
        """
        if not self.n:
            raise ValueError("there is nothing to review: the survey has no events")
        if fit is None:
            fit = search(self.summary)
        cells = self.summary.cells()
        if fit.bank.n != self.n or len(fit.cell_zones) != len(cells.counts):
            raise ValueError(f"the fit is not of this survey's {self.n} events")
        partition = Partition.of_fit(fit)
        zones = int(max(fit.row_zones.max(), fit.cell_zones.max())) + 1
        counts = np.bincount(fit.cell_zones + 1, cells.counts, minlength=zones + 1)[1:].astype(
            float
        )

        register = Register.read(memory)
        match = match_zones(register, partition, counts)
        renew_landmarks(register, match, partition, cells, fit.cell_zones, counts)

        loading = read_loading(self._history, self._gauge, rules, load_unit)
        examination = Examination(loading, rules) if loading else None
        cuts = examination.cuts() if examination else np.empty(0)
        claimed = claimed_cells(partition, cells, fit.cell_zones)
        brief = rules.sustain_seconds / PART  # no rise could last in a shorter stream
        timeline = read_timeline(self._history, claimed, zones, brief, cuts)
        shares = background_shares(partition, zones)
        timeline, shares = forget_before_waking(timeline, partition, shares)
        grader = Grader(rules, examples, register.standard)
        register.standard = grader.standard
        assessed = assess(timeline, shares, match.listed, grader, examination, self.n)
        alerts = raise_alerts(register, match, assessed.records, assessed.t, self.n)

        ids = np.array([*(zone.id for zone in match.listed), BACKGROUND], dtype=np.int64)
        return Review(
            method=fit.method,
            frame=fit.frame,
            bank=fit.bank,
            best_k=fit.best_k,
            row_ids=ids[fit.row_zones],
            zones=assessed.records,
            activity_edges=assessed.activity_edges,
            density=draw_density(cells, partition),
            warnings=[*fit.warnings, *self._history.mender.warnings(), *assessed.warnings],
            alerts=alerts,
            memory=register.write(),
            t=assessed.t,
            load=loading.curve() if loading else None,
            load_plots=assessed.plots,
            judgement=fit.judgement,
            activity=assessed.activity,
            hosts={guest: host for guest, host in match.hosts.items() if host is not None},
        )

    def to_arrays(self) -> NamedArrays:
        summary, history = self.summary.to_arrays(), self._history.to_arrays()
        gauge = prefixed("gauge", self._gauge.to_arrays())
        return {**prefixed("summary", summary), **prefixed("history", history), **gauge}

    @staticmethod
    def from_arrays(settings: Settings, arrays: NamedArrays) -> "Survey":
        survey = Survey(settings)
        survey.summary = Summary.from_arrays(settings, section("summary", arrays))
        survey._history = History.from_arrays(section("history", arrays))
        survey._gauge = Gauge.from_arrays(section("gauge", arrays))
        return survey
