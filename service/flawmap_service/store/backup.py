"""Copying the embedded store to one file while it runs, and back into an empty folder."""

import shutil
import time
from pathlib import Path
from typing import Any

import redis

from flawmap_service.settings.errors import UserError
from flawmap_service.store.embedded import LOG_FOLDER, claim_folder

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
    with claim_folder(folder):
        log = folder / LOG_FOLDER
        if log.exists():
            raise UserError(f"{folder} already holds data: restore into a new folder")
        partial = log.with_suffix(".partial")
        partial.mkdir(mode=0o700, exist_ok=True)
        base = "appendonly.aof.1.base.rdb"  # a snapshot is a valid start for the server's log
        shutil.copyfile(file, partial / base)
        (partial / "appendonly.aof.manifest").write_text(f"file {base} seq 1 type b\n")
        partial.rename(log)
