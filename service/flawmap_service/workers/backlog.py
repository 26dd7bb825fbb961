"""Rows that have waited through much of a test are judged in steps, as if they had been watched.

That happens when a finished file is sent at full speed, or when the workers were down. A grade can
fall again, so one look at the end could miss the worst.
"""

import math
from dataclasses import dataclass

import numpy as np

from flawmap import replay
from flawmap.events import Events, Hits, Loads
from flawmap.replay import Part
from flawmap.settings.globe import events_on_plane
from flawmap.settings.stream import StreamSettings
from flawmap.stream_state import StreamState
from flawmap_service.store.log import Chunk

MOST_ROWS = 300_000  # of a backlog that is held in memory. A longer one is judged at its end
_MOST_EVENT_STEPS = 300_000  # the stream's events times the steps, which bounds the delay


@dataclass(frozen=True)
class Backlog:
    events: Events
    hits: Hits
    loads: Loads
    untimed: int  # events that came without a time

    @staticmethod
    def of(chunks: list[list[Chunk]], settings: StreamSettings) -> "Backlog":
        """`chunks` has those of each of `log.LOGS`."""
        events, loads, hits = chunks
        batches = [chunk.events() for chunk in events] or [Events(np.empty((0, 2)))]
        joined = batches[0] if len(batches) == 1 else Events.joined(batches)
        return Backlog(
            events_on_plane(settings.surface, joined),
            Hits.joined([Hits.of(), *(chunk.hits() for chunk in hits)]),
            Loads.joined([Loads(np.empty(0), np.empty(0)), *(chunk.loads() for chunk in loads)]),
            sum(chunk.untimed for chunk in events),
        )

    def whole(self) -> list[Part]:
        return [Part(self.events, self.hits, self.loads)]

    def steps(self, state: StreamState, settings: StreamSettings) -> list[list[Part]]:
        """The parts of each step. There is one step unless the rows span much of the test."""
        t = self.hits.t if len(self.hits) else self.events.t
        count = 1
        if t is not None and len(t) and not self.untimed:
            span = float(t.max() - t.min())
            age = float(t.max() - min(t.min(), state.time_range[0]))
            count = int(
                min(
                    2 * replay.STEPS * span / (age or 1),
                    span / settings.grading.sustain_seconds,  # nothing briefer changes a grade
                    _MOST_EVENT_STEPS / max(state.n + len(self.events), 1),
                )
            )
        if count < 2:
            return [self.whole()]
        parts = list(replay.parts(self.events, self.hits, self.loads))
        size = math.ceil(len(parts) / count)
        return [parts[start : start + size] for start in range(0, len(parts), size)]
