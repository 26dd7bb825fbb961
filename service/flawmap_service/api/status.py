"""Health, readiness and metrics."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

import flawmap
from flawmap_service.api import metrics
from flawmap_service.api.context import Service, as_json
from flawmap_service.api.schemas.status import Health, Readiness
from flawmap_service.health import status
from flawmap_service.settings.errors import StoreUnavailable

router = APIRouter()


@router.get("/healthz")
async def healthz() -> Health:
    """The API is alive."""
    return Health(status="ok", version=flawmap.__version__)


@router.get("/readyz", response_model=Readiness, responses={503: {"model": Readiness}})
async def readyz(service: Service) -> Response:
    """The store takes writes, and the workers that this process started are at work."""
    reasons, warnings = service.missing_children(), []
    try:
        await status.check_writable(service.store)
        warnings = await status.warnings(service.store)
        if not reasons and not await status.live_workers(service.store):
            warnings.append("no worker is running: events are stored, but not clustered")
        if refusal := service.store.condition.recent_refusal:
            reasons.append(refusal)
    except StoreUnavailable as error:
        reasons.append(str(error))
    body = {"ready": not reasons, "reasons": reasons, "warnings": warnings}
    return as_json(body, 503 if reasons else 200)


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(service: Service) -> Response:
    text = await metrics.exposition(service.meters, service.store)
    return Response(text, media_type=CONTENT_TYPE_LATEST)
