"""Everything that one structure's events have shown so far, and its review for an operator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flawmap.kernels.history import HIGH
from flawmap.model.arrays import Floats, NamedArrays
from flawmap.model.events import Events, Loads
from flawmap.model.fit import BACKGROUND, Fit
from flawmap.model.grading import GradedExample, GradeRules
from flawmap.model.partition import Partition
from flawmap.model.review import LoadCurve, Review, ZoneRecord
from flawmap.model.settings import Settings
from flawmap.tracking.alerts import raise_alerts
from flawmap.tracking.course import trace_courses
from flawmap.tracking.density import draw_density
from flawmap.tracking.footprints import background_shares
from flawmap.tracking.grades import Grader
from flawmap.tracking.history import History, prefixed, section
from flawmap.tracking.identity import Known, Register, match_zones, renew_landmarks
from flawmap.tracking.records import describe, load_samples
from flawmap.tracking.timeline import Timeline, read_timeline
from flawmap.zoning.search import search
from flawmap.zoning.summary import Summary

_DEFAULT_RULES = GradeRules()


class Survey:
    """Memory, and the cost of a review, do not grow with the number of events."""

    def __init__(self, settings: Settings) -> None:
        self.summary = Summary(settings)
        self._history = History()

    @property
    def n(self) -> int:
        return self._history.n

    def add(self, events: Events) -> None:
        if len(events):
            self._history.add(events, *self.summary.add(events.xy))

    def add_loads(self, loads: Loads) -> None:
        """Take samples of the gauge, before or after the events of their time."""

    def load_curve(self, rules: GradeRules = _DEFAULT_RULES) -> LoadCurve | None:
        """What a review gives as `load`. It needs no events."""
        return None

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
        counts = np.bincount(fit.cell_zones + 1, cells.counts, minlength=zones + 1)[1:]

        register = Register.read(memory)
        match = match_zones(register, partition, counts.astype(np.float64))
        renew_landmarks(register, match, partition, cells, fit.cell_zones)

        timeline = read_timeline(self._history, fit.cell_zones, zones, 4 * rules.sustain_seconds)
        edges, activity = timeline.activity()
        shares = background_shares(partition, zones)
        grader = Grader(rules, examples, register.standard)
        register.standard = grader.standard
        records = self._records(timeline, shares, match.listed, activity, grader)
        now = float(timeline.slots[timeline.trusted][-1, HIGH]) if timeline.timed else None
        alerts = raise_alerts(register, match, records, now, self.n)

        ids = np.array([*(zone.id for zone in match.listed), BACKGROUND], dtype=np.int64)
        return Review(
            method=fit.method,
            frame=fit.frame,
            bank=fit.bank,
            best_k=fit.best_k,
            row_ids=ids[fit.row_zones],
            zones=records,
            activity_edges=edges,
            density=draw_density(cells, partition),
            warnings=[*fit.warnings, *timeline.warnings()],
            alerts=alerts,
            memory=register.write(),
            t=now,
            judgement=fit.judgement,
        )

    def _records(
        self,
        timeline: Timeline,
        shares: Floats,
        listed: list[Known],
        activity: list[list[int]],
        grader: Grader,
    ) -> list[ZoneRecord]:
        loads = load_samples(self._history)
        records = []
        critical = [grader.standing(known) == "critical" for known in listed]
        for zone, course in enumerate(trace_courses(timeline, shares, critical)):
            fields, known = describe(timeline, zone, course, loads), listed[zone]
            grade, reason = grader.grade(known, course, fields["features"], self.n)
            records.append(ZoneRecord(known.id, grade, reason, activity=activity[zone], **fields))
        return records

    def to_arrays(self) -> NamedArrays:
        summary, history = self.summary.to_arrays(), self._history.to_arrays()
        return {**prefixed("summary", summary), **prefixed("history", history)}

    @staticmethod
    def from_arrays(settings: Settings, arrays: NamedArrays) -> "Survey":
        survey = Survey(settings)
        survey.summary = Summary.from_arrays(settings, section("summary", arrays))
        survey._history = History.from_arrays(section("history", arrays))
        return survey
