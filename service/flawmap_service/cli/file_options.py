"""What `flawmap cluster` and `flawmap send` share: the file, its flags and how it was read."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from flawmap_service.files.options import (
    DATE_ORDERS,
    DECIMAL_MARKS,
    NO_LIMITS,
    SEPARATORS,
    TIME_UNITS,
    ReadOptions,
)
from flawmap_service.settings.errors import UserError

if TYPE_CHECKING:
    from flawmap_service.files.reader import EventFile

STANDARD_INPUT = "-"


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="delimited text, an AEwin line listing, JSON Lines or xlsx; - is standard input",
    )
    columns = parser.add_argument_group(
        "columns", "By name, or by number from 1. Found by their names unless given."
    )
    for flag, text in {
        "--x": "first coordinate",
        "--y": "second coordinate",
        "--t": "time; DATE+TIME joins two columns; none leaves it unread, as for those below",
        "--amplitude": "amplitude in dB",
        "--energy": "energy",
        "--load": "load or pressure",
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


def file_name(args: argparse.Namespace) -> str:
    if args.file == STANDARD_INPUT:
        return "standard input"
    return Path(args.file).name.encode(errors="surrogateescape").decode(errors="replace")


def read_file(args: argparse.Namespace) -> "EventFile":
    """Read the command's file, and say on standard error how."""
    from flawmap_service.files.reader import read_events
    from flawmap_service.files.table import counted

    piped = args.file == STANDARD_INPUT
    if piped and sys.stdin.isatty():
        raise UserError("- reads standard input, but nothing is piped in; name a file")
    options = ReadOptions(**{f.name: getattr(args, f.name) for f in fields(ReadOptions)})
    source = sys.stdin.buffer if piped else Path(args.file)
    with progress_bar("reading") as show:
        name = file_name(args) if piped else args.file
        found = read_events(source, options, name, limits=NO_LIMITS, progress=show)
    columns, *notes = found.notes
    say(f"read {counted(len(found.events), 'event')}: {columns}")
    for note in notes:
        say(f"note: {note}")
    for warning in found.warnings:
        say(f"warning: {warning}")
    return found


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
