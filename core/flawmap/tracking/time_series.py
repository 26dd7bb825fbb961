"""One series of emissions since its onset, as running totals at the edges of the slots."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Floats
from flawmap.tracking.history_loops import LEVEL_STEP, SIZE, TICKS
from flawmap.tracking.onset import find_onsets
from flawmap.tracking.significance import Exposure, dispersion
from flawmap.tracking.thresholds import LARGE_SAMPLE
from flawmap.tracking.timeline import Timeline


@dataclass(frozen=True)
class Levels:
    """Amplitude or energy in dB: running counts and sums, and the variance of one event."""

    counts: Floats
    sums: Floats
    variance: float


class StreamTotals(NamedTuple):
    """Running totals of the whole stream."""

    events: Floats
    distinct_times: Floats
    background: Floats  # events outside all series
    age: Floats  # s without pauses; where `ordered`, events of the stream
    elapsed: Floats  # the same with pauses


@dataclass(frozen=True)
class TimeSeries:
    """Every array starts from 0 at the onset, and ends at the stream's latest event.

    Most series show no change at first sight, so exposures are made only when a test needs them.
    """

    counts: Floats  # its own events
    expected: Floats  # those that the background alone would have put in its area
    stream: StreamTotals
    levels: dict[str, Levels]
    ordered: bool  # the order of events stands in for time
    batched: bool  # most events share their time with others
    first_t: float | None  # None where no background event precedes its own first event
    onset_t: float | None
    onset_n: float  # events of the stream before the onset

    @property
    def age(self) -> Floats:
        return self.stream.age

    @property
    def by_background(self) -> bool:
        """Whether the background's count stands in for time."""
        return self.ordered and self.stream.background[-1] >= LARGE_SAMPLE

    @property
    def times(self) -> Floats:
        """What rates are measured by: the age, or what stands in for it."""
        return self.stream.background if self.by_background else self.age

    @cached_property
    def time(self) -> Exposure:
        return self._exposure(self.times, self.by_background)

    @property
    def wall_time(self) -> Exposure:
        return Exposure(self.stream.elapsed, self.by_background, self.time.dispersion)

    @cached_property
    def others(self) -> Exposure:
        """Events outside this series."""
        return self._exposure(np.maximum.accumulate(self.stream.events - self.counts), True)

    @property
    def background(self) -> Exposure:
        return Exposure(self.stream.background, True, self.others.dispersion)

    def _exposure(self, totals: Floats, is_count: bool) -> Exposure:
        return Exposure(totals, is_count, dispersion(self.counts, totals, is_count))

    def share_since(self, n: int) -> float:
        """The share of its age that has passed since the stream had `n` events."""
        then = np.interp(n - self.onset_n, self.stream.events, self.age)
        return float(1 - then / self.age[-1]) if self.age[-1] > 0 else 0.0


def time_series_of(
    timeline: Timeline, background_shares: Floats, critical: Sequence[bool]
) -> list[TimeSeries]:
    """One for each column of the timeline. A `critical` one keeps its quiet past."""
    if not len(critical):
        return []
    counts = _running_table(timeline, "count")
    stream = _stream_totals(timeline, counts)
    expected = background_shares[:, None] * stream.background
    firsts, onsets = find_onsets(counts, expected, stream.age, np.array(critical))
    follows_background = counts[np.arange(len(counts)), firsts.astype(np.int64)] > 0
    if timeline.detected_at is not None:
        # A zone that change detection found begins where that saw it begin, or later.
        detected = timeline.detected_at - timeline.slots[: timeline.graded.start, SIZE].sum()
        edges = np.arange(len(stream.events))
        slots = np.minimum(np.interp(detected, stream.events, edges), len(edges) - 1.000001)
        known = detected > 0
        firsts = np.where(known, slots, firsts)
        onsets = np.where(known & (onsets <= np.ceil(slots)), slots, onsets)
        follows_background |= known

    levels = {
        mark: (
            _running_table(timeline, f"{mark}_count"),
            _running_table(timeline, f"{mark}_sum") * LEVEL_STEP,
            timeline.levels(mark).variance.tolist(),
        )
        for mark in timeline.marks
    }
    first_times, onset_times = timeline.times_at(firsts), timeline.times_at(onsets)
    table, left_out = np.array(stream), timeline.left_out
    all_series = []
    for row, onset in enumerate(onsets.tolist()):
        slot = int(onset)  # all of this slot's own events are taken to follow the onset
        at_onset = table[:, slot] + (onset - slot) * (table[:, slot + 1] - table[:, slot])
        since = StreamTotals(*np.maximum(table[:, slot:] - at_onset[:, None], 0))
        series = TimeSeries(
            counts=_since(counts[row], slot),
            expected=background_shares[row] * since.background,
            stream=since,
            levels={
                mark: Levels(_since(marked[row], slot), _since(sums[row], slot), variances[row])
                for mark, (marked, sums, variances) in levels.items()
                if marked[row, -1] > marked[row, slot]
            },
            ordered=timeline.ordered,
            batched=timeline.batched,
            first_t=first_times[row] if follows_background[row] else None,
            onset_t=onset_times[row],
            onset_n=float(at_onset[0]) + left_out,
        )
        all_series.append(series)
    return all_series


def _stream_totals(timeline: Timeline, counts: Floats) -> StreamTotals:
    events, distinct_times = running_totals(timeline.slots[timeline.graded][:, [SIZE, TICKS]].T)
    age = events if timeline.ordered else timeline.live - timeline.live[0]
    elapsed = events if timeline.ordered else timeline.wall - timeline.wall[0]
    totals = [events, distinct_times, events - counts.sum(axis=0), age, elapsed]
    # Rounding can make a clock of huge readings step back.
    return StreamTotals(*np.maximum.accumulate(totals, axis=1))


def _running_table(timeline: Timeline, name: str) -> Floats:
    return running_totals(timeline.tallies[name][timeline.graded, :-1].T)


def _since(totals: Floats, slot: int) -> Floats:
    return np.asarray(totals[slot:] - totals[slot])


def running_totals(table: Floats) -> Floats:
    """The total before each entry of the last axis, and after them all."""
    totals = np.zeros((*table.shape[:-1], table.shape[-1] + 1))
    np.cumsum(table, axis=-1, dtype=np.float64, out=totals[..., 1:])
    return totals
