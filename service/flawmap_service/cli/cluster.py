"""`flawmap cluster FILE`: a file's zones, with no service."""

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
from flawmap_service.cli.entries import add_entry_options, drawing_of
from flawmap_service.cli.file_options import (
    add_file_options,
    add_load_options,
    file_name,
    progress_bar,
    read_file,
    say,
    say_all,
)
from flawmap_service.cli.hit_options import add_hit_options, hit_options
from flawmap_service.cli.stream_options import add_stream_options, stream_settings

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    output = parser.add_argument_group("output", "A table of zones, unless --json is given.")
    output.add_argument("--json", action="store_true", help="print the shape of /clusters")
    output.add_argument("--labels", type=Path, metavar="OUT.csv", help="each event with its zone")
    output.add_argument("--plot", type=Path, metavar="OUT.png", help="a map; also .svg or .pdf")
    output.add_argument("--report", type=Path, metavar="OUT.html", help="a self-contained report")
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
    add_entry_options(parser)


def run(args: argparse.Namespace) -> int:
    rig = hit_options(args)
    settings = stream_settings(args, rig.sensors)
    _check_outputs(args)
    drawing = drawing_of(args)

    from flawmap.io.hits.options import rig_of
    from flawmap.location.recording.read import implied_settings, remarks_on_degrees

    found = read_file(args, rig_of(settings, rig))
    settings = settings.model_validate(settings.model_dump() | implied_settings(found, settings))
    notes, doubts = remarks_on_degrees(found, settings)
    say_all(notes, doubts)

    from flawmap.analysis import analyse
    from flawmap.report.labels import write_labels
    from flawmap.report.table import zone_table

    with progress_bar("finding zones") as show:
        result = analyse(
            file_name(args), found.events, found.loads, settings, args.method, args.criterion, show
        )
    view = result.clusters
    say_all((), view["warnings"])
    view["warnings"] += found.warnings + doubts  # JSON and report are read away from the terminal
    if args.json:
        print(json.dumps(view, indent=2, allow_nan=False), flush=True)
    else:
        # A redirected output on Windows has a code page, which may lack a unit's letters.
        encoding = sys.stdout.encoding or "utf-8"
        print(
            zone_table(view, settings.unit).encode(encoding, "replace").decode(encoding), flush=True
        )

    if args.labels:
        with (
            _writing(args.labels),
            args.labels.open("w", newline="", encoding="utf-8") as out,
            progress_bar("writing") as show,
        ):
            write_labels(out, found.events, found.lines, result.zones, show)
    if args.plot:
        from flawmap.report.plot import save_plot

        with _writing(args.plot), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
            frame = result.reclustering.frame
            save_plot(
                args.plot, found.events.xy, result.zones, view, frame, found.axis_names, settings
            )
    if args.report:
        from flawmap.report.html import file_report

        report = file_report(view, settings, result.reclustering, drawing)
        with _writing(args.report):
            args.report.write_text(report, encoding="utf-8")
    return 0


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
    if args.plot and args.plot.suffix.lower() not in _PICTURES:
        raise UserError(f"--plot {args.plot}: end the name with one of {', '.join(_PICTURES)}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror or error}") from error
    say(f"wrote {path}")
