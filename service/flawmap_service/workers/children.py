"""The processes that `serve` starts, and starts again when they die."""

import asyncio
import contextlib
import hashlib
import json
import logging
import os
import socket
import subprocess
import sys
from pathlib import Path
from typing import Self

from pydantic import SecretStr

from flawmap.errors import UserError
from flawmap_service.settings.service import Config
from flawmap_service.store.embedded import EmbeddedStore
from flawmap_service.workers.process import READY

_WATCH_SECONDS = 0.25
_RESTART_SECONDS = 1.0  # at least, between starts of one child

logger = logging.getLogger(__name__)


class WorkerProcess:
    """Its settings go down a pipe, which keeps secrets out of `ps`. It ends when that closes."""

    def __init__(self, name: str, config: Config) -> None:
        self.name, self._config = name, config
        self.start()

    def start(self) -> None:
        # Workers make no use of BLAS threads, which would only spin against each other.
        threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "flawmap_service.workers.main", self.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=threads | dict(os.environ),
            start_new_session=True,
        )
        self._ready = False
        assert self._process.stdin and self._process.stdout
        os.set_blocking(self._process.stdout.fileno(), False)
        store = {key: value for key, value in self._config if key.startswith("redis_") and value}
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(store, default=_reveal).encode() + b"\n")

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    @property
    def ready(self) -> bool:
        assert self._process.stdout
        self._ready = self._ready or READY in (self._process.stdout.read(4096) or b"")
        return self._ready and self.running

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def reap(self) -> None:
        with self._process, contextlib.suppress(subprocess.TimeoutExpired):
            try:
                self._process.wait(3)
            finally:
                self._process.kill()  # safe: a commit is atomic


def _reveal(value: object) -> str:
    return value.get_secret_value() if isinstance(value, SecretStr) else str(value)


class Children:
    def __init__(self, config: Config, port: int) -> None:
        self.config, self._port = config, port
        self._store: EmbeddedStore | None = None
        self._workers: list[WorkerProcess] = []
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as cleanup:
            if self.config.redis_url is None:
                store = EmbeddedStore(self.config.data_dir, self.config.store_memory)
                self._store = cleanup.enter_context(store)
                self.config = self.config.model_copy(update={"redis_url": SecretStr(store.url)})
            cleanup.callback(self._stop_workers)
            # The same names at each start, so new workers need not wait for dead ones to expire.
            place = self._store.folder if self._store else f"{socket.gethostname()}:{self._port}"
            family = hashlib.sha256(os.fsencode(place)).hexdigest()[:12]
            for i in range(self.config.workers):
                self._workers.append(WorkerProcess(f"{family}-{i + 1}", self.config))
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def _stop_workers(self) -> None:
        for worker in self._workers:
            worker.ask_to_stop()
        for worker in self._workers:
            worker.reap()

    @property
    def store_folder(self) -> Path | None:
        return self._store.folder if self._store else None

    async def wait_for_store(self) -> None:
        while self._store and not self._store.is_loaded():
            await asyncio.sleep(0.02)

    def missing(self) -> list[str]:
        return [
            f"worker {i} is {'loading its kernels' if worker.running else 'down'}"
            for i, worker in enumerate(self._workers, 1)
            if not worker.ready
        ]

    async def keep_alive(self) -> None:
        while True:
            await asyncio.sleep(_RESTART_SECONDS if await self._restart_dead() else _WATCH_SECONDS)

    async def _restart_dead(self) -> bool:
        dead = [worker for worker in self._workers if not worker.running]
        for worker in dead:
            logger.warning("worker %s ended; starting it again", worker.name)
            worker.reap()
            worker.start()
        if self._store is None or self._store.running:
            return bool(dead)
        logger.warning("the store ended (%s); starting it again", self._store.last_words())
        try:
            await asyncio.to_thread(self._store.start)
        except (UserError, OSError) as error:
            logger.error("%s", error)
        return True
