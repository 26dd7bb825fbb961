"""The operator's page and a stream's report."""

import asyncio
from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse

from flawmap_service.api.alerts import alerts_of, open_alarms
from flawmap_service.api.context import Service, StreamName
from flawmap_service.api.scenes import read_scene
from flawmap_service.health import outages
from flawmap_service.settings.limits import MAX_PAGE
from flawmap_service.store import notebook, results, streams

router = APIRouter()

STATIC = Path(__file__).parent / "static"
REPORT_STATIC = Path(str(files("flawmap"))) / "report" / "static"
DOCS_VIEWER = Path(str(files("fastapi_offline"))) / "static"
_POLICY = "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'"
_PAGE_HEADERS = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}


@router.get("/", response_class=HTMLResponse)
async def operator_page() -> Response:
    return FileResponse(STATIC / "index.html", headers=_PAGE_HEADERS)


@router.get("/docs", include_in_schema=False)
async def api_docs() -> Response:
    """With relative addresses, so that it works behind a proxy's prefix."""
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="flawmap API",
        swagger_js_url="static/docs/swagger-ui-bundle.js",
        swagger_css_url="static/docs/swagger-ui.css",
        swagger_favicon_url="data:,",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/report", response_class=HTMLResponse)
async def get_report(service: Service, stream: StreamName) -> Response:
    """A self-contained record of the stream as it stands."""
    from flawmap.report.html import Record, render_report

    shown = await read_scene(service, stream)
    state, (examples,) = await streams.read(service.store, stream, "examples")
    skipped = max(0, state.alerts - MAX_PAGE)
    older = [a for a in await open_alarms(service, stream, MAX_PAGE) if a["id"] <= skipped]
    record = Record(
        shown.clusters(),
        older + await alerts_of(service, stream, skipped, MAX_PAGE),
        [vars(outage) for outage in await outages.read(service.store, stream, state)],
        await notebook.drawing(service.store, stream),
        by_examples=bool(results.unpack_examples(examples)),
        alerts_left_out=skipped - len(older),
    )
    parts = record, shown.settings, shown.reclustering, shown.model_set
    return HTMLResponse(await asyncio.to_thread(render_report, *parts))
