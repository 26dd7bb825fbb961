"""What `flawmap cluster` and `flawmap send` share: the file, its flags and how it was read."""

import argparse
import math
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from flawmap.errors import UserError
from flawmap.io.options import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    NO_LIMITS,
    SEPARATORS,
    TIME_UNITS,
    ReadOptions,
)

if TYPE_CHECKING:
    from flawmap.io.hits.options import HitOptions
    from flawmap.io.reader import EventFile

STANDARD_INPUT = "-"


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="text, xlsx, JSON, QuakeML, .pridb or .DTA; - is standard input",
    )
    columns = parser.add_argument_group(
        "columns", "By name, or by number from 1. Found by their names unless given."
    )
    for flag, text in {
        "--x": "first coordinate",
        "--y": "second coordinate",
        "--t": "time; + joins columns, as in DATE+TIME; none leaves it unread, as for those below",
        "--amplitude": "amplitude in dB",
        "--energy": "energy",
        "--load": "load or pressure; of hits, a parametric input such as PA0",
    }.items():
        columns.add_argument(flag, metavar="COLUMN", help=text)
    form = parser.add_argument_group("form of the file", "Needed only when a message asks.")
    form.add_argument("--sheet", metavar="NAME", help="a workbook's sheet, by name or number")
    form.add_argument("--group", metavar="N", help="an AEwin listing's location group")
    form.add_argument("--encoding", metavar="NAME", help="such as cp1251 or gbk")
    form.add_argument("--separator", choices=tuple(SEPARATORS), help="what parts the columns")
    form.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark")
    form.add_argument("--date-order", choices=DATE_ORDERS, help="of day, month and year")
    form.add_argument("--time-unit", choices=TIME_UNITS, help="of times that are bare numbers")


def add_load_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "a separate file of the load", "--load then names a column of this file."
    ).add_argument
    add("--load-file", metavar="FILE", help="a table of time and load, on the events' clock")
    add("--load-time", metavar="COLUMN", help="its time, if the name does not say")
    add("--load-time-unit", choices=TIME_UNITS, help="of its times, if they are bare numbers")
    add("--load-shift", type=float, default=0.0, metavar="S", help="seconds to add to its times")


def file_name(args: argparse.Namespace) -> str:
    if args.file == STANDARD_INPUT:
        return "standard input"
    return Path(args.file).name.encode(errors="surrogateescape").decode(errors="replace")


def read_options(args: argparse.Namespace) -> ReadOptions:
    options = ReadOptions(**{f.name: getattr(args, f.name) for f in fields(ReadOptions)})
    return replace(options, load="none") if args.load_file else options


def load_file_options(args: argparse.Namespace) -> ReadOptions:
    """The flags for what the reader asks when in doubt serve both files."""
    if not math.isfinite(args.load_shift):
        raise UserError("--load-shift must be a number of seconds")
    shared = {"decimal": args.decimal, "date_order": args.date_order, "encoding": args.encoding}
    return ReadOptions(t=args.load_time, load=args.load, time_unit=args.load_time_unit, **shared)


def read_file(args: argparse.Namespace, rig: "HitOptions") -> "EventFile":
    """Read the command's files, and say on standard error how."""
    from flawmap.io.table import counted
    from flawmap.location.recording.read import read_any

    name = file_name(args) if args.file == STANDARD_INPUT else args.file
    with _source(args.file) as source, progress_bar("reading") as show:
        options, prefer = read_options(args), bool(args.sensors)
        found = read_any(
            source, options, rig, name, limits=NO_LIMITS, prefer_hits=prefer, progress=show
        )
    how, *notes = found.notes
    say(how if found.rig else f"read {counted(len(found.events), 'event')}: {how}")
    say_all(notes, found.warnings)
    return _with_load_file(found, args, rig) if args.load_file else found


@contextmanager
def _source(name: str) -> Iterator[Path | BinaryIO]:
    """A pipe is kept on disk, since its start is read once to tell what it holds."""
    piped = name == STANDARD_INPUT
    if piped and sys.stdin.isatty():
        raise UserError("- reads standard input, but nothing is piped in; name a file")
    if not piped and not Path(name).is_fifo():
        yield Path(name)
        return
    with tempfile.TemporaryFile() as spool:
        with nullcontext(sys.stdin.buffer) if piped else open(name, "rb") as pipe:
            shutil.copyfileobj(pipe, spool)
        spool.seek(0)
        yield spool


def _with_load_file(file: "EventFile", args: argparse.Namespace, rig: "HitOptions") -> "EventFile":
    from flawmap.io.gauge import clock_mismatch, read_loads
    from flawmap.io.table import counted
    from flawmap.location.recording.read import is_scaled, scaled

    if file.events.t is None:
        raise UserError("--load-file needs the events' times, but none was read; give --t")
    gauge = read_loads(Path(args.load_file), load_file_options(args))
    loads = scaled(replace(gauge.loads, t=gauge.loads.t + args.load_shift), rig)
    how, *notes = gauge.notes
    say(f"read {counted(len(loads), 'load sample')}: {how}")
    if why := clock_mismatch(file.events.t, loads.t):
        raise UserError(f"{args.load_file}: {why}")
    warnings = [f"{args.load_file}: {warning}" for warning in gauge.warnings]
    say_all(notes, warnings)
    unit = None if is_scaled(rig) else gauge.unit
    return replace(file, loads=loads, load_unit=unit, warnings=[*file.warnings, *warnings])


def say_all(notes: Iterable[str], warnings: Iterable[str]) -> None:
    for note in notes:
        say(f"note: {note}")
    for warning in warnings:
        say(f"warning: {warning}")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], object]]:
    """Gives a function that takes the share done. Drawn on a terminal, once work proves long."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {remaining} left"
    with tqdm(desc=label, total=1.0, bar_format=layout, delay=0.5, leave=False) as bar:
        yield lambda share: bar.update(min(share, 1.0) - bar.n)
