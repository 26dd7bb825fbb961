"""The inspector's page, and the viewer of this API."""

import re
from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

router = APIRouter()

STATIC = Path(__file__).parent / "static"
REPORT_STATIC = Path(str(files("flawmap"))) / "report" / "static"
DOCS_VIEWER = Path(str(files("fastapi_offline"))) / "static"
_POLICY = "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'"
_PAGE_HEADERS = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
_INCLUDED = re.compile(r"<!-- (\w+\.html) -->")


class PageFiles(StaticFiles):
    """A browser must ask before it reuses one, or an upgrade would mix old scripts with new."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


@router.get("/", response_class=HTMLResponse)
async def operator_page() -> Response:
    """A line of index.html such as `<!-- dialogs.html -->` stands for that file."""
    page = _INCLUDED.sub(lambda line: _text_of(line[1]), _text_of("index.html"))
    return HTMLResponse(page, headers=_PAGE_HEADERS)


def _text_of(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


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
