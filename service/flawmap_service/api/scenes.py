"""A stream as a request asks for it: now, or as it stood at an event time."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query

from flawmap.model.bank import Bank
from flawmap.model.review import LoadCurve, Review
from flawmap_service.api import notes, views
from flawmap_service.api.context import Service, StreamName
from flawmap_service.settings.stream import StreamSettings
from flawmap_service.store import freshness, past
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
    review: Review | None
    bank: Bank | None
    load: LoadCurve | None
    is_past: bool = False

    def clusters(self) -> views.View:
        state, review = self.now.state, self.review
        accepted = state.n if not self.is_past else review.bank.n if review else 0
        view = views.clusters_view(self.stream, accepted, self.settings, review, self.bank)
        notes.add_to(view, self.now, review)
        mark = state.shown_review if self.now.review else state.reviewed_loads
        view["revision"] = f"{state.uid}:{state.shown_epoch}:{mark}"
        if self.is_past:
            return view
        if state.asked > state.answered:  # the counts may be those of other areas
            for area in view["excluded"]["areas"]:
                area["count"] = None
        return view | {
            "stale": freshness.why_stale(state) is not None,
            "last_heard_seconds": self.now.last_heard_seconds,
            "last_event_seconds": state.last_event_at and max(0, state.now - state.last_event_at),
            "troubles": self.now.warnings,
            "warnings": [*self.now.warnings, *view["warnings"]],
        }


async def read_scene(service: Service, stream: StreamName, at: At = None) -> Scene:
    now = await service.snapshots.read(stream)
    settings, review = now.state.settings, now.review
    if at is None:
        return Scene(stream, now, settings, review, now.bank, now.load)
    if review is None or review.t is None or at < review.t:
        kept = await past.at(service.store, stream, at)
        review = kept.review if kept else None
        settings = settings.model_copy(update={"excluded": kept.excluded if kept else ()})
    bank, load = (review.bank, review.load) if review else (None, None)
    return Scene(stream, now, settings, review, bank, load, is_past=True)


Shown = Annotated[Scene, Depends(read_scene)]
