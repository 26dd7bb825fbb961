"""The flags that turn a file of hits into located events."""

import argparse
from pathlib import Path
from typing import Literal

from flawmap.io.hits.options import HitOptions


def add_hit_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "locating", "For a file of hits: .pridb, .DTA, an AEwin listing, or time and channel."
    ).add_argument
    add("--sensors", metavar="FILE", help="a table of channel, x and y")
    add("--wave-speed", type=_speed, metavar="M/S", help="in m/s, or auto to fit it")
    add("--timing", choices=("threshold", "peak"), help="of an arrival (default: threshold)")
    add("--unit", help="of all lengths: mm (the default for hits), cm, m, in or ft")
    add("--length", type=float, metavar="L", help="of a vessel's shell; 0 for a sphere")
    add("--head-depth", type=float, metavar="D", help="of a vessel's ellipsoidal heads")
    add(
        "--lockout",
        type=float,
        metavar="MS",
        help="drop much weaker events for this long after one",
    )
    add("--min-hits", type=int, metavar="N", help="drop events fixed by fewer (default: 3)")
    add("--channel", metavar="COLUMN", help="a table's channel, if its name does not say")
    add("--rise-time", metavar="COLUMN", help="a table's rise time, likewise")
    add("--load-scale", type=float, metavar="A", help="load = A × input + B; inputs are in volts")
    add("--load-offset", type=float, metavar="B", help="see --load-scale")


def hit_options(args: argparse.Namespace) -> HitOptions:
    """Reads the file of sensors."""
    from flawmap.io.hits.sensors import read_sensors

    unit = args.unit or HitOptions.unit
    return HitOptions(
        read_sensors(Path(args.sensors), unit) if args.sensors else None,
        args.wave_speed,
        args.timing or HitOptions.timing,
        unit,
        args.circumference,
        args.length,
        args.head_depth,
        None if args.lockout is None else args.lockout / 1000,
        HitOptions.min_hits if args.min_hits is None else args.min_hits,
        args.channel,
        args.rise_time,
        HitOptions.load_scale if args.load_scale is None else args.load_scale,
        args.load_offset or HitOptions.load_offset,
    )


def _speed(text: str) -> float | Literal["auto"]:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give m/s, such as 3200, or auto; not {text!r}") from None
