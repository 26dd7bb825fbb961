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
from flawmap_service.health import staleness
from flawmap_service.store import past
from flawmap_service.store.snapshots import Snapshot

At = Annotated[
    float | None,
    Query(allow_inf_nan=False, description="An event time: the last reclustering kept by then"),
]


@dataclass(frozen=True)
class Scene:
    stream: str
    now: Snapshot
    settings: StreamSettings
    reclustering: Reclustering | None
    model_set: ModelSet | None
    load: LoadCurve | None
    is_past: bool = False

    def clusters(self) -> views.View:
        state, reclustering = self.now.state, self.reclustering
        accepted = state.n if not self.is_past else reclustering.model_set.n if reclustering else 0
        view = views.clusters_view(
            self.stream, accepted, self.settings, reclustering, self.model_set
        )
        notes.add_to(view, self.now, reclustering)
        mark = state.shown_review if self.now.reclustering else state.reviewed_loads
        view["revision"] = f"{state.uid}:{state.shown_epoch}:{mark}"
        if self.is_past:
            return view
        if state.asked > state.answered:  # the counts may be those of other areas
            for area in view["excluded"]["areas"]:
                area["count"] = None
        return view | {
            "stale": staleness.why_stale(state) is not None,
            "last_heard_seconds": self.now.last_heard_seconds,
            "last_event_seconds": state.last_event_at and max(0, state.now - state.last_event_at),
            "troubles": self.now.warnings,
            "warnings": [*self.now.warnings, *view["warnings"]],
        }


async def read_scene(service: Service, stream: StreamName, at: At = None) -> Scene:
    now = await service.snapshots.read(stream)
    settings, reclustering = now.state.settings, now.reclustering
    if at is None:
        return Scene(stream, now, settings, reclustering, now.model_set, now.load)
    if reclustering is None or reclustering.t is None or at < reclustering.t:
        kept = await past.at(service.store, stream, at)
        reclustering = kept.reclustering if kept else None
        settings = settings.model_copy(update={"excluded": kept.excluded if kept else ()})
    model_set, load = (reclustering.model_set, reclustering.load) if reclustering else (None, None)
    return Scene(stream, now, settings, reclustering, model_set, load, is_past=True)


Shown = Annotated[Scene, Depends(read_scene)]
