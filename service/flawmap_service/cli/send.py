"""`flawmap send FILE`: a file's events, hits and load into a running service, each stored once."""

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
from flawmap_service.cli.hit_options import add_hit_options
from flawmap_service.cli.stream_options import add_stream_options
from flawmap_service.settings.errors import Conflict

if TYPE_CHECKING:
    from flawmap.location.recording.read import Recording
    from flawmap_service.cli.file_sender import FileSender
    from flawmap_service.ingest.delivery import Delivery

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
    # These are slow to import, and `flawmap --help` should not wait for them.
    from flawmap.io.hits.options import rig_of
    from flawmap.io.keywords import hit_options
    from flawmap_service.cli.file_sender import FileSender
    from flawmap_service.cli.follow import follow
    from flawmap_service.cli.remote_settings import RemoteSettings, closed_test_explained
    from flawmap_service.client.link import Link
    from flawmap_service.ingest.delivery import Deliveries

    rig = hit_options(vars(args))
    token = args.token or os.environ.get("FLAWMAP_TOKEN")
    link = Link(args.url, token, args.ca_file, None if args.follow else _PATIENCE, _warn)
    sender = FileSender(link, args.stream, Deliveries(args.as_new, growing=args.follow))
    with closing(sender), closed_test_explained(args.stream):
        if args.follow:
            remote = link.patiently(lambda: RemoteSettings(link, args.stream, rig.settings))
            follow(args, rig_of(remote.settings, rig), remote, sender)
        else:
            remote = RemoteSettings(link, args.stream, rig.settings)
            recording = read_file(args, rig_of(remote.settings, rig))
            if args.speed and recording.times is None:
                raise UserError(
                    "--speed needs the file's clock, but no time was read; name it with --t"
                )
            remote.apply(recording)
            _send_whole(sender, recording, args.speed)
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


def _send_whole(sender: "FileSender", recording: "Recording", speed: float | None) -> None:
    from flawmap_service.cli.remote_settings import is_closed
    from flawmap_service.cli.rig_faults import RigFaults
    from flawmap_service.cli.source_journal import SourceJournal
    from flawmap_service.client.link import DeliveryError
    from flawmap_service.ingest.delivery import in_time_steps

    try:
        deliveries = [transfer.delivery for transfer in sender.take(recording)]
    except Conflict as error:
        raise UserError(f"{error}, or give --as-new to add all its events") from error
    if sender.deliveries.events and sender.deliveries.events.reordered:
        say("note: events go in order of time; one without a time takes that of the row before")
    steps = _as_due(deliveries, speed) if speed else in_time_steps(recording, deliveries)
    size = sum(len(each.seqs) for each in deliveries)
    faults, journal = (
        RigFaults(sender.link, sender.stream),
        SourceJournal(sender.link, sender.stream),
    )
    standing = {text: text for text in recording.warnings if recording.rig}
    is_entered = False
    try:
        with progress_bar("sending") as show:
            for stops in filter(any, steps):
                sender.send(stops)
                if not is_entered:
                    sender.flush()  # so that the stream exists
                    told = recording.located_with, recording.notes, recording.warnings
                    journal.enter(recording.sources, *told)
                    is_entered = True
                faults.report(standing)
                show(sum(stops) / size)
            sender.flush()
    except DeliveryError as error:
        if is_closed(error):
            say(f"stopped; {sender.so_far()}")
            raise
        raise UserError(f"{error}; {sender.so_far()}, and sending again resumes") from error
    except KeyboardInterrupt:
        say(f"stopped; {sender.so_far()}, and sending again resumes")
        raise


def _as_due(deliveries: "list[Delivery]", speed: float) -> Iterator[list[int]]:
    """How many rows of each delivery are due, timed from one start so that delays never add up."""
    from flawmap_service.ingest.delivery import clock_of

    clocks = [clock for clock in map(clock_of, deliveries) if clock is not None]

    def next_due(stops: list[int]) -> float:
        coming = (
            clock[stop] for clock, stop in zip(clocks, stops, strict=True) if stop < len(clock)
        )
        return float(min(coming, default=math.inf))

    stops = [each.sent for each in deliveries]
    start, end = next_due(stops), max(clock[-1] for clock in clocks)
    if start < math.inf:
        say(f"replaying for {timedelta(seconds=round(min((end - start) / speed, 1e10)))}")
    began = time.monotonic()
    while (due := next_due(stops)) < math.inf:
        wait = began + (due - start) / speed - time.monotonic()
        time.sleep(min(max(wait, 0), _LONGEST_NAP))
        now = start + (time.monotonic() - began) * speed
        stops = [int(clock.searchsorted(now, "right")) for clock in clocks]
        yield stops
