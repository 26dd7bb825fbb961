"""The operator's page and a stream's report."""

import asyncio
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, HTMLResponse

from flawmap_service import page
from flawmap_service.api import views
from flawmap_service.api.alerts import alerts_of
from flawmap_service.api.clusters import clusters_of
from flawmap_service.api.context import Service, StreamName
from flawmap_service.settings.limits import MAX_PAGE

router = APIRouter()

STATIC = Path(page.__file__).parent / "static"
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}


@router.get("/", response_class=HTMLResponse)
async def operator_page() -> Response:
    return FileResponse(STATIC / "index.html", headers=_PAGE_HEADERS)


@router.get("/report", response_class=HTMLResponse)
async def get_report(service: Service, stream: StreamName) -> Response:
    """A self-contained record of the stream as it stands."""
    from flawmap_service.page.report import render_report

    shown = await service.snapshots.read(stream)
    settings, skipped = shown.state.settings, max(0, shown.state.alerts - MAX_PAGE)
    html = await asyncio.to_thread(
        render_report,
        clusters=clusters_of(stream, shown),
        icl=views.icl_view(settings, shown.review, shown.bank),
        alerts={"alerts": await alerts_of(service, stream, skipped, MAX_PAGE)},
        density=views.density_view(shown.state.settings, shown.review),
        activity=views.activity_view(shown.review),
        settings=settings.model_dump(mode="json"),
    )
    return HTMLResponse(html)
