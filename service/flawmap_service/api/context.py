"""What the routes share."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends, Query, Response
from starlette.requests import HTTPConnection

from flawmap_service.api.schemas.common import Problem
from flawmap_service.api.upload_jobs import Uploads
from flawmap_service.ingest.meters import Meters
from flawmap_service.ingest.writer import Writer
from flawmap_service.settings.service import Config
from flawmap_service.store import codec, keys, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.journal import FileWarnings
from flawmap_service.store.snapshots import Snapshots


class Context:
    def __init__(
        self,
        config: Config,
        store: Store,
        writer: Writer,
        meters: Meters,
        missing_children: Callable[[], list[str]],
    ) -> None:
        self.config, self.store, self.writer, self.meters = config, store, writer, meters
        self.missing_children = missing_children  # what `serve` started that is not yet working
        self.snapshots = Snapshots(store)
        self.file_warnings = FileWarnings(store)
        self.uploads = Uploads()

    async def stored_uid(self, stream: str, state: streams.State) -> str:
        """The stream's uid. `default` has none until something is first kept for it."""
        if not state.uid:
            settings = self.writer.default_settings()
            await streams.create(self.store, stream, settings, self.config.max_streams)
            state = await streams.state_of(self.store, stream)
        return state.uid


async def _context(connection: HTTPConnection) -> Context:
    context: Context = connection.app.state.context
    return context


async def _stream(
    stream: Annotated[str, Query(description="The monitored structure")] = keys.DEFAULT_STREAM,
) -> str:
    return keys.checked_name(stream)


Service = Annotated[Context, Depends(_context)]
StreamName = Annotated[str, Depends(_stream)]

PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "Refused; `error` says why"},
    503: {"model": Problem, "description": "The store is down or full; try again"},
}


def as_json(content: object, status: int = 200) -> Response:
    """Skips FastAPI's second validation of what the views built; tests check the shapes."""
    return Response(codec.to_json(content), status, media_type="application/json")
