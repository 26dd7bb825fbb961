"""Where a stream stands."""

from functools import lru_cache

import msgspec

from flawmap.settings.clustering import Settings
from flawmap.settings.stream import StreamSettings


class State(msgspec.Struct, frozen=True, gc=False):
    """The small fields of a stream's hash. Positions count events; times are the store's.

    A stamp is the store's time as text. It names one write: a store that still has it has all
    that was written before it, whatever restart or failover came between.
    """

    now: float = 0.0
    uid: str = ""  # tells this stream from an earlier one of the same name
    settings_json: str = msgspec.field(default="{}", name="settings")
    n: int = 0  # stored
    first: int = 0  # trimmed by retention
    checkpoint: int = 0  # covered by the saved survey
    loads: int = 0  # the same three, in samples of the load
    first_load: int = 0
    checkpoint_loads: int = 0
    last_event_at: float | None = None
    last_other_at: float | None = None  # of a message that stored no event
    silent_since: float | None = None  # the start of the last silence that raised an alert

    claim: str = ""  # the stamp under which a reviewer last read the logs
    epoch: int = 0  # reclusterings so far
    reviewed: int = 0  # covered by the newest
    reviewed_loads: int = 0
    reviewed_t: float | None = None  # event time
    reviewed_at: float = 0.0
    review_seconds: float = 0.0
    unreviewed_since: float | None = None
    saved: int = 0  # covered by the newest that is on disk
    saved_at: float = 0.0
    asked: int = 0  # requests for a reclustering
    answered: int = 0
    fault: str = ""  # why a worker last failed

    round: str = ""  # the stamp of the newest round
    target: int | None = None  # where it ends, while it is open
    short: bool = False  # not worth sharing, so one worker takes every band of K
    finished: int = 0  # a bit for each band that has reached the target
    shown_epoch: int = 0  # the reclustering that the published models started from
    shown_review: str = ""  # its stamp
    shown_round: str = ""  # the round that made them, if one did
    shown: int = 0  # covered by the published models
    unshown_since: float | None = None

    alerts: int = 0
    unacknowledged: int = 0  # alarms
    delivered: int = 0  # alerts posted to the webhook
    webhook_fault: str = ""  # why the next one has not been
    notices: str = ""  # JSON: for each kind of outage, the time and text of the last
    notebook: int = 0  # rises with each change to it
    drawing: int = 0  # the same; 0 without one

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
    def awaits_review(self) -> bool:
        unread = (self.n, self.loads) != (self.reviewed, self.reviewed_loads)
        return unread or self.asked > self.answered

    def has_finished(self, band: int) -> bool:
        return bool(self.finished >> band & 1)


_parse_settings = lru_cache(maxsize=4096)(StreamSettings.model_validate_json)


@lru_cache(maxsize=4096)
def _core_settings(settings_json: str) -> Settings:
    return _parse_settings(settings_json).core()
