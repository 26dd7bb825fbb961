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

import numpy as np

from flawmap.events import Loads
from flawmap.io.gauge import clock_mismatch
from flawmap.io.hits.options import HitOptions
from flawmap.io.reader import EventFile
from flawmap.location.recording.following import FollowedEvents, FollowedLoads
from flawmap_service.cli.file_options import load_file_options, read_options, say, say_all
from flawmap_service.cli.file_sender import FileSender
from flawmap_service.cli.remote_settings import RemoteSettings
from flawmap_service.cli.rig_faults import RigFaults
from flawmap_service.ingest.delivery import Delivery, LoadDelivery

_POLL_SECONDS = 0.1
_BEAT_SECONDS = 1.0
_CLOCK_SLACK = 60.0  # s by which one file may trail the other
_STOP_SECONDS = 10.0  # for the last events, once asked to stop


def follow(
    args: argparse.Namespace, rig: HitOptions, remote: RemoteSettings, sender: FileSender
) -> None:
    test = FollowedEvents(Path(args.file), read_options(args), rig, bool(args.sensors))
    gauge = None
    if args.load_file:
        gauge = FollowedLoads(Path(args.load_file), load_file_options(args), rig, args.load_shift)
    if args.sensors and rig.settings.wave_speed:
        from flawmap.location.recording.dry_run import dry_run  # Numba is slow to import

        say("preparing the locator, which takes a while the first time")
        dry_run(rig)
    remote.apply()
    heard_at, clocks, faults = 0.0, _Clocks(), RigFaults(sender.link, sender.stream)
    with _stop_requests() as asked:
        say(f"following {args.file} into stream {args.stream!r}; Ctrl-C stops")
        last = False
        while not last:
            last = bool(asked)
            growth = test.read(last)
            say_all(growth.notes, growth.warnings)
            loads, source = growth.loads, test.source
            if gauge:
                gauged = gauge.read(last)
                say_all(gauged.notes, gauged.warnings)
                loads, source = gauged.loads, []
                clocks.compare(growth.file, loads)
            if growth.file and not sender.events:
                remote.apply(growth.file)
            if growth.file:
                _take_events(sender, growth.file)
            if loads:
                _take_loads(sender, loads, source)
            if growth.file or loads:
                sender.send_loads(len(loads or ()))
                sender.send_events(len(growth.file.events) if growth.file else 0)
                sender.flush()
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > _BEAT_SECONDS:
                sender.heartbeat()
                heard_at = time.monotonic()
            faults.report(growth.faults)
            time.sleep(0 if asked else _POLL_SECONDS)


class _Clocks:
    """A gauge's own file may have another clock, which shows once both files have rows."""

    def __init__(self) -> None:
        self._events: list[float] = []  # the first time and the last
        self._samples: list[float] = []
        self._said = False

    def compare(self, file: EventFile | None, loads: Loads | None) -> None:
        for span, t in (self._events, file and file.events.t), (self._samples, loads and loads.t):
            if isinstance(t, np.ndarray):
                span[:] = min([*span, t.min()]), max([*span, t.max()])
        if self._events and self._samples and not self._said:
            if why := clock_mismatch(self._events, self._samples, _CLOCK_SLACK):
                say(f"warning: {why}")
            self._said = bool(why)


def _take_events(sender: FileSender, file: EventFile) -> None:
    if sender.events is None:
        sender.take_events(Delivery(file, growing=True))
    else:
        sender.events.delivery.carry_on(file.events, file.lines)
        sender.events.took_more()


def _take_loads(sender: FileSender, loads: Loads, source: list[str]) -> None:
    if sender.loads is None:
        sender.take_loads(LoadDelivery(loads, source))
    else:
        sender.loads.delivery.carry_on(loads)
        sender.loads.took_more()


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
