"""What one process knows to be wrong with the store, without asking it."""

import shutil
import time
from pathlib import Path

REFUSAL_SECONDS = 5.0
# The server ends when it cannot write. This much is kept from events, so that it can still be read.
_SPARE_BYTES, _SPARE_SHARE = 64 << 20, 0.05
_FASTEST_FILL = 10e9  # bytes a second, which says for how long there is sure to be room


class Condition:
    def __init__(self, folder: Path | None) -> None:
        self._folder = folder  # of an embedded store
        self._refusal: tuple[str, float] | None = None
        self._roomy_until = 0.0
        self.checked_warnings: list[str] = []  # from the last check of health/monitor.py

    @property
    def recent_refusal(self) -> str | None:
        """Why the store turned down the last events, if it did so just now."""
        reason, when = self._refusal or (None, 0.0)
        return reason if time.monotonic() - when < REFUSAL_SECONDS else None

    def note_refusal(self, reason: str | None) -> None:
        self._refusal = None if reason is None else (reason, time.monotonic())

    @property
    def warnings(self) -> list[str]:
        refusal = self.recent_refusal
        return list(dict.fromkeys(([refusing(refusal)] if refusal else []) + self.checked_warnings))

    @property
    def disk_is_full(self) -> bool:
        """Cheap enough to ask before every append."""
        if (now := time.monotonic()) < self._roomy_until or (room := self.disk_room()) is None:
            return False
        self._roomy_until = now + min(1.0, room / _FASTEST_FILL)
        return room == 0

    def disk_room(self) -> int | None:
        """The bytes left for events; None for an external store."""
        if self._folder is None:
            return None
        total, _, free = shutil.disk_usage(self._folder)
        return max(0, free - min(_SPARE_BYTES, int(_SPARE_SHARE * total)))


def refusing(reason: str) -> str:
    return f"New events are being refused, so this may be out of date: {reason}."
