"""The Lua scripts that make each change to the store atomic."""

import hashlib
from dataclasses import dataclass
from importlib.resources import files

from flawmap_service.store.keys import WAKE_CHANNEL
from flawmap_service.store.state import State

SHARDS = 2  # the ranges of K that different workers can take
ROUND_EVENTS = 131_072  # the most that one round adds, so that streams take turns
SHORT_ROUND_EVENTS = 4096  # fewer cost less to compute than to hand around, so they wait for a read
MOST_SNAPSHOTS = 128  # snapshots of the past that are kept
MOST_OUTAGES = 1000

_CONSTANTS = {
    "WAKE_CHANNEL": repr(WAKE_CHANNEL),
    "BANDS": SHARDS,
    "ROUND_EVENTS": ROUND_EVENTS,
    "SHORT_ROUND_EVENTS": SHORT_ROUND_EVENTS,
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
    "rounds",
    "reminders",
    "producers",
    "server",
)
READ_CURRENT = load("read_current", "state", "rounds", "reminders", "states")
READ_ROUND = load("read_round", "state log", "states")
COMMIT_ROUND = load("commit_round", "state", "rounds")
CLAIM_REVIEW = load("claim_review", "state", "states")
COMMIT_REVIEW = load(
    "commit_review",
    "state alerts alarms notebook moments past",
    "rounds",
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
