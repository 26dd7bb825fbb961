"""The flags that turn a file of hits into located events."""

import argparse

from flawmap.settings.locating import LocatingSettings
from flawmap_service.cli.stream_options import add_setting_flags


def add_hit_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "hits", "For a file of hits: .pridb, .DTA, an instrument's listing, or time and channel."
    ).add_argument
    add("--sensors", metavar="FILE", help="a table of channel, x and y; with no y, along a line")
    add("--unit", help="of all lengths: mm (the default for hits), cm, m, in or ft")
    add("--length", type=float, metavar="L", help="of a vessel's shell; 0 for a sphere")
    add("--head-depth", type=float, metavar="D", help="of a vessel's ellipsoidal heads")
    add("--channel", metavar="COLUMN", help="a table's channel, if its name does not say")
    add("--rise-time", metavar="COLUMN", help="a table's rise time, likewise")
    add("--load-scale", type=float, metavar="A", help="load = A × input + B; inputs are in volts")
    add("--load-offset", type=float, metavar="B", help="see --load-scale")
    add_setting_flags(parser, "locating", LocatingSettings.model_fields)
