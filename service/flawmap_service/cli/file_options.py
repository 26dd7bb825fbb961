"""What `flawmap cluster` and `flawmap send` share: the file, its flags and how it was read."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from flawmap.errors import UserError
from flawmap.io.options import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    SEPARATORS,
    TIME_UNITS,
)

if TYPE_CHECKING:
    from flawmap.io.hits.options import HitOptions
    from flawmap.location.recording.read import Recording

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
        "--error": "an event's expected distance from its true source",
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
    """What messages call the file."""
    return "standard input" if args.file == STANDARD_INPUT else str(args.file)


def source_of(args: argparse.Namespace) -> Path | BinaryIO:
    if args.file != STANDARD_INPUT:
        return Path(args.file)
    if sys.stdin.isatty():
        raise UserError("- reads standard input, but nothing is piped in; name a file")
    return sys.stdin.buffer


def read_file(args: argparse.Namespace, rig: "HitOptions") -> "Recording":
    """Read the command's files, and say on standard error how."""
    from flawmap.io.keywords import load_source, read_options
    from flawmap.location.recording.read import read_recording

    with progress_bar("reading") as show:
        found = read_recording(
            source_of(args),
            read_options(vars(args)),
            rig,
            file_name(args),
            prefer_hits=bool(args.sensors),
            load_file=load_source(vars(args)),
            progress=show,
        )
    summary, *notes = found.notes
    say(summary)
    say_all(notes, found.warnings)
    return found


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
