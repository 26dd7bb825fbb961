"""The settings of the stream that a file is sent to: its own, the flags', and the file's."""

import urllib.parse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from flawmap.errors import UserError
from flawmap.io.reader import EventFile
from flawmap.location.recording.implied import implied_settings, remarks_on_degrees
from flawmap.settings.stream import StreamSettings
from flawmap_service.cli.file_options import say_all
from flawmap_service.client.link import DeliveryError, Link

_FORBIDDEN = 401, 403
_NOT_FOUND, _CONFLICT = 404, 409


class RemoteSettings:
    """Asks the service at once, so that a wrong address fails before a long file is read."""

    def __init__(self, link: Link, stream: str, flags: StreamSettings) -> None:
        self._link, self._path = link, f"/streams/{urllib.parse.quote(stream, safe='')}"
        self._flags = flags
        self._given = flags.model_dump(mode="json", include=flags.model_fields_set)
        self._kept: dict[str, Any] | None = None  # None if absent, or hidden from this token
        try:
            state = link.call("GET", self._path)
        except DeliveryError as error:
            if error.status not in (*_FORBIDDEN, _NOT_FOUND):
                raise
        else:
            self._kept = state["settings"]
            if state.get("closed"):
                raise _closed(stream)

    @property
    def settings(self) -> StreamSettings:
        try:
            return StreamSettings.model_validate(self._over_kept(self._given))
        except ValidationError:  # `apply` will hear from the service what clashes
            return self._flags

    def apply(self, file: EventFile | None = None) -> None:
        """The flags must hold. What the file implies is set if it still can be."""
        if file and (implied := implied_settings(file, self.settings)):
            try:
                self._put(self._given | implied)
            except DeliveryError as error:
                if error.status not in (*_FORBIDDEN, _CONFLICT):
                    raise
        kept = self._kept or {}
        if any(kept.get(key) != value for key, value in self._given.items()):
            self._put(self._given)
        if file:
            say_all(*remarks_on_degrees(file, self.settings))

    def _put(self, settings: dict[str, Any]) -> None:
        body = self._over_kept(settings)
        state = self._link.patiently(lambda: self._link.call("PUT", self._path, body))
        self._kept = state["settings"]

    def _over_kept(self, settings: dict[str, Any]) -> dict[str, Any]:
        """A PUT means the default of what it leaves out, and a flag left out means no opinion."""
        defaults = StreamSettings().model_dump(mode="json")
        kept = {k: v for k, v in (self._kept or {}).items() if v != defaults.get(k, v)}
        if "k_max" in settings:
            kept.pop("k_ceiling", None)
        return kept | settings


def is_closed(error: DeliveryError) -> bool:
    return error.status == _CONFLICT and "is closed" in str(error)


@contextmanager
def closed_test_explained(stream: str) -> Iterator[None]:
    try:
        yield
    except DeliveryError as error:
        if is_closed(error):
            raise _closed(stream) from error
        raise


def _closed(stream: str) -> UserError:
    return UserError(
        f"the test {stream!r} is closed and takes no more data. Your file is unchanged: send it "
        "to another --stream, or have an admin reopen the test and run this command again"
    )
