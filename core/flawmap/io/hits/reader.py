"""A finished file of hits, in any format."""

import math
import tempfile
from collections.abc import Callable, Iterator

import numpy as np

from flawmap.events import Hits, Loads
from flawmap.io.content import Content, Source, name_of, open_content
from flawmap.io.formats.registry import format_of, table_of
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import RowSplitter
from flawmap.io.hits.tables import TableParser
from flawmap.io.options import NO_LIMITS, FileError, Limits, ReadOptions, named
from flawmap.io.order import joined_loads
from flawmap.io.table import Remarks

_USUAL_DISORDER = 1.0  # s; instruments write a hit when it ends, and end it within a second
_SORTED_PIECE = 50_000  # hits
_DISORDER = (
    "the hits are far from the order of time, and were sorted; if the file joins several tests, "
    "read each on its own"
)

Progress = Callable[[float], object]


class HitFile:
    """The attributes are complete once `pieces` has given its first piece."""

    def __init__(
        self,
        source: "Source | Content",
        options: ReadOptions,
        hit_options: HitOptions,
        name: str = "",
        limits: Limits = NO_LIMITS,
    ) -> None:
        self.name = name or name_of(source)
        self._source, self._limits = source, limits
        self._options, self._hit_options = options, hit_options
        self.splitter = RowSplitter(options, hit_options)
        self.loads: Loads | None = None
        self._remarks = Remarks()

    @property
    def count(self) -> int:
        return self.splitter.count

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(self._remarks.notes))

    @property
    def warnings(self) -> list[str]:
        """Each once, though a reader may repeat itself for every piece."""
        return list(dict.fromkeys(self._remarks.all_warnings()))

    def pieces(self, progress: Progress = lambda share: None) -> Iterator[Hits]:
        """The hits in the instrument's order, or sorted if that is far from the order of time.

        `progress` is given the share of the file that has been read. Raises FileError, also if
        there is no hit, or if sensors are given and the times are too coarse to locate from.
        """
        with named(self.name), open_content(self._source, self._options, self._limits) as content:
            pieces = self.read(content, progress)
            first = next(pieces, None)
            if first is None:
                raise self.no_hits()
            if self._hit_options.sensors:
                self.check_resolution()
            yield first
            yield from pieces

    def check_resolution(self) -> None:
        self._remarks.warnings += self.splitter.resolution.check(self._hit_options)

    def no_hits(self) -> FileError:
        return FileError("; ".join(["holds no hits", *self.warnings]))

    def read(self, content: Content, progress: Progress) -> Iterator[Hits]:
        """Hits wait on disk until all are read, since only the last can show their order."""
        with tempfile.TemporaryFile() as spool:
            pieces, rows, samples = 0, 0, []
            in_order, latest = True, -math.inf
            for piece in self._rows(content):
                rows += len(piece)
                content.limits.check_rows(rows)
                hits, loads = self.splitter.split(piece)
                samples.append(loads)
                if len(hits):
                    t = hits.t[np.isfinite(hits.t)]
                    latest_so_far = np.maximum.accumulate(np.append(latest, t))
                    in_order &= bool(np.all(t >= latest_so_far[:-1] - _USUAL_DISORDER))
                    latest = latest_so_far[-1]
                    np.save(spool, np.array(hits.columns()))
                    pieces += 1
                progress(content.share_read)
            self.loads = joined_loads(samples)
            spool.seek(0)
            stored = (Hits.of(*np.load(spool)) for _ in range(pieces))
            if in_order:
                yield from stored
            else:
                self._remarks.warnings.append(_DISORDER)
                yield from _sorted(Hits.joined(list(stored)))

    def _rows(self, content: Content) -> Iterator[Hits]:
        if own_reader := format_of(content).hits:
            self._remarks = content.remarks
            return own_reader(content, self._hit_options)
        table = table_of(content)
        self._remarks = table.remarks
        return (rows for rows, _ in TableParser(self._options, self._hit_options).rows(table))


def _sorted(hits: Hits) -> Iterator[Hits]:
    order = hits.t.argsort(kind="stable")
    for start in range(0, len(hits), _SORTED_PIECE):
        yield hits[order[start : start + _SORTED_PIECE]]
