"""The FastAPI application."""

from fastapi import FastAPI, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

import flawmap
from flawmap.errors import UserError
from flawmap.settings.error_words import describe_errors
from flawmap_service.api import (
    alerts,
    archives,
    clusters,
    drawing,
    events,
    examples,
    ingest,
    journal,
    overview,
    page,
    report,
    status,
    streams,
    uploads,
)
from flawmap_service.api.context import PROBLEMS, Context
from flawmap_service.api.guard import Guard, Refused, problem


def create_app(context: Context) -> FastAPI:
    app = FastAPI(
        title="flawmap",
        version=flawmap.__version__,
        summary="Real-time clustering of acoustic-emission events into graded flaw zones",
        description="Sensors push events to the WebSocket `/ingest`, or to `POST /events`. "
        "Where tokens are set, send `Authorization: Bearer TOKEN`.",
        docs_url=None,
        redoc_url=None,
        responses=PROBLEMS,
    )
    app.state.context = context
    for routes in (
        clusters,
        ingest,
        uploads,
        events,
        alerts,
        examples,
        streams,
        journal,
        report,
        archives,
        overview,
        drawing,
        status,
        page,
    ):
        app.include_router(routes.router, tags=[routes.__name__.rpartition(".")[2]])
    app.mount("/static/docs", page.PageFiles(directory=page.DOCS_VIEWER))
    app.mount("/static/report", page.PageFiles(directory=page.REPORT_STATIC))
    app.mount("/static", page.PageFiles(directory=page.STATIC))
    for kind in UserError, RequestValidationError, HTTPException:
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(Guard, config=context.config, meters=context.meters)
    return app


async def _refuse(connection: HTTPConnection, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = Refused(422, describe_errors(error.errors()))
    elif isinstance(error, HTTPException):
        error = Refused(error.status_code, error.detail)
    assert isinstance(error, UserError)
    return problem(error)
