"""Tells a stream of the locator's doubts, since the inspector watches the page, not a terminal."""

import math
import time
from collections.abc import Callable

from flawmap.settings.structure import MAX_PROSE
from flawmap_service.client.link import DeliveryError, Link

_RENEW_SECONDS = 1800.0  # half the time for which the service shows a fault


class RigFaults:
    def __init__(
        self, link: Link, stream: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._link, self._stream, self._clock = link, stream, clock
        self._told: set[str] = set()  # subjects in the message that the service now shows
        self._told_at = -math.inf

    def report(self, faults: dict[str, str]) -> None:
        """Takes all that stand, by subject. Posts them if one is new, or they are due again."""
        is_due = self._clock() - self._told_at > _RENEW_SECONDS
        if not faults or (faults.keys() <= self._told and not is_due):
            return
        text = "".join(filter(str.isprintable, ". Also, ".join(faults.values())))
        body = {"message": f"{text[: MAX_PROSE - 1]}."}
        try:
            self._link.patiently(
                lambda: self._link.call("POST", "/faults", body, stream=self._stream)
            )
        except DeliveryError as error:  # an older service has no such route, but takes the events
            self._link.warn(f"the page will not show these warnings: {error}")
        self._told, self._told_at = set(faults), self._clock()
