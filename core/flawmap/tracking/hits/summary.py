"""All that judging needs to know of a stream's hits. Its size does not grow with their number."""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from flawmap.arrays import Ints, NamedArrays
from flawmap.events import NO_CHANNEL, Events, Hits
from flawmap.location.coverage import CoverageSample
from flawmap.location.layout import crossing_time
from flawmap.location.noise import Noise, NoiseRules, count_noise, find_noise
from flawmap.settings.clustering import ExcludedTime
from flawmap.settings.stream import StreamSettings
from flawmap.settings.structure import MAX_SENSORS
from flawmap.tracking.excluded_times import in_spans
from flawmap.tracking.history import History, prefixed, section
from flawmap.tracking.hits.amplitudes import AmplitudeSample, CheckHits
from flawmap.tracking.hits.blocks import HitBlocks
from flawmap.tracking.hits.first_hits import first_hits
from flawmap.tracking.timestamps import MAX_TIME, in_seconds

MAX_CHANNELS = MAX_SENSORS
NOISE_CAUSES = tuple(count_noise(np.zeros(0, np.int8)))

# A row for each channel, in the order in which they were first heard.
CHANNEL = np.dtype(
    [
        ("channel", np.int64),
        ("hits", np.int64),  # all that were read
        ("noise", np.int64),
        ("excluded", np.int64),  # in excluded times, and not noise
        ("first", np.int64),
        ("lone", np.int64),  # first hits of emissions that no other channel heard
        ("amplitude_max", np.float64),
        ("last_t", np.float64),
    ]
)


@dataclass(frozen=True)
class HitRules:
    """How a stream's settings sort its hits."""

    noise: NoiseRules
    window: float  # s within which hits belong to one emission
    excluded_times: tuple[ExcludedTime, ...]
    has_sensors: bool

    @staticmethod
    def of(settings: StreamSettings) -> "HitRules":
        spans = tuple(span.core() for span in settings.excluded_times)
        window = crossing_time(settings)
        return HitRules(NoiseRules.of(settings), window, spans, bool(settings.sensors))


class ChannelSummary:
    """What the hits so far have shown. The cells of both histories are rows of `channels`."""

    def __init__(self) -> None:
        self.channels = np.zeros(0, CHANNEL)
        self.noise = np.zeros(len(NOISE_CAUSES), np.int64)
        self.unusable = 0  # hits with no time, no channel, or a channel beyond MAX_CHANNELS
        self.heard = History()  # every hit that is judged
        self.first = History()  # the first hit of each emission
        self.amplitudes = AmplitudeSample()
        self.check_hits = CheckHits()
        self.coverage_sample = CoverageSample()

    def add(self, hits: Hits, rules: HitRules) -> None:
        """Take a block in order of time."""
        rows = self._rows_of(hits.channel)
        if not (is_usable := (rows >= 0) & (np.abs(hits.t) <= MAX_TIME)).all():
            self.unusable += int(np.count_nonzero(~is_usable))
            hits, rows = hits[is_usable], rows[is_usable]
        self._count("hits", rows)

        causes = find_noise(hits, rules.noise)
        if (is_noise := causes != Noise.NONE).any():
            self.noise += list(count_noise(causes).values())
            self._count("noise", rows[is_noise])
            hits, rows = hits[~is_noise], rows[~is_noise]

        if (is_excluded := in_spans(hits.t, rules.excluded_times)).any():
            self._count("excluded", rows[is_excluded])
            self._add_to_checks(hits[is_excluded], rules)
            hits, rows = hits[~is_excluded], rows[~is_excluded]

        if len(hits):
            self._add_judged(hits, rows, rules.window)
            if rules.has_sensors:
                self.coverage_sample.add_hits(hits)

    def _rows_of(self, channels: Ints) -> Ints:
        """Gives new channels a row. -1 for a hit that cannot have one."""
        numbers, places = np.unique(channels, return_inverse=True)
        new = np.setdiff1d(numbers[numbers > NO_CHANNEL], self.channels["channel"])
        added = np.zeros(min(len(new), MAX_CHANNELS - len(self.channels)), CHANNEL)
        added["channel"] = new[: len(added)]
        added["amplitude_max"] = added["last_t"] = np.nan
        self.channels = np.concatenate([self.channels, added])
        row_of = {number: row for row, number in enumerate(self.channels["channel"].tolist())}
        rows = np.array([row_of.get(number, -1) for number in numbers.tolist()], dtype=np.int64)
        return rows[places]

    def _count(self, name: str, rows: Ints) -> None:
        self.channels[name] += np.bincount(rows, minlength=len(self.channels))

    def _add_to_checks(self, hits: Hits, rules: HitRules) -> None:
        is_first = np.zeros(len(hits), dtype=bool)
        is_first[first_hits(hits, rules.window).rows] = True
        self.check_hits.add(hits, is_first, rules.excluded_times)

    def _add_judged(self, hits: Hits, rows: Ints, window: float) -> None:
        self.heard.add_series(rows, hits.t)
        for name, values in (("amplitude_max", hits.amplitude), ("last_t", hits.t)):
            greatest = self.channels[name].copy()
            np.fmax.at(greatest, rows, values)
            self.channels[name] = greatest

        emissions = first_hits(hits, window)
        first, t = emissions.rows, hits.t[emissions.rows]
        self._count("first", rows[first])
        self._count("lone", rows[first[emissions.is_lone]])
        self.first.add_series(
            rows[first], t, emissions.amplitude, emissions.energy, hits.load[first]
        )
        self.amplitudes.add(t, emissions.amplitude, hits.channel[first])

    def to_arrays(self) -> NamedArrays:
        return {
            **prefixed("channels", {name: self.channels[name] for name in CHANNEL.names or ()}),
            **prefixed("heard", self.heard.to_arrays()),
            **prefixed("first", self.first.to_arrays()),
            **prefixed("coverage", self.coverage_sample.to_arrays()),
            "noise": self.noise.copy(),
            "totals": np.array([self.unusable, self.amplitudes.seen]),
            "even": self.amplitudes.even,
            "loudest": self.amplitudes.loudest,
            "check_hits": self.check_hits.rows,
        }

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "ChannelSummary":
        summary, columns = ChannelSummary(), section("channels", arrays)
        summary.channels = np.zeros(len(columns["channel"]), CHANNEL)
        for name, values in columns.items():
            summary.channels[name] = values
        summary.heard = History.from_arrays(section("heard", arrays))
        summary.first = History.from_arrays(section("first", arrays))
        summary.coverage_sample = CoverageSample.from_arrays(section("coverage", arrays))
        summary.noise = arrays["noise"].copy()
        summary.unusable, seen = arrays["totals"].tolist()
        summary.amplitudes = AmplitudeSample(seen, arrays["even"], arrays["loudest"])
        summary.check_hits = CheckHits(arrays["check_hits"])
        return summary


class HitSummary:
    """The state depends only on the sequence of hits: not on how they were batched, nor on
    whether it was stored and restored on the way."""

    def __init__(self) -> None:
        self._blocks = HitBlocks()
        self._finished = ChannelSummary()

    @property
    def n(self) -> int:
        return self._blocks.received

    def add(self, hits: Hits, rules: HitRules) -> None:
        for block in self._blocks.add(replace(hits, t=in_seconds(hits.t))):
            self._finished.add(block, rules)

    def add_events(self, events: Events) -> None:
        """Located events, whose paths to the sensors give the attenuation."""
        self._finished.coverage_sample.add_events(events)

    def up_to_date(self, rules: HitRules) -> ChannelSummary:
        """A copy that also holds the hits which wait for their block."""
        summary = deepcopy(self._finished)
        for block in self._blocks.unfinished():
            summary.add(block, rules)
        return summary

    def to_arrays(self) -> NamedArrays:
        return {
            **prefixed("blocks", self._blocks.to_arrays()),
            **prefixed("finished", self._finished.to_arrays()),
        }

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "HitSummary":
        summary = HitSummary()
        if arrays:  # formats 1 and 2 had no hits
            summary._blocks = HitBlocks.from_arrays(section("blocks", arrays))
            summary._finished = ChannelSummary.from_arrays(section("finished", arrays))
        return summary
