"""The inspector's page, and the viewer of this API."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse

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
