"""The stream settings as flags, for the commands that read a file."""

import argparse
from typing import TYPE_CHECKING, Any, get_args

from flawmap.errors import UserError
from flawmap.settings.clustering import CovarianceModel, OnlineRule, ReclusterMethod, Settings

if TYPE_CHECKING:
    from flawmap.settings.stream import StreamSettings


def add_stream_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("stream settings")

    def add(flag: str, text: str, **options: Any) -> None:
        default = getattr(Settings, flag[2:].replace("-", "_"), None)
        shown = "" if default is None else f" (default: {default})"
        group.add_argument(flag, help=text + shown, **options)

    switch = argparse.BooleanOptionalAction
    add("--k-min", "fewest components", type=int, metavar="K")
    group.add_argument(
        "--k-max", type=int, metavar="K", help="most components (default: as many as ICL needs)"
    )
    add("--false-alarm-rate", "chance of any zone on a sound structure", type=float, metavar="P")
    add("--model", "covariance model", choices=get_args(CovarianceModel))
    add("--equal-weights", "components share one weight", action=switch)
    add("--background", "model scattered events as uniform", action=switch)
    add("--circumference", "the surface is a cylinder, and x wraps at C", type=float, metavar="C")
    corners = ("X_MIN", "Y_MIN", "X_MAX", "Y_MAX")
    add("--bounds", "events outside are background", type=float, nargs=4, metavar=corners)
    add("--warmup", "events before the first fit", type=int, metavar="N")
    add("--learning-rate", "c in the online step size 1/(c n)", type=float, metavar="C")
    add("--bin-threshold", "cluster bins beyond this many events", type=int, metavar="N")
    add("--online-rule", "the online update", choices=get_args(OnlineRule))
    add("--recluster-method", "how models are refined", choices=get_args(ReclusterMethod))
    add("--recluster-seconds", "period of reclustering (default: 2)", type=float, metavar="S")
    add("--retain-events", "trim the log to this many events", type=int, metavar="N")
    add("--grade-rule", "a grading threshold; repeatable", action="append", metavar="NAME=VALUE")
    add("--silence-seconds", "a longer silence raises an alert", type=float, metavar="S")
    add("--load-unit", "of the load, such as bar", metavar="UNIT")

    particulars = parser.add_argument_group("particulars", "Shown on the page and in the report.")
    for flag, text in {
        "--title": "the test's name",
        "--asset": "the structure under test",
        "--client": "whom the test is for",
        "--inspector": "who carries it out",
    }.items():
        particulars.add_argument(flag, metavar="TEXT", help=text)


def stream_settings(
    args: argparse.Namespace, sensors: dict[int, tuple[float, float]] | None
) -> "StreamSettings":
    from pydantic import ValidationError

    from flawmap.settings.stream import StreamSettings, describe

    given = {key: getattr(args, key, None) for key in StreamSettings.model_fields}
    given["sensors"] = sensors and [
        {"channel": c, "x": x, "y": y} for c, (x, y) in sorted(sensors.items())
    ]
    shape = {key: getattr(args, key) for key in ("circumference", "length", "head_depth")}
    if args.length is not None or args.head_depth is not None:
        if None in shape.values():
            raise UserError("a vessel needs all of --circumference, --length and --head-depth")
        given["surface"] = {"kind": "vessel", **shape}
    elif args.circumference is not None:
        given["surface"] = {"kind": "cylinder", "circumference": args.circumference}
    if args.grade_rule:
        given["grading"] = dict(rule.partition("=")[::2] for rule in args.grade_rule)
    try:
        return StreamSettings.model_validate({k: v for k, v in given.items() if v is not None})
    except ValidationError as error:
        raise UserError(describe(error)) from None
