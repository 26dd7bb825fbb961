"""Creating, listing, changing and deleting streams."""

from typing import Annotated

from fastapi import APIRouter, Depends, Response
from msgspec import Raw

from flawmap_service.api.context import Service, as_json
from flawmap_service.api.schemas import StreamInfo, StreamList
from flawmap_service.settings.errors import Conflict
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


@router.get("/streams", response_model=StreamList)
async def list_streams(service: Service) -> Response:
    found = [
        {"name": name, "accepted": state.n, "settings": Raw(streams.full_settings_json(state))}
        for name, (state, _) in (await streams.read_all(service.store)).items()
    ]
    return as_json({"streams": found})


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
    await service.stored_uid(name, await streams.state_of(service.store, name))
    changed, done = {key: getattr(change, key) for key in change.model_fields_set}, False
    while not done:  # again if another request changed them meanwhile
        state = await streams.state_of(service.store, name)
        settings = state.settings.model_copy(update=changed)
        done = await streams.replace_settings(service.store, name, state, settings)
    return await get_stream(service, name)


@router.delete("/streams/{name}", status_code=204)
async def delete_stream(service: Service, name: Name) -> None:
    """Delete a stream with all its events. This cannot be undone."""
    await streams.delete(service.store, name)
