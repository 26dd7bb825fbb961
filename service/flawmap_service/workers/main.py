"""Running one worker as a process: by `flawmap worker`, or as a child of `serve`."""

import asyncio
import contextlib
import gc
import json
import os
import signal
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable

from flawmap.errors import UserError
from flawmap_service.settings.errors import StoreUnavailable
from flawmap_service.settings.service import Config
from flawmap_service.store.connection import Store
from flawmap_service.workers.process import READY, logger, prepare_process, run


def run_worker(config: Config) -> None:
    name = f"{socket.gethostname()}-{uuid.uuid4().hex[:8]}"
    prepare_process()
    run(_work(config, name, lambda: logger.info("worker %s is ready", name)))


async def _work(config: Config, name: str, on_ready: Callable[[], object], place: int = 0) -> None:
    """`place` is its number among the workers that start with it."""
    async with Store(config) as store:  # first, so that a wrong address is reported at once
        from flawmap_service.store.migration import migrate
        from flawmap_service.workers.compiling import compile_kernels
        from flawmap_service.workers.worker import Worker

        await migrate(store)
        compile_kernels(place)
        gc.freeze()  # Numba's many objects would make each collection a visible pause
        task = asyncio.create_task(Worker(store, name).run(on_ready))
        for stop in signal.SIGINT, signal.SIGTERM:
            asyncio.get_running_loop().add_signal_handler(stop, task.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await task


def _run_as_child(name: str) -> None:
    prepare_process()
    # Until it is at work it has nothing to hand back, so it may end at once. An exception could
    # come while the event loop starts or closes, and would be printed as a fault.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    config = Config.model_validate(json.loads(sys.stdin.buffer.readline()))
    place = int(name.rpartition("-")[2]) - 1
    threading.Thread(target=_end_with_parent, daemon=True).start()
    while True:
        try:
            run(_work(config, name, lambda: os.write(sys.stdout.fileno(), READY), place))
            return
        except StoreUnavailable:  # still loading; `serve` reports it if it stays so
            time.sleep(0.05)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, UserError):  # `serve` meets the same error
        _run_as_child(sys.argv[1])
    os._exit(0)  # without waiting for a kernel that is still running in a thread
