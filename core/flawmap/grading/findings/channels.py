"""A stream's hits, read by channel: the series for the rules, the table and the plots."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from flawmap.grading.emissions import Emissions, read_emissions
from flawmap.grading.findings.channel_states import noisy_channels, silent_channels
from flawmap.grading.findings.sensor_checks import read_sensor_checks
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.plots import draw_plots, plot_times
from flawmap.results.channels import (
    ChannelPlots,
    ChannelRecord,
    ChannelState,
    CoverageMap,
    HitReport,
)
from flawmap.settings.grading import GradeRules
from flawmap.settings.stream import StreamSettings
from flawmap.tracking.history_loops import LOW
from flawmap.tracking.hits.summary import CHANNEL, MAX_CHANNELS, NOISE_CAUSES, ChannelSummary
from flawmap.tracking.timeline import Timeline, read_timeline
from flawmap.tracking.wording import duration


class Channels:
    """Every channel that gave a hit or is listed as a sensor. Rows are by rising number."""

    def __init__(
        self,
        summary: ChannelSummary,
        settings: StreamSettings,
        loading: Loading | None,
        rules: GradeRules,
        previous_states: Mapping[int, ChannelState],
    ) -> None:
        self.summary, self._settings, self._loading = summary, settings, loading
        listed = [sensor.channel for sensor in settings.sensors]
        self.numbers: list[int] = sorted({*summary.channels["channel"].tolist(), *listed})
        self._previous = [previous_states.get(number, "ok") for number in self.numbers]
        rows, count = np.searchsorted(self.numbers, summary.channels["channel"]), len(self.numbers)
        self._table = np.zeros(count, CHANNEL)
        self._table["amplitude_max"] = self._table["last_t"] = np.nan
        self._table[rows] = summary.channels

        # All three stay None while every hit is noise or excluded.
        self.by_channel: Emissions | None = None  # first hits
        self.structure: Emissions | None = None  # the same, as one series
        self._heard: Timeline | None = None  # every hit that is judged
        self._dead: dict[int, str] = {}  # the reason, by row
        if summary.first.n:
            first = summary.first
            self.by_channel = read_emissions(first, rows, count, loading, rules, noun="hit")
            self.structure = read_emissions(
                first, np.zeros_like(rows), 1, loading, rules, one_place=False, noun="hit"
            )
            cuts = plot_times(loading) if loading else np.empty(0)
            self._heard = read_timeline(summary.heard, rows, count, 0.0, cuts)
            self._dead = self._find_dead(self._heard)
        self.coverage = summary.coverage_sample.coverage(settings, self.dead)

    @property
    def dead(self) -> list[int]:
        return [self.numbers[row] for row in self._dead]

    @property
    def unheard(self) -> list[int]:
        """The channels that have heard nothing but noise, though too briefly to be called dead."""
        rows = np.flatnonzero(self._table["hits"] == self._table["noise"]).tolist()
        return [self.numbers[row] for row in rows if row not in self._dead]

    def latest_time(self) -> float | None:
        """Of a hit that is judged, or of a sample of the load on the same clock."""
        end, loading = self.structure.end if self.structure else None, self._loading
        if end is not None and loading and self.structure and self.structure.under_load:
            return max(end, loading.end)
        return end

    def warnings(self) -> list[str]:
        found = self.summary.first.corrector.warnings()
        if self.structure and self.structure.windows:
            found += self.structure.windows.warnings(self.structure.timeline)
        if unusable := self.summary.unusable:
            found.append(
                f"Hits left out for want of a time or a channel, or beyond {MAX_CHANNELS:,} "
                f"channels: {unusable:,}."
            )
        return found

    def report(self, with_findings: Collection[int | None]) -> HitReport:
        summary, spans = self.summary, [span.core() for span in self._settings.excluded_times]
        return HitReport(
            hits=int(self._table["hits"].sum()) + summary.unusable,
            channels=self._records(with_findings),
            noise=dict(zip(NOISE_CAUSES, summary.noise.tolist(), strict=True)),
            excluded=int(self._table["excluded"].sum()),
            plots=self._plots(),
            coverage=self._coverage_map(),
            sensor_checks=read_sensor_checks(summary.check_hits, spans, self.numbers),
        )

    def _coverage_map(self) -> CoverageMap | None:
        if self.coverage is None:
            return None
        raster = self.coverage.raster()
        heard, located = (np.array(raster[name], dtype=np.float32) for name in ("heard", "located"))
        lost = np.zeros_like(located)
        if self.dead and (whole := self.summary.coverage_sample.coverage(self._settings, [])):
            lost = located - np.array(whole.raster()["located"], dtype=np.float32)
        figures = self.coverage.summary()
        return CoverageMap(
            attenuation=round(self.coverage.attenuation, 1),
            threshold=round(self.coverage.threshold, 1),
            weakest_heard=figures["weakest_heard"],
            weakest_located=figures["weakest_located"],
            extent=self.coverage.bounds,
            heard=heard,
            located=located,
            lost=lost,
        )

    def _records(self, with_findings: Collection[int | None]) -> list[ChannelRecord]:
        """A channel that has a finding is never called noisy: its hits may well be a leak's."""
        holds, noisy = self.by_channel and self.by_channel.holds, self._find_noisy()
        records = []
        for row, (number, counts) in enumerate(zip(self.numbers, self._table, strict=True)):
            state: ChannelState = "ok"
            reason = None
            if row in self._dead:
                state, reason = "dead", self._dead[row]
            elif row in noisy and number not in with_findings:
                state, reason = "noisy", noisy[row]
            record = ChannelRecord(
                channel=number,
                hits=int(counts["hits"]),
                first_hits=int(counts["first"]),
                hold_hits=round(holds.events[row]) if holds else None,
                amplitude_max=_or_none(counts["amplitude_max"]),
                state=state,
                state_reason=reason,
                noise_hits=int(counts["noise"]),
                last_t=_or_none(counts["last_t"]),
            )
            records.append(record)
        return records

    def _plots(self) -> ChannelPlots | None:
        if self._heard is None:
            return None
        edges, counts = self._heard.activity()
        load, by_load = np.empty(0, np.float32), np.empty((len(self.numbers), 0), np.float32)
        loading = self._loading
        if loading and (drawn := draw_plots(loading, self._heard, plot_times(loading))):
            load, by_load = drawn.load, drawn.events
        t, amplitude, channel = self.summary.amplitudes.rows().T
        return ChannelPlots(
            edges=edges,
            counts=np.array(counts[:-1], dtype=np.int64),  # the last row is their sum
            load=load,
            by_load=np.rint(by_load).astype(np.int64),
            sample_t=t.copy(),
            sample_amplitude=amplitude.astype(np.float32),
            sample_channel=channel.astype(np.int64),
        )

    def _find_dead(self, heard: Timeline) -> dict[int, str]:
        counts = heard.tallies["count"][heard.graded, :-1].T.astype(float)
        starts = heard.slots[heard.graded, LOW]
        reasons = {}
        for row, (slot, typical) in silent_channels(counts, self._rows_that_were("dead")).items():
            heard_since = counts[row, slot:].sum()
            own = f"only {heard_since:,.0f} hits" if heard_since else "nothing"
            when = "in the whole test"
            if counts[row, :slot].any():
                when = f"since {duration(starts[slot] - starts[0])} after the first hit"
            others = f"a typical other channel has heard {typical:,.0f} hits"
            reasons[row] = f"It has heard {own} {when}, while {others}."
        return reasons

    def _find_noisy(self) -> dict[int, str]:
        table = self._table
        unshared = (table["noise"] + table["lone"]).astype(float)
        heard = (table["hits"] - table["excluded"]).astype(float)
        return {
            row: f"{unshared[row]:,.0f} of its hits are noise or reached no other channel. "
            "That may be interference, or a source beside the sensor, such as a leak."
            for row in noisy_channels(unshared, heard, self._rows_that_were("noisy"))
        }

    def _rows_that_were(self, state: ChannelState) -> list[int]:
        return [row for row, previous in enumerate(self._previous) if previous == state]


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
