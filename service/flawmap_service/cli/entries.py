"""What an inspector would enter on the page, as flags of `flawmap cluster`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from flawmap.errors import UserError

if TYPE_CHECKING:
    from flawmap.report.drawing import Drawing


def add_entry_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("an inspector's entries")
    group.add_argument(
        "--drawing",
        metavar="FILE=X_MIN,Y_MIN,X_MAX,Y_MAX",
        help="a PNG or JPEG with its edges, laid under the report's map",
    )


def drawing_of(args: argparse.Namespace) -> "Drawing | None":
    if args.drawing is None:
        return None
    from flawmap.report.drawing import checked_drawing

    file, _, extent = args.drawing.rpartition("=")
    if not file:
        raise UserError("--drawing needs its edges on the map: FILE=X_MIN,Y_MIN,X_MAX,Y_MAX")
    if not args.report:
        raise UserError("--drawing shows only in the report: give --report too")
    try:
        return checked_drawing(Path(file).read_bytes(), extent)
    except OSError as error:
        raise UserError(f"--drawing {file}: {error.strerror or error}") from error
    except UserError as error:
        raise UserError(f"--drawing {file}: {error}") from error
