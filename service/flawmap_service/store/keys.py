"""Every Redis key and channel. docs/reference/storage.md says what each holds."""

from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote

from flawmap.errors import UserError
from flawmap_service.settings.limits import MAX_NAME_LENGTH

FORMAT = "flawmap:format"
STREAMS = "flawmap:streams"
WORKERS = "flawmap:workers"
WAKE_CHANNEL = "flawmap:wake"

DEFAULT_STREAM = "default"


class StreamKeys(NamedTuple):
    """The scripts know each key by its name here."""

    state: str
    log: str
    loads: str
    hits: str
    producers: str
    receipts: str
    old_receipts: str
    alerts: str
    alarms: str
    outages: str
    notebook: str
    drawing: str
    moments: str
    past: str
    checkpoint: str
    journal: str
    reports: str


@lru_cache(maxsize=4096)
def of_stream(name: str) -> StreamKeys:
    """The keys share a hash tag, so one cluster node holds them. Quoting keeps braces out."""
    tag = quote(name, safe="")
    return StreamKeys(*(f"flawmap:{{{tag}}}:{part}" for part in StreamKeys._fields))


def checked_name(name: str, what: str = "stream") -> str:
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise UserError(f"a {what} name must be 1 to {MAX_NAME_LENGTH} printable characters")
    if what == "stream" and ("/" in name or name in (".", "..")):
        raise UserError("a stream name is part of a URL's path: it cannot be . or .., or hold /")
    return name
