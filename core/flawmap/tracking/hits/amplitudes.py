"""Two bounded selections of hits: one for the plot of amplitude, and one for the sensor checks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.events import Hits
from flawmap.settings.clustering import ExcludedTime
from flawmap.tracking.excluded_times import in_spans

SAMPLE = 1024  # emissions in the even sample, at most
LOUDEST = 256
BREAKS = 64  # hits that are kept of each channel in each sensor check


def _table(columns: int) -> Floats:
    return np.empty((0, columns))


@dataclass
class AmplitudeSample:
    """Every 2^k-th emission, and the loudest ones. Rows are (t, amplitude, channel)."""

    seen: int = 0
    even: Floats = field(default_factory=lambda: _table(3))
    loudest: Floats = field(default_factory=lambda: _table(3))

    def add(self, t: Floats, amplitude: Floats, channel: Ints) -> None:
        rows = np.column_stack([t, amplitude, channel])[~np.isnan(amplitude)]
        before, self.seen = self.seen, self.seen + len(rows)
        old_step, step = (1 << (count // SAMPLE).bit_length() for count in (before, self.seen))
        self.even = np.concatenate([self.even[:: step // old_step], rows[-before % step :: step]])
        if len(self.loudest) == LOUDEST:
            rows = rows[rows[:, 1] > self.loudest[-1, 1]]
        candidates = np.concatenate([self.loudest, rows])
        self.loudest = candidates[np.argsort(-candidates[:, 1], kind="stable")[:LOUDEST]]

    def rows(self) -> Floats:
        """In order of time."""
        return np.unique(np.concatenate([self.even, self.loudest]), axis=0)


@dataclass
class CheckHits:
    """Each channel's hits in each sensor check: its first hits if it has any, loudest first.

    Rows are (start of the check, channel, 1 for a first hit, amplitude).
    """

    rows: Floats = field(default_factory=lambda: _table(4))

    def add(self, hits: Hits, is_first: Bools, spans: Sequence[ExcludedTime]) -> None:
        parts = [self.rows]
        for span in spans:
            if span.sensor_check:
                inside = in_spans(hits.t, [span]) & ~np.isnan(hits.amplitude)
                starts = np.full(len(hits), span.start)
                table = np.column_stack([starts, hits.channel, is_first, hits.amplitude])
                parts.append(table[inside])
        rows = np.concatenate(parts)
        if len(rows) == len(self.rows):
            return
        start, channel, first, amplitude = rows.T
        rows = rows[np.lexsort((-amplitude, -first, channel, start))]
        opens = np.append(True, (rows[1:, :2] != rows[:-1, :2]).any(axis=1))
        ranks = np.arange(len(rows))
        leaders = np.maximum.accumulate(np.where(opens, ranks, 0))
        self.rows = rows[(ranks - leaders < BREAKS) & (rows[:, 2] == rows[leaders, 2])]

    def amplitudes(self, start: float) -> dict[int, Floats]:
        """By channel, in the check that began then."""
        rows = self.rows[self.rows[:, 0] == start]
        return {int(channel): rows[rows[:, 1] == channel, 3] for channel in np.unique(rows[:, 1])}
