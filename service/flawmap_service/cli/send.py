"""`flawmap send FILE`: a file's events into a running service, each stored once."""

import argparse
import math
import os
import time
from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING

from flawmap_service.cli.file_options import add_file_options, progress_bar, read_file, say
from flawmap_service.cli.stream_options import add_stream_options, stream_settings
from flawmap_service.settings.errors import Conflict, UserError

if TYPE_CHECKING:
    from flawmap.model.arrays import Floats, Ints
    from flawmap.model.events import Events
    from flawmap_service.cli.file_sender import FileSender
    from flawmap_service.ingest.delivery import Delivery
    from flawmap_service.sensor.client import Client, Totals

_BATCH = 8192
_LONGEST_NAP = 0.25  # s; a replay's idle stretches still notice a failure
_PATIENCE = 60.0  # s of outage before giving up; sending again resumes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("service").add_argument
    add("--url", default="http://127.0.0.1:8000", help="its address (default: %(default)s)")
    add("--stream", default="default", metavar="NAME", help="the stream (default: %(default)s)")
    add("--speed", type=float, metavar="X", help="replay at X times the file's own clock")
    add("--as-new", action="store_true", help="add all events, though the stream has a like file")
    add("--token", help="an ingest token; FLAWMAP_TOKEN keeps it out of the process list")
    add("--ca-file", metavar="PEM", help="trust this authority for an https address")
    add_file_options(parser)
    add_stream_options(parser)


def run(args: argparse.Namespace) -> int:
    from flawmap_service.cli.file_sender import FileSender
    from flawmap_service.ingest.delivery import Delivery
    from flawmap_service.sensor.client import DeliveryError

    if args.speed is not None and not 0 < args.speed < math.inf:
        raise UserError("--speed must be above 0; 1 is the pace of the test, 60 a minute a second")
    if args.ca_file and not os.path.isfile(args.ca_file):
        raise UserError(f"--ca-file {args.ca_file}: there is no such file")
    settings = stream_settings(args)
    delivery = Delivery(read_file(args), args.as_new)
    if args.speed and delivery.events.t is None:
        raise UserError("--speed needs the file's clock, but no time was read; name it with --t")
    if delivery.reordered:
        say("note: events go in order of time; one without a time takes that of the row before")

    with FileSender(
        args.url,
        stream=args.stream,
        producer=delivery.producer,
        token=args.token or os.environ.get("FLAWMAP_TOKEN"),
        retry_seconds=_PATIENCE,
        ca_file=args.ca_file,
    ) as client:
        if settings.model_fields_set:
            client.create_stream(settings.model_dump(mode="json", exclude_unset=True))
        try:
            start = client.resume_at(delivery)
        except Conflict as error:
            raise UserError(f"{error}, or give --as-new to add all its events") from error
        try:
            totals = _send(client, delivery, start, args.speed)
        except DeliveryError as error:
            raise UserError(f"{error}; {_so_far(client, start, delivery.events)}") from error
        except KeyboardInterrupt:
            say(f"stopped; {_so_far(client, start, delivery.events)}")
            raise
    _report(args.stream, totals, start, delivery.lines[start:])
    return 1 if totals.rejected else 0


def _send(client: "FileSender", delivery: "Delivery", start: int, speed: float | None) -> "Totals":
    events = delivery.events[start:]
    if not len(events):
        return client.totals
    if speed and events.t is not None:
        waits = (events.t - events.t[0]) / speed
        say(f"replaying for {timedelta(seconds=round(min(waits[-1], 1e10)))}")
        parts = _as_due(waits, sent=1)
    else:
        parts = (slice(first, first + _BATCH) for first in range(1, len(events), _BATCH))

    def send(batch: "Events") -> None:
        x, y = batch.xy.T
        client.send(x, y, batch.t, batch.amplitude, batch.energy, batch.load)

    send(events[:1])
    client.leave_marks(delivery)
    with progress_bar("sending") as show:
        for part in parts:
            send(events[part])
            show(part.stop / len(events))
        return client.flush()


def _as_due(waits: "Floats", sent: int) -> Iterator[slice]:
    """The events whose moment has come, measured from one start so that delays never add up."""
    began = time.monotonic()
    while sent < len(waits):
        time.sleep(min(max(began + waits[sent] - time.monotonic(), 0), _LONGEST_NAP))
        due = min(int(waits.searchsorted(time.monotonic() - began, "right")), sent + _BATCH)
        yield slice(sent, due)
        sent = due


def _so_far(client: "Client", start: int, events: "Events") -> str:
    totals = client.totals
    stored = start + totals.accepted + totals.duplicates
    return f"{stored:,} of {len(events):,} events are known to be stored, and sending again resumes"


def _report(stream: str, totals: "Totals", start: int, lines: "Ints") -> None:
    from flawmap_service.files.table import counted

    parts = [f"stored {counted(totals.accepted, 'event')} in stream {stream!r}"]
    if earlier := start + totals.duplicates:
        parts.append(f"{earlier:,} already there")
    if totals.rejected:
        parts.append(f"{totals.rejected:,} rejected")
    if totals.n > earlier + totals.accepted:
        parts.append(f"with other events it holds {totals.n:,}")
    print("; ".join(parts))
    for index, reason in totals.rejections[:10]:
        say(f"rejected line {lines[index]}: {reason}")
