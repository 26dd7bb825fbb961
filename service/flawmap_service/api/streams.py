"""Creating, listing, changing and deleting streams."""

import contextlib
from typing import Annotated

from fastapi import APIRouter, Depends

from flawmap_service.api.context import Service
from flawmap_service.api.schemas import StreamInfo, StreamList
from flawmap_service.settings.errors import Conflict, UnknownStream
from flawmap_service.settings.stream import LiveSettings, StreamSettings
from flawmap_service.store import keys, streams

router = APIRouter()

# A PUT that leaves one of these out means its default. The others describe the test: a sender that
# repeats its PUT has no opinion on what an inspector entered since, and may fill in what is blank.
_ALWAYS = {"recluster_seconds", "retain_events", "grading"} | (
    StreamSettings.model_fields.keys() - LiveSettings.model_fields.keys()
)


async def _name(name: str) -> str:
    return keys.checked_name(name)


Name = Annotated[str, Depends(_name)]


@router.get("/streams")
async def list_streams(service: Service) -> StreamList:
    found = []
    for name in await streams.names(service.store):
        with contextlib.suppress(UnknownStream):
            found.append(await get_stream(service, name))
    return StreamList(streams=found)


@router.get("/streams/{name}")
async def get_stream(service: Service, name: Name) -> StreamInfo:
    state = await streams.state_of(service.store, name)
    return StreamInfo(name=name, accepted=state.n, settings=state.settings)


@router.put("/streams/{name}")
async def put_stream(
    service: Service, name: Name, settings: StreamSettings | None = None
) -> StreamInfo:
    """Create a stream. Repeating the request is harmless; other settings for it are a 409."""
    given = (settings or StreamSettings()).model_fields_set
    wanted = (settings or StreamSettings()).within(service.config.max_k)
    # `default` always exists, so it takes new settings for as long as it is empty.
    replace = name == keys.DEFAULT_STREAM
    actual = await streams.create(service.store, name, wanted, service.config.max_streams, replace)
    asked = {key: value for key, value in wanted if key in given or key in _ALWAYS}
    if "k_ceiling" not in given:  # so that a PUT made before K could grow stays harmless
        del asked["k_ceiling"]
    added = {key: asked[key] for key in asked.keys() - _ALWAYS if not getattr(actual, key)}
    if different := [
        key for key in asked if key not in added and asked[key] != getattr(actual, key)
    ]:
        raise Conflict(
            f"stream {name!r} exists with a different {', '.join(different)}: "
            "use another name, or delete it first"
        )
    if any(added.values()):
        return await patch_stream(service, name, LiveSettings(**added))
    return await get_stream(service, name)


@router.patch("/streams/{name}")
async def patch_stream(service: Service, name: Name, change: LiveSettings) -> StreamInfo:
    """Change settings of a stream in use. Those left out stay as they are."""
    state = await streams.state_of(service.store, name)
    uid = await service.stored_uid(name, state)
    changed = {key: getattr(change, key) for key in change.model_fields_set}
    current = (await streams.state_of(service.store, name)).settings
    settings = current.model_copy(update=changed).model_dump_json()
    await streams.update(service.store, name, uid, {"settings": settings}, recluster=True)
    return await get_stream(service, name)


@router.delete("/streams/{name}", status_code=204)
async def delete_stream(service: Service, name: Name) -> None:
    """Delete a stream with all its events. This cannot be undone."""
    await streams.delete(service.store, name)
