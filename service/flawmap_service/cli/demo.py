"""`flawmap demo`: a service, and a simulated pressure test played into it."""

import argparse
import contextlib
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

from flawmap.errors import UserError
from flawmap_service.cli import service

if TYPE_CHECKING:
    from flawmap_service.settings.service import Config

_TICK_SECONDS = 0.1
_SETTINGS = {
    "title": "Simulated pressure test",
    "asset": "Tank T-101",
    "client": "Example Chemicals",
    "inspector": "A. N. Example",
    "unit": "mm",
    "load_unit": "bar",
    "sensors": [
        {"channel": i + 1, "x": 200 + 1400 * (i % 5), "y": 150 + 2700 * (i // 5)} for i in range(10)
    ],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=float, default=50, help="the story's length (default: 50)"
    )
    parser.add_argument("--seed", type=int, default=0, help="another simulated tank")
    service.serve_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not args.seconds > 0 or args.seed < 0:
        raise UserError("--seconds must be above 0, and --seed 0 or more")
    config = service.config_from(args)  # which tells a user of Windows what to use instead
    from flawmap_service.cli.serving import serve

    with tempfile.TemporaryDirectory(prefix="flawmap-demo-") as scratch:
        own_store = config.redis_url is None and "data_dir" not in config.model_fields_set
        if own_store:
            config = config.model_copy(update={"data_dir": Path(scratch)})
        # Simulated events must never mix with a real structure's.
        stream = "default" if own_store else time.strftime("demo-%Y%m%d-%H%M%S")

        def start_story(url: str) -> None:
            print(f"Open {url}/?stream={stream} to watch the test. Ctrl-C stops.", flush=True)
            story = url, stream, config, args.seconds, args.seed
            threading.Thread(target=_play, args=story, daemon=True).start()

        serve(config, start_story)
    return 0


def _play(url: str, stream: str, config: "Config", seconds: float, seed: int) -> None:
    import numpy as np

    from flawmap.simulation import DURATION, pressure_gauge, pressure_test
    from flawmap_service.client.client import Client

    events, gauge = pressure_test(seed), pressure_gauge(seed)
    assert events.t is not None
    secret = config.admin_token or config.ingest_token
    token = secret.get_secret_value() if secret else None
    ca_file = str(config.tls_cert_file) if config.tls_cert_file else None
    started, sent, read = time.monotonic(), 0, 0
    try:
        with Client(url, stream=stream, token=token, ca_file=ca_file) as client:
            with contextlib.suppress(UserError):  # without the admin token, it goes unlabelled
                client.create_stream(_SETTINGS)
            while sent < len(events) or read < len(gauge):
                time.sleep(_TICK_SECONDS)
                now = (time.monotonic() - started) / seconds * DURATION
                readings = gauge[read : int(np.searchsorted(gauge.t, now))]
                part = events[sent : int(np.searchsorted(events.t, now))]
                client.send_load(readings.t, readings.load)
                x, y = part.xy.T
                client.send(x, y, part.t, part.amplitude, part.energy)
                sent, read = sent + len(part), read + len(readings)
    except UserError as error:
        print(f"flawmap: the simulation stopped: {error}", file=sys.stderr)
    else:
        print(f"The test is over after {sent:,} events; the page stays up.", flush=True)
