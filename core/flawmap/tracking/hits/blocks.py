"""Cuts a stream of hits into blocks in order of time, however the hits were batched.

Instruments write a hit when it ends, so hits come slightly out of order, and a batch may end in
the middle of an emission. Blocks are therefore cut by the count of hits received, and the latest
hits wait for the next block.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from flawmap.arrays import NamedArrays
from flawmap.events import Hits
from flawmap.tracking.timestamps import may_step

BLOCK = 8192  # hits received between two cuts
WAITING = 512  # at least so many wait for the next block, and at most twice as many
_MOST_CLOCK_STEPS = 8  # in one block. More are not steps of a clock, but hits in no order


class HitBlocks:
    def __init__(self) -> None:
        self.received = 0
        self._waiting = Hits.of()

    def add(self, hits: Hits) -> Iterator[Hits]:
        """The blocks that these hits complete."""
        while len(hits):
            room = BLOCK - self.received % BLOCK
            taken, hits = hits[:room], hits[room:]
            self._waiting = Hits.joined([self._waiting, taken])
            self.received += len(taken)
            if self.received % BLOCK == 0:
                yield from self._cut()

    def unfinished(self) -> list[Hits]:
        """The hits that are waiting, as blocks. They go on waiting."""
        return _ordered_runs(self._waiting)

    def _cut(self) -> list[Hits]:
        """Cut at the widest gap near the end, which is the least likely to split an emission."""
        *finished, latest = _ordered_runs(self._waiting)
        cut = 0
        if len(latest) > 2 * WAITING:
            first = len(latest) - 2 * WAITING
            cut = first + 1 + int(np.diff(latest.t[first : first + WAITING + 1]).argmax())
            finished.append(latest[:cut])
        self._waiting = latest[cut:]
        return finished

    def to_arrays(self) -> NamedArrays:
        return {"received": np.array([self.received]), **self._waiting.to_columns()}

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "HitBlocks":
        blocks, columns = HitBlocks(), dict(arrays)
        blocks.received = int(columns.pop("received")[0])
        blocks._waiting = Hits.of(**columns)
        return blocks


def _ordered_runs(hits: Hits) -> list[Hits]:
    """The hits in order of time, with a new run wherever their clock steps."""
    if not len(hits):
        return []
    steps = (np.flatnonzero(may_step(hits.t[:-1], hits.t[1:])) + 1).tolist()
    if len(steps) > _MOST_CLOCK_STEPS:
        steps = []
    runs = [hits[start:stop] for start, stop in pairwise([0, *steps, len(hits)])]
    return [
        run if (run.t[1:] >= run.t[:-1]).all() else run[np.argsort(run.t, kind="stable")]
        for run in runs
    ]
