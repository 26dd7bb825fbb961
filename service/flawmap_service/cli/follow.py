"""`flawmap send --follow`: a running test's files into a stream, as they grow.

The files are the only buffer, and the stream's producers the only record of what was sent, so
there is nothing to lose in a kill or an outage.
"""

import _thread
import argparse
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flawmap.io.hits.options import HitOptions
from flawmap.io.keywords import load_source, read_options
from flawmap.location.recording.follow import Follower
from flawmap_service.cli.file_options import say, say_all
from flawmap_service.cli.file_sender import FileSender
from flawmap_service.cli.remote_settings import RemoteSettings
from flawmap_service.cli.rig_faults import RigFaults
from flawmap_service.cli.source_journal import SourceJournal

_POLL_SECONDS = 0.1
_BEAT_SECONDS = 1.0
_STOP_SECONDS = 10.0  # for the last events, once asked to stop


def follow(
    args: argparse.Namespace, rig: HitOptions, remote: RemoteSettings, sender: FileSender
) -> None:
    follower = Follower(
        Path(args.file),
        read_options(vars(args)),
        rig,
        prefer_hits=bool(args.sensors),
        load_file=load_source(vars(args)),
    )
    if args.sensors and rig.settings.wave_speed:
        from flawmap.location.recording.dry_run import dry_run  # Numba is slow to import

        say("preparing the locator, which takes a while the first time")
        dry_run(rig)
    remote.apply()
    faults, journal = (
        RigFaults(sender.link, sender.stream),
        SourceJournal(sender.link, sender.stream),
    )
    heard_at, has_sent, last = 0.0, False, False
    with _stop_requests() as asked:
        say(f"following {args.file} into stream {args.stream!r}; Ctrl-C stops")
        while not last:
            last = bool(asked)
            growth = follower.read(last)
            rows = growth.rows
            say_all(rows.notes, rows.warnings)
            if rows.events and not sender.deliveries.events:
                remote.apply(rows)
            if sender.take(rows):
                sender.send()
                sender.flush()
                heard_at, has_sent = time.monotonic(), True
                journal.enter_growing(follower)
            elif not growth.is_blind and time.monotonic() - heard_at > _BEAT_SECONDS:
                # A heartbeat says that the structure is quiet, which a blind sender cannot know.
                sender.heartbeat()
                heard_at = time.monotonic()
            faults.report(growth.faults)
            time.sleep(0 if asked else _POLL_SECONDS)
    if has_sent:
        journal.enter_followed(follower)


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """The first signal lets the loop send what is left. A second one, or an outage, ends it."""
    asked: list[int] = []
    deadline = threading.Timer(_STOP_SECONDS, _thread.interrupt_main)
    deadline.daemon = True

    def on_signal(number: int, frame: object) -> None:
        if asked:
            raise KeyboardInterrupt
        asked.append(number)
        deadline.start()

    before = {each: signal.signal(each, on_signal) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked
    except KeyboardInterrupt:
        say("stopped before all was stored; the same command resumes")
        raise
    finally:
        deadline.cancel()
        for each, handler in before.items():
            signal.signal(each, handler)
