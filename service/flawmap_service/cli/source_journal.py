"""Enters the files that were sent in the stream's journal, from which the report names them."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from flawmap.io.content import SourceFile, printable
from flawmap.io.options import FileError
from flawmap.location.recording.follow import Follower
from flawmap_service.client.link import DeliveryError, Link

_NO_JOURNAL = 404, 405  # the answers of an older service
_COUNTS = "hits", "events", "used", "unused"  # in `located_with`


class SourceJournal:
    def __init__(self, link: Link, stream: str) -> None:
        self._link, self._stream = link, stream
        self._entered: dict[str, object] = {}  # by the name of a growing file: what was said

    def enter(
        self,
        sources: list[SourceFile],
        located_with: dict[str, Any] | None,
        notes: list[str],
        warnings: list[str],
    ) -> None:
        """The first file carries what is said of them all."""
        told = {"located_with": located_with, "notes": notes, "warnings": warnings}
        for number, source in enumerate(sources):
            self._post(asdict(source) | (told if number == 0 else {}))

    def enter_growing(self, follower: Follower) -> None:
        """A test may be closed while it is followed, so each file is entered as soon as it is
        read, and again if the locator's choices change. It has no checksum or totals yet."""
        used = follower.located_with
        settings = used and {key: value for key, value in used.items() if key not in _COUNTS}
        for number, path in enumerate(follower.paths):
            name = printable(path.name)
            told = {"located_with": settings, "recorded": follower.recorded} if number == 0 else {}
            if self._entered.get(name) != told:
                with suppress(OSError):  # it is entered with the next rows instead
                    self._post({"name": name, "bytes": path.stat().st_size, "sha256": None} | told)
                    self._entered[name] = told

    def enter_followed(self, follower: Follower) -> None:
        try:
            sources = follower.sources()
        except FileError as error:
            self._link.warn(f"the journal has no checksum of a file that {error}")
        else:
            self.enter(sources, follower.located_with, [], list(follower.warnings.values()))

    def _post(self, source: dict[str, Any]) -> None:
        body = {"source": source}
        try:
            self._link.patiently(
                lambda: self._link.call("POST", "/journal", body, stream=self._stream)
            )
        except DeliveryError as error:  # the data matter more than their record
            if error.status not in _NO_JOURNAL:
                self._link.warn(f"the journal does not name {source['name']}: {error}")
