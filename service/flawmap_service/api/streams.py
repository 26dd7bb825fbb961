"""Creating, listing, changing and deleting streams."""

from collections.abc import Callable
from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, Request, Response

from flawmap.results.views import View
from flawmap.settings.stream import LiveSettings, SettingsChange, StreamSettings
from flawmap_service.api.context import Service, as_json
from flawmap_service.api.guard import Refused, has_role
from flawmap_service.api.schemas.streams import StreamInfo, StreamList
from flawmap_service.settings.errors import Closed, Conflict, UnknownStream
from flawmap_service.store import keys, streams
from flawmap_service.store.closing import closing_of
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
    return {
        "name": name,
        "accepted": state.n,
        "hits": state.hits,
        "loads": state.loads,
        "closed": closing_of(state),
        "drawing": state.drawing or None,
        "settings": msgspec.Raw(streams.full_settings_json(state)),
    }


def check_retention(request: Request, settings: LiveSettings) -> None:
    if settings.retain_events and not has_role(request, "admin"):
        raise Refused(403, "retain_events deletes events, so it needs the admin token")


@router.get("/streams", response_model=StreamList)
async def list_streams(service: Service) -> Response:
    found = await streams.read_all(service.store)
    return as_json({"streams": [_info(name, state) for name, (state, _) in found.items()]})


@router.get("/streams/{name}", response_model=StreamInfo)
async def get_stream(service: Service, name: Name) -> Response:
    state = await streams.state_of(service.store, name)
    latest = await streams.latest_time(service.store, name, state)
    return as_json(_info(name, state) | {"latest_t": latest})


@router.put("/streams/{name}", response_model=StreamInfo)
async def put_stream(
    request: Request, service: Service, name: Name, settings: StreamSettings | None = None
) -> Response:
    """Create a stream. Repeating the request is harmless; other settings for it are a 409."""
    settings = settings or StreamSettings()
    check_retention(request, settings)
    wanted = settings.within(service.config.max_k)
    existing = await state_if_stored(service, name)
    wanted.check_wave_speed(before=existing.settings if existing else None)

    def changes(state: State) -> View:
        # `default` always exists, so it takes new settings for as long as it is empty.
        if name == keys.DEFAULT_STREAM and not (state.n or state.hits):
            found = {key: value for key, value in wanted if value != getattr(state.settings, key)}
        else:
            found = _blanks_filled(name, wanted, settings.model_fields_set, state.settings)
        if found and not has_role(request, "operator"):
            _check_sender_may_change(found, state)
        return found

    if not await streams.create(service.store, name, wanted, service.config.max_streams):
        await change_settings(service, name, changes)
    return await get_stream(service, name)


def _blanks_filled(
    name: str, wanted: StreamSettings, given: set[str], actual: StreamSettings
) -> View:
    """What a PUT adds to a stream that exists. Raises `Conflict` if it contradicts the stream."""
    asked = {key: value for key, value in wanted if key in given or key in _ALWAYS}
    if "k_ceiling" not in given:  # so that a PUT made before K could grow stays harmless
        del asked["k_ceiling"]
    if "bounds" not in given:  # an inspector may have set them since
        del asked["bounds"]
    different = {key: value for key, value in asked.items() if value != getattr(actual, key)}
    if fixed := [key for key in different if key in _ALWAYS or getattr(actual, key)]:
        raise Conflict(
            f"stream {name!r} exists with a different {', '.join(fixed)}: "
            "use another name, or delete it first"
        )
    return different


def _check_sender_may_change(changes: View, state: State) -> None:
    """A sender may set a test up, but not alter what someone chose or how stored data is judged."""
    defaults = StreamSettings()
    chosen = any(getattr(state.settings, key) != getattr(defaults, key) for key in changes)
    if chosen or state.n or state.hits:
        raise Refused(
            403, f"changing {', '.join(changes)} of a test in use needs the operator token"
        )


@router.patch("/streams/{name}", response_model=StreamInfo)
async def patch_stream(
    request: Request, service: Service, name: Name, change: SettingsChange
) -> Response:
    """Change settings. Those left out stay. `surface` is fixed by the first event."""
    check_retention(request, change)
    given = {key: getattr(change, key) for key in change.model_fields_set}
    await change_settings(service, name, lambda state: given)
    return await get_stream(service, name)


async def change_settings(service: Service, name: str, changes: Callable[[State], View]) -> None:
    """Apply the changes, which may depend on the stream's state, and enter them in the journal."""
    await service.stored_uid(name, await streams.state_of(service.store, name))
    while True:  # until no other change has come between the read and the write
        state = await streams.state_of(service.store, name)
        wanted = changes(state)
        if wanted and state.closed:
            raise Closed(name)
        old, new = state.settings, state.settings.model_copy(update=wanted)
        if new.model_dump() == old.model_dump():
            return
        new.check_wave_speed(before=old)
        live = {*LiveSettings.model_fields, "bounds"}
        must_be_empty = any(value != getattr(old, key) for key, value in new if key not in live)
        if await streams.replace_settings(service.store, name, state, new, must_be_empty):
            return


async def state_if_stored(service: Service, name: str) -> State | None:
    try:
        state = await streams.state_of(service.store, name)
    except UnknownStream:
        return None
    return state if state.uid else None


@router.delete("/streams/{name}", status_code=204)
async def delete_stream(service: Service, name: Name) -> None:
    """Delete a stream with all its data. This cannot be undone."""
    await streams.delete(service.store, name)
