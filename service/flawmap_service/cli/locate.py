"""`flawmap locate FILE`: an instrument's hits as a table of located events."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from flawmap.errors import UserError
from flawmap.io.options import NO_LIMITS, ReadOptions
from flawmap_service.cli.file_options import (
    STANDARD_INPUT,
    add_file_options,
    file_name,
    progress_bar,
    say,
)
from flawmap_service.cli.hit_options import add_hit_options, hit_options

if TYPE_CHECKING:
    from flawmap.location.located import Located

_HEADER = "t,x,y,amplitude,energy,load,hits,residual,error\n"
_ROW = "{:.7f},{:.9g},{:.9g},{:.4g},{:.6g},{:.7g},{},{:.3g},{:.3g}\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="OUT.csv", help="where the events go (default: standard output)")
    add("--circumference", type=float, metavar="C", help="of a cylinder or vessel; x wraps at C")
    add_hit_options(parser)
    add_file_options(parser)


def run(args: argparse.Namespace) -> int:
    from flawmap.location.recording.whole import HitFile

    piped = args.file == STANDARD_INPUT
    if piped and sys.stdin.isatty():
        raise UserError("- reads standard input, but nothing is piped in; name a file")
    inputs = [Path(name).resolve() for name in (args.file, args.sensors) if name]
    if args.out and Path(args.out).resolve() in inputs:
        raise UserError(f"--out {args.out} is a file that is being read; choose another name")
    options = ReadOptions(**{f.name: getattr(args, f.name) for f in fields(ReadOptions)})
    source, name = (sys.stdin.buffer, file_name(args)) if piped else (Path(args.file), args.file)
    file = HitFile(source, options, hit_options(args), name, NO_LIMITS)
    with progress_bar("locating") as show:
        pieces = file.located(show)
        first = next(pieces)  # so that a file that cannot be read leaves --out as it was
        with _output(args.out) as out:
            out.write(_HEADER)
            out.writelines(map(_rows, chain([first], pieces)))
    account, *notes = file.notes
    say(account)
    for note in notes:
        say(f"note: {note}")
    for warning in file.warnings:
        say(f"warning: {warning}")
    return 0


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
