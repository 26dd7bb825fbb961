"""All that one structure's events, hits and load have shown so far, and the result drawn from it.

`StreamState.judge` is the one step that the service's workers and `flawmap.analyze` both take.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from flawmap.arrays import NamedArrays
from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from flawmap.events import Events, Hits, Loads
from flawmap.grading.classifier import GradedExample
from flawmap.grading.findings.channels import Channels
from flawmap.grading.findings.memory import FindingMemory
from flawmap.grading.findings.outcome import with_findings
from flawmap.grading.findings.subjects import LocatedEvents, find_outside_zones
from flawmap.grading.load.gauge import Gauge
from flawmap.grading.load.loading import Loading, read_loading
from flawmap.grading.zones import graded_zones
from flawmap.results.fit import Fit, mask_excluded
from flawmap.results.reclustering import LoadCurve, Reclustering
from flawmap.settings.clustering import Settings
from flawmap.settings.grading import GradeRules
from flawmap.settings.stream import StreamSettings
from flawmap.tracking.applied_settings import AppliedSettings
from flawmap.tracking.excluded_times import excluded_events
from flawmap.tracking.history import History, prefixed, section
from flawmap.tracking.hits.summary import HitRules, HitSummary
from flawmap.tracking.identity import Register

FindZones = Callable[[Summary], Fit]

_DEFAULTS = StreamSettings()
_PARTIAL = (
    "Retention has removed older data, so a change of the excluded times, the sensors or the "
    "filters applies only to what came after that change."
)


class StreamState:
    """Neither its memory nor the cost of a result grows with the number of events or hits.

    Parameters
    ----------
    settings : Settings
        Those of the clustering. `for_stream` also takes those for hits.
    """

    def __init__(self, settings: Settings) -> None:
        self.summary = Summary(settings)
        self._history = History()
        self._gauge = Gauge()
        self._hits = HitSummary()
        self._untimed = 0  # events whose time is that of their arrival
        self._settings = _DEFAULTS
        self._hit_rules = replace(HitRules.of(_DEFAULTS), excluded_times=settings.excluded_times)
        self._applied = AppliedSettings(settings.excluded_times)

    @staticmethod
    def for_stream(settings: StreamSettings) -> "StreamState":
        state = StreamState(settings.core())
        state.adopt(settings)
        return state

    @property
    def n(self) -> int:
        """Events, with those that are excluded."""
        return self._history.n

    @property
    def hits(self) -> int:
        return self._hits.n

    @property
    def time_range(self) -> tuple[float, float]:
        """The earliest and the latest time of an event or a hit; (inf, -inf) with none."""
        return self._applied.first_t, self._applied.last_t

    def add(self, events: Events, untimed: int = 0) -> None:
        """`untimed` of them came without a time, and were given that of their arrival."""
        if not len(events):
            return
        xy, judged = events.xy, events
        if spans := self.summary.settings.excluded_times:
            is_excluded = excluded_events(events, spans)
            xy, judged = mask_excluded(xy, is_excluded), events[~is_excluded]
        self._history.add(events, *self.summary.add(xy, events.error))
        if self._hit_rules.has_sensors:
            self._hits.add_events(judged)
        self._untimed += untimed
        self._applied.note_times(events.t)

    def add_hits(self, hits: Hits) -> None:
        """Take hits, noise included, in about the order of their times."""
        self._hits.add(hits, self._hit_rules)
        self._applied.note_times(hits.t)

    def add_loads(self, loads: Loads) -> None:
        """Take samples of the gauge, before or after the events of their time."""
        self._gauge.add(loads)

    def can_adopt(self, settings: StreamSettings) -> bool:
        """False if these settings would have made something else of the rows that it holds.

        A new state must then be given all the rows again.
        """
        return not (self.n or self.hits) or self._applied.agree_with(settings, bool(self.hits))

    def adopt(self, settings: StreamSettings) -> None:
        """Use these settings from now on. If it cannot adopt them in full, its results say so."""
        if settings is self._settings:
            return
        self._applied.is_partial |= not self.can_adopt(settings)
        self._applied.take(settings)
        self._settings, self._hit_rules = settings, HitRules.of(settings)
        if self.n:  # so only the live settings can have changed
            self.summary.settings = settings.core()
        else:
            self.summary = Summary(settings.core())

    def load_curve(self, rules: GradeRules = _DEFAULTS.grading) -> LoadCurve | None:
        """What a result gives as `load`, for a stream that has no events or hits yet."""
        loading = read_loading(self._history, self._gauge, rules)
        return loading.curve() if loading else None

    def judge(
        self,
        settings: StreamSettings,
        previous: Reclustering | None = None,
        find_zones: FindZones = search,
        examples: Sequence[GradedExample] = (),
    ) -> Reclustering:
        """The result that follows `previous`. It needs an event or a hit."""
        self.adopt(settings)
        memory = previous.memory if previous else None
        return self.recluster(memory, settings.grading, examples, find_zones, settings.load_unit)

    def recluster(
        self,
        memory: dict[str, Any] | None = None,
        rules: GradeRules = _DEFAULTS.grading,
        examples: Sequence[GradedExample] = (),
        fit: Fit | FindZones | None = None,
        load_unit: str | None = None,
    ) -> Reclustering:
        """The parts of `judge`. `memory` is that of the previous result, and is not altered."""
        if not (self.n or self.hits):
            raise ValueError("there is nothing to judge: the stream has no events and no hits")
        register, remembered = Register.read(memory), FindingMemory.read(memory)
        standard = register.standard

        # The channels come first: which of them are alive decides where events can be located.
        channels = None
        if self.hits:
            heard = self._hits.up_to_date(self._hit_rules)
            loading = self._loading(heard.first, rules, load_unit)
            states = dict(remembered.channel_states)
            channels = Channels(heard, self._settings, loading, rules, states)
        else:
            loading = read_loading(self._history, self._gauge, rules, load_unit)
        coverage = channels and channels.coverage
        self.summary.location_chance = coverage.location_chance if coverage else None

        fit = self._fit(fit)
        zones = graded_zones(
            self.summary, self._history, fit, loading, rules, examples, register, remembered
        )
        events = LocatedEvents(
            history=self._history,
            centroids=zones.cells.centroids,
            cell_zones=fit.cell_zones,
            frame=fit.frame,
            zones=zones.result.zones,
            known=zones.known,
            arrival_times=2 * self._untimed > self.n,
        )
        shown = find_outside_zones(events, channels, self._settings.sensors, loading, rules)
        remembered.update(shown, self.summary.settings, loading, register.standard != standard)
        result = with_findings(zones.result, register, remembered, channels)
        if self._applied.is_partial:
            result = msgspec.structs.replace(result, warnings=[*result.warnings, _PARTIAL])
        return result

    def _loading(self, first_hits: History, rules: GradeRules, unit: str | None) -> Loading | None:
        """From the gauge, and from the loads that the hits carry, or else the events."""
        history = first_hits if "load" in first_hits.tail or not self.n else self._history
        return read_loading(history, self._gauge, rules, unit)

    def _fit(self, fit: Fit | FindZones | None) -> Fit:
        if isinstance(fit, Fit):
            return fit
        return fit(self.summary) if fit and self.n else search(self.summary)

    def to_arrays(self) -> NamedArrays:
        return {
            **prefixed("summary", self.summary.to_arrays()),
            **prefixed("history", self._history.to_arrays()),
            **prefixed("gauge", self._gauge.to_arrays()),
            **prefixed("hits", self._hits.to_arrays()),
            **prefixed("applied", self._applied.to_arrays()),
            "untimed": np.array([self._untimed]),
        }

    @staticmethod
    def from_arrays(settings: Settings, arrays: NamedArrays) -> "StreamState":
        """A state with hits must `adopt` the stream's settings before it takes more."""
        state = StreamState(settings)
        state.summary = Summary.from_arrays(settings, section("summary", arrays))
        state._history = History.from_arrays(section("history", arrays))
        state._gauge = Gauge.from_arrays(section("gauge", arrays))
        state._hits = HitSummary.from_arrays(section("hits", arrays))
        state._applied = AppliedSettings.from_arrays(section("applied", arrays))
        if "untimed" in arrays:
            state._untimed = int(arrays["untimed"][0])
        return state
