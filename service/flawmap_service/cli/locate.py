"""`flawmap locate FILE`: an instrument's hits as a table of located events."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from flawmap.errors import UserError
from flawmap.io.options import named
from flawmap_service.cli.file_options import (
    STANDARD_INPUT,
    add_file_options,
    file_name,
    progress_bar,
    say,
    say_all,
    source_of,
)
from flawmap_service.cli.hit_options import add_hit_options

if TYPE_CHECKING:
    from flawmap.io.hits.reader import HitFile
    from flawmap.location.located import Located
    from flawmap.location.recording.rig import StreamLocator

_HEADER = "t,x,y,amplitude,energy,load,hits,residual,error\n"
_ROW = "{:.7f},{:.9g},{:.9g},{:.4g},{:.6g},{:.7g},{},{:.3g},{:.3g}\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="OUT.csv", help="where the events go (default: standard output)")
    add("--circumference", type=float, metavar="C", help="of a cylinder or vessel; x wraps at C")
    add_hit_options(parser)
    add_file_options(parser)


def run(args: argparse.Namespace) -> int:
    from flawmap.io.hits.reader import HitFile
    from flawmap.io.keywords import hit_options, read_options
    from flawmap.location.recording.rig import new_locator

    source = source_of(args)
    inputs = [Path(name).resolve() for name in (args.file, args.sensors) if name]
    if args.out and Path(args.out).resolve() in inputs:
        raise UserError(f"--out {args.out} is a file that is being read; choose another name")
    name = file_name(args)
    rig = hit_options(vars(args))
    with named(name):
        locator = new_locator(rig)
        file = HitFile(source, read_options(vars(args)), rig, name)
    with progress_bar("locating") as show:
        pieces = _located(file, locator, show)
        first = next(pieces)  # so that a file that cannot be read leaves --out as it was
        with _output(args.out) as out:
            out.write(_HEADER)
            out.writelines(map(_rows, chain([first], pieces)))
    say(str(locator.account))
    say_all([*file.notes, *locator.choices], [*file.warnings, *locator.account.warnings.values()])
    return 0


def _located(
    file: "HitFile", locator: "StreamLocator", progress: Callable[[float], object]
) -> "Iterator[Located]":
    """A piece at a time, so that memory does not grow with the file."""
    for hits in file.pieces(lambda share: progress(share / 2)):
        with named(file.name):
            yield locator.add_hits(hits)
        progress(0.5 + locator.hits / file.count / 2)
    with named(file.name):
        yield locator.finish()


@contextmanager
def _output(path: str | None) -> Iterator[TextIO]:
    if path is None or path == STANDARD_INPUT:
        yield sys.stdout
    else:
        with open(path, "w", encoding="ascii") as file:
            yield file


def _rows(found: "Located") -> str:
    measures = found.amplitude, found.energy, found.load, found.hits, found.residual, found.error
    columns = (column.tolist() for column in (found.t, *found.xy.T, *measures))
    return "".join(map(_ROW.format, *columns)).replace("nan", "")
