"""`flawmap cluster FILE`: the result of a finished test, with no service."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flawmap.errors import UserError
from flawmap.estimators.method_names import CRITERIA, METHODS
from flawmap_service.cli.file_options import (
    add_file_options,
    add_load_options,
    file_name,
    progress_bar,
    say,
    say_all,
    source_of,
)
from flawmap_service.cli.hit_options import add_hit_options
from flawmap_service.cli.stream_options import add_stream_options

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output = parser.add_argument_group("output", "A table of zones, unless --json is given.")
    output.add_argument("--json", action="store_true", help="print the shape of /clusters")
    output.add_argument("--labels", type=Path, metavar="OUT.csv", help="each event with its zone")
    output.add_argument("--plot", type=Path, metavar="OUT.png", help="a map; also .svg or .pdf")
    output.add_argument("--report", type=Path, metavar="OUT.html", help="a self-contained report")
    output.add_argument(
        "--drawing",
        metavar="FILE=X_MIN,Y_MIN,X_MAX,Y_MAX",
        help="a PNG or JPEG with its edges, laid under the report's map",
    )
    add_file_options(parser)
    add_load_options(parser)
    add_hit_options(parser)
    method = parser.add_argument_group("method")
    method.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default: auto, the service's own search)",
    )
    method.add_argument(
        "--criterion", choices=CRITERIA, default="icl", help="what chooses K (default: icl)"
    )
    add_stream_options(parser)


def run(args: argparse.Namespace) -> int:
    _check_outputs(args)
    # These bring in Numba and pandas, which `flawmap --help` should not wait for.
    from flawmap.analysis import judge
    from flawmap.offline.recorded_test import read_test
    from flawmap.report.labels import write_labels

    name = file_name(args)
    with progress_bar("reading") as show:
        test = read_test(source_of(args), vars(args), name, show)
    summary, *notes = test.recording.notes
    say(summary)
    say_all(notes, test.recording.warnings)

    with progress_bar("judging") as show:
        result = judge(test, args.method, args.criterion, show)
    say_all((), (text for text in result.warnings if text not in test.recording.warnings))
    _print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if args.json else repr(result))

    if args.labels:
        with (
            _writing(args.labels),
            args.labels.open("w", newline="", encoding="utf-8") as out,
            progress_bar("writing") as show,
        ):
            write_labels(out, result.events, test.recording.lines, result.labels, show)
    if args.plot:
        with _writing(args.plot), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
            result.plot().savefig(args.plot)
    if args.report:
        with _writing(args.report):
            result.report(args.report)
    return 0


def _print(text: str) -> None:
    """A redirected output on Windows has a code page, which may lack a unit's letters."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def _check_outputs(args: argparse.Namespace) -> None:
    """Before the work, so that a slip costs neither the wait nor the events' own file."""
    inputs = {args.file: "events", args.sensors: "sensors", args.load_file: "the load"}
    inputs[(args.drawing or "").rpartition("=")[0]] = "the drawing"
    taken = {os.path.realpath(name): f"the file of {what}" for name, what in inputs.items() if name}
    for flag, path in (("--labels", args.labels), ("--plot", args.plot), ("--report", args.report)):
        if path is None:
            continue
        real = os.path.realpath(path)
        if real in taken:
            raise UserError(f"{flag} {path} would overwrite {taken[real]}; choose another name")
        if os.path.isdir(path):
            raise UserError(f"{flag} {path} is a folder; name a file")
        if not os.path.isdir(path.parent):
            raise UserError(f"{flag} {path}: there is no folder {path.parent}")
        taken[real] = f"the output of {flag}"
    if args.drawing and not args.report:
        raise UserError("--drawing shows only in the report: give --report too")
    if args.plot and args.plot.suffix.lower() not in _PICTURES:
        raise UserError(f"--plot {args.plot}: end the name with one of {', '.join(_PICTURES)}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror or error}") from error
    say(f"wrote {path}")
