"""Everything that one structure's events have shown so far, and its review for an operator."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flawmap.arrays import NamedArrays
from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from flawmap.events import Events, Hits, Loads
from flawmap.grading.assessment import assess_zones
from flawmap.grading.classifier import GradedExample
from flawmap.grading.grader import Grader
from flawmap.grading.load.gauge import Gauge
from flawmap.grading.load.loading import read_loading
from flawmap.results.fit import BACKGROUND, Fit
from flawmap.results.partition import Partition
from flawmap.results.reclustering import LoadCurve, Reclustering
from flawmap.settings.clustering import Settings
from flawmap.settings.grading import GradeRules
from flawmap.settings.stream import StreamSettings
from flawmap.tracking.alerts import raise_alerts
from flawmap.tracking.density import draw_density
from flawmap.tracking.history import History, prefixed, section
from flawmap.tracking.identity import Register, match_zones, renew_landmarks

_DEFAULT_RULES = GradeRules()


class StreamState:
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

    def add_hits(self, hits: Hits) -> None:
        """Take hits, noise included, in about the order of their times."""

    @staticmethod
    def for_stream(settings: StreamSettings) -> "StreamState":
        return StreamState(settings.core())

    def judge(
        self,
        settings: StreamSettings,
        previous: Reclustering | None = None,
        find_zones: Callable[[Summary], Fit] = search,
        examples: Sequence[GradedExample] = (),
    ) -> Reclustering:
        """The result that follows `previous`."""
        memory, fit = previous.memory if previous else None, find_zones(self.summary)
        return self.recluster(memory, settings.grading, examples, fit, settings.load_unit)

    def add_loads(self, loads: Loads) -> None:
        """Take samples of the gauge, before or after the events of their time."""
        self._gauge.add(loads)

    def load_curve(self, rules: GradeRules = _DEFAULT_RULES) -> LoadCurve | None:
        """What a review gives as `load`. It needs no events."""
        loading = read_loading(self._history, self._gauge, rules)
        return loading.curve() if loading else None

    def recluster(
        self,
        memory: dict[str, Any] | None = None,
        rules: GradeRules = _DEFAULT_RULES,
        examples: Sequence[GradedExample] = (),
        fit: Fit | None = None,
        load_unit: str | None = None,
    ) -> Reclustering:
        """Name, describe and grade the zones of `fit`, or else those of the default search.

        `memory` is that of the previous review. Neither it nor the survey is altered.
        """
        if not self.n:
            raise ValueError("there is nothing to review: the survey has no events")
        if fit is None:
            fit = search(self.summary)
        cells = self.summary.cells()
        if fit.model_set.n != self.n or len(fit.cell_zones) != len(cells.counts):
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
        grader = Grader(rules, examples, register.standard)
        register.standard = grader.standard
        assessed = assess_zones(
            self._history, partition, cells, fit.cell_zones, match.listed, grader, loading
        )
        alerts = raise_alerts(register, match, assessed.records, assessed.t, self.n)

        ids = np.array([*(zone.id for zone in match.listed), BACKGROUND], dtype=np.int64)
        return Reclustering(
            method=fit.method,
            frame=fit.frame,
            model_set=fit.model_set,
            best_k=fit.best_k,
            row_ids=ids[fit.row_zones],
            zones=assessed.records,
            activity_edges=assessed.activity_edges,
            density=draw_density(cells, partition),
            warnings=[*fit.warnings, *self._history.corrector.warnings(), *assessed.warnings],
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
    def from_arrays(settings: Settings, arrays: NamedArrays) -> "StreamState":
        stream_state = StreamState(settings)
        stream_state.summary = Summary.from_arrays(settings, section("summary", arrays))
        stream_state._history = History.from_arrays(section("history", arrays))
        stream_state._gauge = Gauge.from_arrays(section("gauge", arrays))
        return stream_state
