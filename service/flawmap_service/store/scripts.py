"""The Lua scripts that make each change to the store atomic."""

import hashlib
from dataclasses import dataclass
from importlib.resources import files

from flawmap_service.store.keys import WAKE_CHANNEL

BANDS = 2  # the ranges of K that different workers can take
ROUND_EVENTS = 131_072  # the most that one round adds, so that streams take turns


@dataclass(frozen=True)
class Script:
    text: str
    sha: str


def _source(name: str) -> str:
    return (files(__package__) / "lua" / f"{name}.lua").read_text(encoding="utf-8")


def _load(name: str, on_stream: bool = True) -> Script:
    flags, body = _source(name).split("\n", 1)
    constants = (
        f"local WAKE_CHANNEL, BANDS, ROUND_EVENTS = {WAKE_CHANNEL!r}, {BANDS}, {ROUND_EVENTS}"
    )
    text = "\n".join([flags, constants, _source("prelude") if on_stream else "", body])
    return Script(text, hashlib.sha1(text.encode(), usedforsecurity=False).hexdigest())


APPEND = _load("append")
CREATE = _load("create")
READ = _load("read")
UPDATE = _load("update")
COMMIT_ROUND = _load("commit_round")
COMMIT_REVIEW = _load("commit_review")
CHECKPOINT = _load("checkpoint")
CLAIM_WEBHOOK = _load("claim_webhook")
REGISTER = _load("register", on_stream=False)
HEARTBEAT = _load("heartbeat", on_stream=False)
ROSTER = _load("roster", on_stream=False)
PROBE = _load("probe", on_stream=False)
