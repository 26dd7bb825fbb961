"""Copying a store to one file while it runs, and back into an empty folder or another store."""

import asyncio
import contextlib
import os
import shutil
import tempfile
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import redis
from pydantic import SecretStr

from flawmap.errors import UserError
from flawmap_service.settings.service import Config
from flawmap_service.store import keys
from flawmap_service.store.connection import Store
from flawmap_service.store.copying import copy_streams
from flawmap_service.store.embedded import LOG_FOLDER, EmbeddedStore, claim_folder, fault_in
from flawmap_service.store.migration import migrate

_SNAPSHOT_MAGIC = (b"REDIS", b"VALKEY")


def back_up(folder: Path, file: Path) -> None:
    """The copy holds every event acknowledged before the call."""
    try:
        with redis.Redis.from_url((folder / "store.url").read_text(), protocol=2) as store:
            _snapshot(store)
    except (FileNotFoundError, redis.ConnectionError):
        raise UserError(f"no service is running in {folder}; just copy the folder") from None
    except redis.RedisError as error:
        raise UserError(f"the store refused the backup: {error}") from None
    partial = file.with_name(file.name + ".partial")
    shutil.move(folder / "dump.rdb", partial)
    _sync(partial)
    partial.replace(file)


def _snapshot(store: redis.Redis) -> None:
    def wait_until_idle() -> Any:
        while True:
            info: Any = store.info("persistence")
            if not (info["rdb_bgsave_in_progress"] or info["aof_rewrite_in_progress"]):
                return info
            time.sleep(0.05)

    wait_until_idle()
    store.bgsave(schedule=False)
    if wait_until_idle()["rdb_last_bgsave_status"] != "ok":
        raise UserError("the store could not write its snapshot: is the disk full?")


def restore(file: Path, folder: Path) -> None:
    with file.open("rb") as snapshot:
        if not snapshot.read(6).startswith(_SNAPSHOT_MAGIC):
            raise UserError(f"{file} is not a backup made by `flawmap backup`")
    if fault := fault_in(file):
        raise UserError(f"{file} is cut short or damaged, so nothing was restored: {fault}")
    with claim_folder(folder):
        log = folder / LOG_FOLDER
        if log.exists():
            raise UserError(f"{folder} already holds data: restore into a new folder")
        partial = log.with_suffix(".partial")
        partial.mkdir(mode=0o700, exist_ok=True)
        base = "appendonly.aof.1.base.rdb"  # a snapshot is a valid start for the server's log
        shutil.copyfile(file, partial / base)
        (partial / "appendonly.aof.manifest").write_text(f"file {base} seq 1 type b\n")
        for path in *partial.iterdir(), partial:
            _sync(path)
        partial.rename(log)
        _sync(folder)


async def back_up_external(config: Config, file: Path) -> None:
    """Through an embedded store, so that every backup is the same kind of file."""
    with tempfile.TemporaryDirectory(prefix=".flawmap-", dir=file.parent) as scratch:
        async with Store(config) as source, _opened(Path(scratch), config) as copy:
            # Not migrated here: an older service may be using it.
            await copy.call("SET", keys.FORMAT, await source.call("GET", keys.FORMAT))
            await copy_streams(source, copy)
            back_up(Path(scratch), file)


async def restore_external(file: Path, config: Config) -> None:
    with tempfile.TemporaryDirectory(prefix="flawmap-") as scratch:
        restore(file, Path(scratch))
        async with Store(config) as target, _opened(Path(scratch), config) as source:
            await migrate(source)
            await migrate(target)
            await copy_streams(source, target)


@contextlib.asynccontextmanager
async def _opened(folder: Path, config: Config) -> AsyncIterator[Store]:
    with EmbeddedStore(folder, config.store_memory) as server:
        while not server.is_loaded():
            await asyncio.sleep(0.02)
        async with Store(config.model_copy(update={"redis_url": SecretStr(server.url)})) as store:
            await store.call("CONFIG SET", "appendfsync", "no")  # it is thrown away
            yield store


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
