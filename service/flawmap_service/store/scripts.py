"""The Lua scripts that make each change to the store atomic."""

import hashlib
from dataclasses import dataclass
from importlib.resources import files

from flawmap_service.store.keys import WAKE_CHANNEL
from flawmap_service.store.state import State

SHARDS = 2  # the ranges of K that different workers can take
UPDATE_EVENTS = 131_072  # the most that one online update adds, so that streams take turns
SHORT_UPDATE_EVENTS = 4096  # fewer cost less to compute than to share, so they wait for a read
MOST_SNAPSHOTS = 128  # snapshots of the past that are kept
MOST_OUTAGES = 1000

_CONSTANTS = {
    "WAKE_CHANNEL": repr(WAKE_CHANNEL),
    "SHARDS": SHARDS,
    "UPDATE_EVENTS": UPDATE_EVENTS,
    "SHORT_UPDATE_EVENTS": SHORT_UPDATE_EVENTS,
    "MOST_SNAPSHOTS": MOST_SNAPSHOTS,
    "MOST_OUTAGES": MOST_OUTAGES,
    "STATE_FIELDS": "{" + ", ".join(map(repr, State.__struct_encode_fields__[1:])) + "}",
}


@dataclass(frozen=True)
class Script:
    text: str
    sha: str
    keys: tuple[str, ...]  # those of a stream that it uses


def source_of(name: str) -> str:
    return (files(__package__) / "lua" / f"{name}.lua").read_text(encoding="utf-8")


def load(name: str, keys: str = "", *helpers: str) -> Script:
    """The script lua/NAME.lua. `keys` names the keys of a stream that it uses, with spaces between
    them. `helpers` are the Lua files whose functions it calls."""
    flags, body = source_of(name).split("\n", 1)
    code = "\n".join([*map(source_of, ["prelude", *helpers]), body])
    head = [f"local {key} = {value}" for key, value in _CONSTANTS.items() if key in code]
    head += [f"local {key} = KEYS[{i}]" for i, key in enumerate(keys.split(), 1)]
    text = "\n".join([flags, *head, code])
    sha = hashlib.sha1(text.encode(), usedforsecurity=False).hexdigest()
    return Script(text, sha, tuple(keys.split()))


APPEND = load(
    "append",
    "state log loads hits producers receipts old_receipts outages",
    "updates",
    "reminders",
    "producers",
    "server",
)
READ_CURRENT = load("read_current", "state", "updates", "reminders", "states")
READ_UPDATE = load("read_update", "state log", "states")
COMMIT_UPDATE = load("commit_update", "state", "updates")
CLAIM_RECLUSTERING = load("claim_reclustering", "state", "states")
COMMIT_RECLUSTERING = load(
    "commit_reclustering",
    "state alerts alarms notebook moments past",
    "updates",
    "server",
    "alerts",
    "snapshots",
)
COMMIT_WARM_UP = load("commit_warm_up", "state")
CHECKPOINT = load("checkpoint", "state log loads hits receipts old_receipts checkpoint")
RAISE_SILENCE = load("raise_silence", "state alerts alarms notebook", "server", "alerts")
CLAIM_WEBHOOK = load("claim_webhook", "state")

READ = load("read", "", "states")
REGISTER = load("register")
HEARTBEAT = load("heartbeat")
ROSTER = load("roster")
PROBE = load("probe")
DUMP = load("dump")
REFILL = load("refill")
