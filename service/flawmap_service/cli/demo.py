"""`flawmap demo`: a service, and a simulated pressure test played into it."""

import argparse
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from flawmap.arrays import Floats
from flawmap.errors import UserError
from flawmap.events import Events, Hits, Loads
from flawmap_service.cli import service

if TYPE_CHECKING:
    from flawmap_service.settings.service import Config

_TICK_SECONDS = 0.1
_PARTICULARS = {
    "title": "Simulated pressure test",
    "asset": "Tank T-101",
    "client": "Example Chemicals",
    "inspector": "A. N. Example",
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
    from flawmap.io.hits.options import HitOptions
    from flawmap.io.order import in_time_order
    from flawmap.location.recording.read import locate_recording
    from flawmap.simulation import DURATION
    from flawmap.simulation.example import example_test
    from flawmap_service.client.client import Client

    test = example_test(seed)
    events, _ = in_time_order(locate_recording(test.hits, None, HitOptions(test.settings)).events)
    settings = test.settings.model_dump(mode="json", exclude_unset=True) | _PARTICULARS
    secret = config.admin_token or config.operator_token or config.ingest_token
    token = secret.get_secret_value() if secret else None
    ca_file = str(config.tls_cert_file) if config.tls_cert_file else None
    try:
        with Client(url, stream=stream, token=token, ca_file=ca_file) as client:
            client.create_stream(settings)
            started, before = time.monotonic(), -np.inf
            while before <= DURATION:
                time.sleep(_TICK_SECONDS)
                now = (time.monotonic() - started) / seconds * DURATION
                client.send_load(**_between(test.loads, before, now))
                client.send_hits(**_between(test.hits, before, now))
                client.send(**_between(events, before, now))
                before = now
    except UserError as error:
        print(f"flawmap: the simulation stopped: {error}", file=sys.stderr)
    else:
        print(f"The test is over after {len(events):,} events; the page stays up.", flush=True)


def _between(rows: Events | Hits | Loads, start: float, end: float) -> dict[str, Floats]:
    first, stop = np.searchsorted(np.asarray(rows.t), [start, end])
    return rows[first:stop].to_columns()
