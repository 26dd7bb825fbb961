"""`flawmap send FILE`: a file's events and load into a running service, each stored once."""

import argparse
import math
import os
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from typing import TYPE_CHECKING

from flawmap.errors import UserError
from flawmap_service.cli.file_options import (
    STANDARD_INPUT,
    add_file_options,
    add_load_options,
    progress_bar,
    read_file,
    say,
)
from flawmap_service.cli.hit_options import add_hit_options, hit_options
from flawmap_service.cli.stream_options import add_stream_options, stream_settings
from flawmap_service.settings.errors import Conflict

if TYPE_CHECKING:
    from flawmap.arrays import Floats
    from flawmap.io.reader import EventFile
    from flawmap_service.cli.file_sender import FileSender

_BATCH = 8192
_LONGEST_NAP = 0.25  # s; a replay's idle stretches still notice a failure
_PATIENCE = 60.0  # s of outage before giving up; sending again resumes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("service").add_argument
    add("--url", default="http://127.0.0.1:8000", help="its address (default: %(default)s)")
    add("--stream", default="default", metavar="NAME", help="the stream (default: %(default)s)")
    add("--follow", action="store_true", help="keep sending as the file grows, until Ctrl-C")
    add("--speed", type=float, metavar="X", help="replay at X times the file's own clock")
    add("--as-new", action="store_true", help="add all events, though the stream has a like file")
    add("--token", help="an ingest token; FLAWMAP_TOKEN keeps it out of the process list")
    add("--ca-file", metavar="PEM", help="trust this authority for an https address")
    add_file_options(parser)
    add_load_options(parser)
    add_hit_options(parser)
    add_stream_options(parser)


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    rig = hit_options(args)
    flags = stream_settings(args, rig.sensors)

    from flawmap.location.recording.read import rig_of
    from flawmap_service.cli.file_sender import FileSender
    from flawmap_service.cli.follow import follow
    from flawmap_service.cli.remote_settings import RemoteSettings
    from flawmap_service.client.link import Link

    token = args.token or os.environ.get("FLAWMAP_TOKEN")
    link = Link(args.url, token, args.ca_file, None if args.follow else _PATIENCE, _warn)
    with closing(FileSender(link, args.stream)) as sender:
        if args.follow:
            remote = link.patiently(lambda: RemoteSettings(link, args.stream, flags))
            follow(args, rig_of(remote.settings, rig), remote, sender)
        else:
            remote = RemoteSettings(link, args.stream, flags)
            file = read_file(args, rig_of(remote.settings, rig))
            if args.speed and file.events.t is None:
                raise UserError(
                    "--speed needs the file's clock, but no time was read; name it with --t"
                )
            remote.apply(file)
            _send_whole(sender, file, args)
    print(sender.summary())
    for rejection in [] if args.follow else sender.rejections():
        say(rejection)
    return 1 if sender.rejected else 0


def _check_flags(args: argparse.Namespace) -> None:
    if args.speed is not None and not 0 < args.speed < math.inf:
        raise UserError("--speed must be above 0; 1 is the pace of the test, 60 a minute a second")
    if args.ca_file and not os.path.isfile(args.ca_file):
        raise UserError(f"--ca-file {args.ca_file}: there is no such file")
    if not args.follow:
        return
    if args.speed or args.as_new:
        flag = "--speed" if args.speed else "--as-new"
        raise UserError(f"{flag} is for a finished file, and --follow for one still being written")
    if args.file == STANDARD_INPUT:
        raise UserError("--follow needs a file, to resume from; write the pipe to one")
    for name in filter(None, (args.file, args.load_file)):
        if not os.path.isdir(folder := os.path.dirname(name) or "."):
            raise UserError(f"{name}: there is no folder {folder}")


def _warn(text: str) -> None:
    say(f"warning: {text}")


def _send_whole(sender: "FileSender", file: "EventFile", args: argparse.Namespace) -> None:
    from flawmap_service.cli.rig_faults import RigFaults
    from flawmap_service.client.link import DeliveryError
    from flawmap_service.ingest.delivery import Delivery, LoadDelivery

    events = Delivery(file, args.as_new)
    source = [] if args.load_file else file.first_row
    loads = file.loads and LoadDelivery(file.loads, source, args.as_new)
    if events.reordered:
        say("note: events go in order of time; one without a time takes that of the row before")
    try:
        sender.take_events(events)
        if loads:
            sender.take_loads(loads)
    except Conflict as error:
        raise UserError(f"{error}, or give --as-new to add all its events") from error

    size, samples = len(events.events), len(file.loads or ())
    if args.speed and events.events.t is not None:
        clocks = events.events.t, file.loads.t if file.loads else events.events.t[:0]
        stops = _as_due(clocks, sender.positions, args.speed)
    else:
        stops = ((min(stop, size), samples) for stop in range(_BATCH, size + _BATCH, _BATCH))

    faults = RigFaults(sender.link, sender.stream)
    standing = {text: text for text in file.warnings if file.rig}

    def so_far() -> str:
        return (
            f"{sender.stored:,} of {size:,} events are known to be stored, and sending again "
            "resumes"
        )

    try:
        with progress_bar("sending") as show:
            for events_due, samples_due in stops:
                sender.send_loads(samples_due)
                sender.send_events(events_due)
                sender.check()
                faults.report(standing)
                show(events_due / size)
            sender.flush()
    except DeliveryError as error:
        raise UserError(f"{error}; {so_far()}") from error
    except KeyboardInterrupt:
        say(f"stopped; {so_far()}")
        raise


def _as_due(
    clocks: "tuple[Floats, Floats]", sent: tuple[int, int], speed: float
) -> Iterator[tuple[int, int]]:
    """How many events and samples are due, measured from one start so that delays never add up."""
    import numpy as np

    rising = [np.maximum.accumulate(clock) for clock in clocks]
    left = [clock[done:] for clock, done in zip(rising, sent, strict=True) if done < len(clock)]
    if not left:
        return
    start, end = min(clock[0] for clock in left), max(clock[-1] for clock in left)
    say(f"replaying for {timedelta(seconds=round(min((end - start) / speed, 1e10)))}")
    began = time.monotonic()
    while True:
        now = start + (time.monotonic() - began) * speed
        events, samples = (int(clock.searchsorted(now, "right")) for clock in rising)
        yield events, samples
        coming = [c[due] for c, due in zip(rising, (events, samples), strict=True) if due < len(c)]
        if not coming:
            return
        time.sleep(
            min(max(began + (min(coming) - start) / speed - time.monotonic(), 0), _LONGEST_NAP)
        )
