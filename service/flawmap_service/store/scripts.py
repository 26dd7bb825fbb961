"""The Lua scripts that make each change to the store atomic."""

import hashlib
from dataclasses import dataclass
from importlib.resources import files

from flawmap_service.store.keys import WAKE_CHANNEL
from flawmap_service.store.state import State

SHARDS = 2  # the ranges of K that different workers can take
ROUND_EVENTS = 131_072  # the most that one round adds, so that streams take turns
SHORT_ROUND_EVENTS = 4096  # fewer cost less to compute than to hand around, so they wait for a read
MOST_MOMENTS = 128  # past reviews kept
MOST_OUTAGES = 1000

_CONSTANTS = {
    "WAKE_CHANNEL": repr(WAKE_CHANNEL),
    "BANDS": SHARDS,
    "ROUND_EVENTS": ROUND_EVENTS,
    "SHORT_ROUND_EVENTS": SHORT_ROUND_EVENTS,
    "MOST_MOMENTS": MOST_MOMENTS,
    "MOST_OUTAGES": MOST_OUTAGES,
    "STATE_FIELDS": "{" + ", ".join(map(repr, State.__struct_encode_fields__[1:])) + "}",
}


@dataclass(frozen=True)
class Script:
    text: str
    sha: str
    keys: tuple[str, ...]  # those of a stream that it uses


def _source(name: str) -> str:
    return (files(__package__) / "lua" / f"{name}.lua").read_text(encoding="utf-8")


def _load(name: str, keys: str = "", *helpers: str) -> Script:
    flags, body = _source(name).split("\n", 1)
    code = "\n".join([*map(_source, ["prelude", *helpers]), body])
    head = [f"local {key} = {value}" for key, value in _CONSTANTS.items() if key in code]
    head += [f"local {key} = KEYS[{i}]" for i, key in enumerate(keys.split(), 1)]
    text = "\n".join([flags, *head, code])
    sha = hashlib.sha1(text.encode(), usedforsecurity=False).hexdigest()
    return Script(text, sha, tuple(keys.split()))


APPEND = _load(
    "append", "state log loads producers receipts old_receipts outages", "rounds", "producers"
)
CREATE = _load("create", "state")
UPDATE = _load("update", "state")
REPLACE_SETTINGS = _load("replace_settings", "state")
READ_CURRENT = _load("read_current", "state", "rounds", "states")
READ_ROUND = _load("read_round", "state log", "states")
COMMIT_ROUND = _load("commit_round", "state", "rounds")
CLAIM_REVIEW = _load("claim_review", "state", "states")
COMMIT_REVIEW = _load(
    "commit_review", "state alerts alarms notebook moments past", "rounds", "alerts", "moments"
)
COMMIT_WARM_UP = _load("commit_warm_up", "state")
CHECKPOINT = _load("checkpoint", "state log loads receipts old_receipts checkpoint")
RAISE_SILENCE = _load("raise_silence", "state alerts alarms notebook", "alerts")
RECORD_OUTAGE = _load("record_outage", "state outages")
CLAIM_WEBHOOK = _load("claim_webhook", "state")
SET_NOTE = _load("set_note", "state notebook")
ACKNOWLEDGE = _load("acknowledge", "state alarms notebook")
SET_DRAWING = _load("set_drawing", "state drawing")
READ_PAST = _load("read_past", "moments past")

READ = _load("read", "", "states")
REGISTER = _load("register")
HEARTBEAT = _load("heartbeat")
ROSTER = _load("roster")
PROBE = _load("probe")
DUMP = _load("dump")
REFILL = _load("refill")
