"""Creating, listing, changing and deleting streams."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, Request, Response

from flawmap.results.views import View
from flawmap.settings.stream import LiveSettings, SettingsChange, StreamSettings
from flawmap_service.api.context import Service, as_json
from flawmap_service.api.guard import Refused
from flawmap_service.api.schemas.streams import StreamInfo, StreamList
from flawmap_service.settings.errors import Conflict
from flawmap_service.store import keys, streams
from flawmap_service.store.state import State

router = APIRouter()

# A PUT that leaves one of these out means its default. The others describe the test: a sender that
# repeats its PUT has no opinion on what an inspector entered since, and may fill in what is blank.
_ALWAYS = {"recluster_seconds", "retain_events", "grading"} | (
    StreamSettings.model_fields.keys() - LiveSettings.model_fields.keys()
)


async def _name(name: str) -> str:
    return keys.checked_name(name)


Name = Annotated[str, Depends(_name)]


def _info(name: str, state: State) -> View:
    settings = msgspec.Raw(streams.full_settings_json(state))
    return {
        "name": name,
        "accepted": state.n,
        "drawing": state.drawing or None,
        "settings": settings,
    }


def _check_retention(request: Request, settings: LiveSettings | None) -> None:
    if settings and settings.retain_events and not request.state.is_admin:
        raise Refused(403, "retain_events deletes events, so it needs the admin token")


@router.get("/streams", response_model=StreamList)
async def list_streams(service: Service) -> Response:
    found = await streams.read_all(service.store)
    return as_json({"streams": [_info(name, state) for name, (state, _) in found.items()]})


@router.get("/streams/{name}", response_model=StreamInfo)
async def get_stream(service: Service, name: Name) -> Response:
    return as_json(_info(name, await streams.state_of(service.store, name)))


@router.put("/streams/{name}", response_model=StreamInfo)
async def put_stream(
    request: Request, service: Service, name: Name, settings: StreamSettings | None = None
) -> Response:
    """Create a stream. Repeating the request is harmless; other settings for it are a 409."""
    _check_retention(request, settings)
    given = (settings or StreamSettings()).model_fields_set
    wanted = (settings or StreamSettings()).within(service.config.max_k)
    # `default` always exists, so it takes new settings for as long as it is empty.
    replace = name == keys.DEFAULT_STREAM
    actual = await streams.create(service.store, name, wanted, service.config.max_streams, replace)
    asked = {key: value for key, value in wanted if key in given or key in _ALWAYS}
    if "k_ceiling" not in given:  # so that a PUT made before K could grow stays harmless
        del asked["k_ceiling"]
    if "bounds" not in given:  # an inspector may have set them since
        del asked["bounds"]
    added = {key: asked[key] for key in asked.keys() - _ALWAYS if not getattr(actual, key)}
    if different := [
        key for key in asked if key not in added and asked[key] != getattr(actual, key)
    ]:
        raise Conflict(
            f"stream {name!r} exists with a different {', '.join(different)}: "
            "use another name, or delete it first"
        )
    if any(added.values()):
        await change_settings(service, name, added)
    return await get_stream(service, name)


@router.patch("/streams/{name}", response_model=StreamInfo)
async def patch_stream(
    request: Request, service: Service, name: Name, change: SettingsChange
) -> Response:
    """Change settings. Those left out stay. `surface` is fixed by the first event."""
    _check_retention(request, change)
    await change_settings(
        service, name, {key: getattr(change, key) for key in change.model_fields_set}
    )
    return await get_stream(service, name)


async def change_settings(service: Service, name: str, changes: View) -> None:
    await service.stored_uid(name, await streams.state_of(service.store, name))
    while True:  # until no other change has come between the read and the write
        state = await streams.state_of(service.store, name)
        settings = state.settings.model_copy(update=changes)
        reshaped = settings.surface != state.settings.surface
        if await streams.replace_settings(service.store, name, state, settings, reshaped):
            return


@router.delete("/streams/{name}", status_code=204)
async def delete_stream(service: Service, name: Name) -> None:
    """Delete a stream with all its events. This cannot be undone."""
    await streams.delete(service.store, name)
