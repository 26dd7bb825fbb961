"""A stream as a request asks for it: now, or as it stood at an event time."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query

from flawmap.results import views
from flawmap.results.model_set import ModelSet
from flawmap.results.reclustering import LoadCurve, Reclustering
from flawmap.settings.stream import StreamSettings
from flawmap_service.api import notes
from flawmap_service.api.context import Service, StreamName
from flawmap_service.health import silence, staleness
from flawmap_service.health.troubles import troubles
from flawmap_service.store import past
from flawmap_service.store.closing import closing_of
from flawmap_service.store.snapshots import Snapshot

At = Annotated[
    float | None,
    Query(allow_inf_nan=False, description="An event time: the last reclustering kept by then"),
]


@dataclass(frozen=True)
class Scene:
    """`now` is always the present. The other fields are of the time that was asked for."""

    stream: str
    now: Snapshot
    settings: StreamSettings
    reclustering: Reclustering | None
    model_set: ModelSet | None
    load: LoadCurve | None
    troubles: list[str]
    file_warnings: list[str]
    is_past: bool = False

    def clusters(self) -> views.View:
        state, reclustering = self.now.state, self.reclustering
        accepted = state.n
        if self.is_past:
            accepted = reclustering.model_set.n if reclustering else 0
        view = views.clusters_view(
            self.stream, accepted, self.settings, reclustering, self.model_set
        )
        notes.add_to(view, self.now, reclustering)
        mark = state.shown_reclustering if self.now.reclustering else sum(state.covered)
        view["revision"] = f"{state.uid}:{state.shown_epoch}:{mark}"
        view |= {"closed": closing_of(state), "file_warnings": self.file_warnings}
        if self.is_past:
            return view
        if state.asked > state.answered:  # the counts may be those of other areas
            for area in view["excluded"]["areas"]:
                area["count"] = None
        return view | {
            "stale": staleness.why_stale(state) is not None,
            "last_heard_seconds": silence.last_heard_seconds(state),
            "last_event_seconds": state.last_event_at and max(0, state.now - state.last_event_at),
            "troubles": self.troubles,
            "warnings": [*self.troubles, *view["warnings"]],
        }


async def read_scene(service: Service, stream: StreamName, at: At = None) -> Scene:
    now = await service.snapshots.read(stream)
    settings, reclustering = now.state.settings, now.reclustering
    warnings = (
        troubles(now.state, service.store.condition),
        await service.file_warnings.read(stream, now.state),
    )
    if at is None:
        return Scene(stream, now, settings, reclustering, now.model_set, now.load, *warnings)
    if reclustering is None or reclustering.t is None or at < reclustering.t:
        kept = await past.at(service.store, stream, at)
        reclustering = kept.reclustering if kept else None
        settings = settings.model_copy(update={"excluded": kept.excluded if kept else ()})
    model_set, load = (reclustering.model_set, reclustering.load) if reclustering else (None, None)
    return Scene(stream, now, settings, reclustering, model_set, load, *warnings, is_past=True)


Shown = Annotated[Scene, Depends(read_scene)]
