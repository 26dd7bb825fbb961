"""A finished file of hits, located."""

import hashlib
import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from flawmap.arrays import Ints
from flawmap.events import Hits, Loads
from flawmap.io.hits.formats import whole_file
from flawmap.io.hits.options import HitOptions
from flawmap.io.options import FileError, Limits, ReadOptions
from flawmap.io.reader import EventFile
from flawmap.io.source import opened, size_of
from flawmap.io.table import Remarks
from flawmap.location.located import Located
from flawmap.location.pipeline import clock_restarts
from flawmap.location.recording.rig import Sorter, named, new_locator, warnings_of

_UPLOAD_LIMITS = Limits()
_SORTED_PIECE = 50_000  # hits
_DISORDER = (
    "the hits are far from the order of time, and were sorted; if the file joins several tests, "
    "locate each on its own"
)


_HITS_PER_STEP = 2000  # between two reports of progress


@dataclass(frozen=True)
class LocatedHits:
    events: Located
    notes: list[str]  # first, what became of the hits
    warnings: list[str]
    located_with: dict[str, Any]


def locate_hits(
    hits: Hits, options: HitOptions, progress: Callable[[float], object] = lambda share: None
) -> LocatedHits:
    """Raises FileError or ValueError for a rig that cannot work, but not if no event is found.

    Hits that are far from the order of time are sorted first. `progress` is given the share that
    is done, often, and may raise to cancel.
    """
    if clock_restarts(hits.t[np.isfinite(hits.t)], -math.inf)[0]:
        hits = hits[hits.t.argsort(kind="stable")]

    def report() -> None:
        progress(done / max(len(hits), 1))

    done, pieces = 0, []
    locator = new_locator(options, on_step=report)
    while done < len(hits):
        pieces.append(locator.add_hits(hits[done : done + _HITS_PER_STEP]))
        done = locator.hits
        report()
    events = Located.joined([*pieces, locator.finish()])
    account = locator.account
    notes = [str(account), *locator.choices]
    return LocatedHits(events, notes, list(account.warnings.values()), locator.located_with)


class HitFile:
    """Hits wait on disk until all are read, since only the last can show that they are in order."""

    def __init__(
        self,
        source: Path | BinaryIO,
        options: ReadOptions,
        hit_options: HitOptions,
        name: str = "",
        limits: Limits = _UPLOAD_LIMITS,
    ) -> None:
        self.name = name or (str(source) if isinstance(source, Path) else "the file")
        self._source, self._limits = source, limits
        self._options, self._hit_options = options, hit_options
        with named(self.name):
            self.locator = new_locator(hit_options)
            self.sorter = Sorter(options, hit_options)
        self._told: list[Remarks] = [self.sorter.remarks]

    def located(
        self,
        progress: Callable[[float], object] = lambda share: None,
        on_loads: Callable[[Loads], object] = lambda loads: None,
    ) -> Iterator[Located]:
        """The events in order of time, a piece at a time. Raises FileError."""
        with named(self.name), tempfile.TemporaryFile() as spool:
            pieces, in_order, latest = 0, True, -math.inf
            for hits, share in self._read(on_loads):
                steps, latest = clock_restarts(hits.t[np.isfinite(hits.t)], latest)
                pieces, in_order = pieces + 1, in_order and not steps
                np.save(spool, np.array(hits.columns()))
                progress(share / 2)
            if not self.sorter.hits:
                raise FileError("; ".join(["holds no hits", *self.warnings]))
            spool.seek(0)
            stored = (Hits.of(*np.load(spool)) for _ in range(pieces))
            if not in_order:
                self.sorter.remarks.warnings.append(_DISORDER)
            for hits in stored if in_order else _sorted(Hits.joined(list(stored))):
                yield self.locator.add_hits(hits)
                progress(0.5 + self.locator.hits / self.sorter.hits / 2)
            yield self.locator.finish()

    @property
    def notes(self) -> list[str]:
        """First, what became of the hits."""
        notes = [str(self.locator.account), *(n for remarks in self._told for n in remarks.notes)]
        notes += self.locator.choices
        return list(dict.fromkeys(notes))

    @property
    def warnings(self) -> list[str]:
        return [*warnings_of(self._told), *self.locator.account.warnings.values()]

    def _read(self, on_loads: Callable[[Loads], object]) -> Iterator[tuple[Hits, float]]:
        source, limits = self._source, self._limits
        with opened(source, limits.unpacked_bytes) as stream:
            size, count = size_of(stream), 0
            path = source if isinstance(source, Path) else None
            options = self._options, self._hit_options
            for rows in whole_file(path, stream, *options, limits, self._told):
                limits.check_rows(count := count + len(rows))
                hits, loads = self.sorter.split(rows)
                on_loads(loads)
                yield hits, stream.tell() / size


def _sorted(hits: Hits) -> Iterator[Hits]:
    order = hits.t.argsort(kind="stable")
    return (hits[order[i : i + _SORTED_PIECE]] for i in range(0, len(hits), _SORTED_PIECE))


@dataclass(frozen=True)
class LocatedFile:
    file: EventFile  # events in order of time; their `lines` are their marks
    loads: Loads | None
    wave_speed: float  # m/s
    identity: str  # the same as a follower's

    @property
    def marks(self) -> Ints:
        return self.file.lines


def read_hits(
    source: Path | BinaryIO,
    options: ReadOptions,
    hit_options: HitOptions,
    name: str = "",
    *,
    limits: Limits = _UPLOAD_LIMITS,
    progress: Callable[[float], object] = lambda share: None,
) -> LocatedFile:
    """As `read_events`, for hits. Raises FileError, also if they give no event."""
    file, samples = HitFile(source, options, hit_options, name, limits), list[Loads]()
    found = Located.joined(list(file.located(progress, samples.append)))
    speed, identity = file.locator.wave_speed, file.sorter.identity
    if not len(found) or speed is None or identity is None:
        raise FileError("; ".join([f"{file.name}: {file.notes[0]}", *file.warnings]))
    loads = Loads(*np.hstack([[each.t, each.load] for each in samples]))
    digest = hashlib.sha256(b"".join(column.tobytes() for column in found.columns())).hexdigest()
    events = EventFile(
        found.events, found.mark, file.notes, file.warnings, 0, digest, [identity], ["x", "y"]
    )
    return LocatedFile(events, loads if len(loads.t) else None, speed, identity)
