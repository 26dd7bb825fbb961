"""Where a stream stands."""

from functools import lru_cache
from typing import NamedTuple

import msgspec

from flawmap.settings.clustering import Settings
from flawmap.settings.stream import StreamSettings

_TRIM_AT = 1.25  # times `retain_events`, so that a log is trimmed in large steps


class Position(NamedTuple):
    """A place in each of a stream's three logs, as the number of rows before it."""

    events: int = 0
    loads: int = 0
    hits: int = 0


# The names that the hash, and so the Lua scripts, use for these fields. Stored names cannot change.
_STORED_NAMES = {
    "settings_json": "settings",
    "covered_events": "reviewed",
    "covered_loads": "reviewed_loads",
    "covered_hits": "reviewed_hits",
    "covered_t": "reviewed_t",
    "reclustered_at": "reviewed_at",
    "recluster_seconds": "review_seconds",
    "uncovered_since": "unreviewed_since",
    "shown_reclustering": "shown_review",
    "shown_update": "shown_round",
    "update": "round",
}


class State(msgspec.Struct, frozen=True, gc=False, rename=_STORED_NAMES):
    """The small fields of a stream's hash. Times are the store's.

    A stamp is the store's time as text. It names one write: a store that still has it has all
    that was written before it, whatever restart or failover came between.
    """

    now: float = 0.0
    uid: str = ""  # tells this stream from an earlier one of the same name
    settings_json: str = "{}"
    closed: str = ""  # JSON that says who closed the test; empty while it is open

    # The logs
    n: int = 0  # events stored
    first: int = 0  # events trimmed by retention
    checkpoint: int = 0  # events that the checkpoint covers
    loads: int = 0  # the same three for samples of the load
    first_load: int = 0
    checkpoint_loads: int = 0
    hits: int = 0  # and for hits
    first_hit: int = 0
    checkpoint_hits: int = 0
    last_event_at: float | None = None
    last_other_at: float | None = None  # of a message that stored no event
    silent_since: float | None = None  # the start of the last silence that raised an alert

    # Reclustering
    claim: str = ""  # the stamp under which a reclustering worker last read the logs
    epoch: int = 0  # reclusterings so far
    covered_events: int = 0  # events that the newest covers
    covered_loads: int = 0
    covered_hits: int = 0
    covered_t: float | None = None  # event time
    reclustered_at: float = 0.0
    recluster_seconds: float = 0.0
    uncovered_since: float | None = None
    saved: int = 0  # events covered by the newest that is on disk
    saved_at: float = 0.0
    asked: int = 0  # requests for a reclustering
    answered: int = 0
    fault: str = ""  # why a worker last failed

    # Online updates
    update: str = ""  # the stamp of the newest update
    target: int | None = None  # the event at which it ends, while it is open
    short: bool = False  # not worth sharing, so one worker takes every shard of K
    finished: int = 0  # a bit for each shard that has reached the target
    shown_epoch: int = 0  # the reclustering that the published models started from
    shown_reclustering: str = ""  # its stamp
    shown_update: str = ""  # the update that made them, if one did
    shown: int = 0  # events that the published models cover
    unshown_since: float | None = None

    # Alerts, and what people have entered
    alerts: int = 0  # the highest id
    skipped_ids: int = 0  # below it, that no alert was given
    unacknowledged: int = 0  # alarms
    delivered: int = 0  # the id of the last alert posted to the webhook
    posted: int = 0  # how many alerts that makes
    webhook_fault: str = ""  # why the next one has not been
    notices: str = ""  # JSON: for each kind of outage, the time and text of the last
    notebook: int = 0  # rises with each change to it
    drawing: int = 0  # the same; 0 without one
    journal: int = 0  # entries

    @property
    def settings(self) -> StreamSettings:
        return _parse_settings(self.settings_json)

    @property
    def core(self) -> Settings:
        return _core_settings(self.settings_json)

    @property
    def heard(self) -> float | None:
        """When the last message came."""
        return max(self.last_event_at or 0, self.last_other_at or 0) or None

    @property
    def stored(self) -> Position:
        return Position(self.n, self.loads, self.hits)

    @property
    def covered(self) -> Position:
        """What the newest reclustering has read."""
        return Position(self.covered_events, self.covered_loads, self.covered_hits)

    @property
    def checkpointed(self) -> Position:
        return Position(self.checkpoint, self.checkpoint_loads, self.checkpoint_hits)

    @property
    def awaits_reclustering(self) -> bool:
        return self.stored != self.covered or self.asked > self.answered

    @property
    def alert_count(self) -> int:
        return self.alerts - self.skipped_ids

    @property
    def undelivered(self) -> int:
        """How many alerts wait for the webhook."""
        return self.alert_count - self.posted

    def must_trim(self, events_read: int) -> bool:
        """Whether a log has outgrown retention. The first fit needs every event until then."""
        retain = self.settings.retain_events
        events = events_read - self.first if self.epoch else 0
        longest = max(events, self.loads - self.first_load, self.hits - self.first_hit)
        return retain is not None and longest >= _TRIM_AT * retain

    def has_finished(self, shard: int) -> bool:
        return bool(self.finished >> shard & 1)


_parse_settings = lru_cache(maxsize=4096)(StreamSettings.model_validate_json)


@lru_cache(maxsize=4096)
def _core_settings(settings_json: str) -> Settings:
    return _parse_settings(settings_json).core()
