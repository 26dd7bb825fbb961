"""What every flawmap process sets up for itself."""

import contextlib
import logging
import resource
import signal
import sys
from collections.abc import Coroutine
from typing import Any

import uvloop

READY = b"ready\n"  # what a child worker prints once it is at work

logger = logging.getLogger("flawmap_service")


def prepare_process() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logger.setLevel(logging.INFO)
    # A thread running Python would otherwise hold up the event loop for 5 ms at a time.
    sys.setswitchinterval(0.0005)
    for stop in signal.SIGINT, signal.SIGTERM:
        signal.signal(stop, signal.default_int_handler)
    with contextlib.suppress(ValueError, OSError):
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 65536 if hard == resource.RLIM_INFINITY else min(hard, 65536)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def run(main: Coroutine[Any, Any, None]) -> None:
    uvloop.run(main)
