"""Every structure at a glance, and the record of one over time."""

from fastapi import APIRouter, Response

from flawmap.results.views import View
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.api.schemas.streams import History, Overview
from flawmap_service.health import outages
from flawmap_service.store import overview, past, streams

router = APIRouter()

# Not knowing is graver than a zone that is known to be minor.
_GRAVITY = ("critical", "alarm", "active", "doubtful", "trouble", None, "minor", "flaws", "even")
_UNREVIEWED = overview.Digest(dict.fromkeys(overview.GRADES, 0))


@router.get("/overview", response_model=Overview)
async def get_overview(service: Service) -> Response:
    """Gravest first, as of each stream's last reclustering. An unused `default` is left out."""
    found = [_entry(each) for each in await overview.read_all(service.store) if each.state.uid]
    return as_json({"streams": sorted(found, key=_gravity)})


def _entry(stream: overview.Overview) -> View:
    state, digest = stream.state, stream.digest or _UNREVIEWED
    settings = state.settings
    return {
        "name": stream.name,
        "title": settings.title,
        "asset": settings.asset,
        "accepted": state.n,
        "verdict": "flaws" if digest.gravest else digest.verdict,
        "zones": digest.zones,
        "suspects": digest.suspects,
        "excluded_areas": len(settings.excluded),
        "unacknowledged": state.unacknowledged,
        "last_heard_seconds": stream.last_heard_seconds,
        "troubles": stream.warnings,
    }


def _gravity(entry: View) -> tuple[int, int]:
    signs = entry["zones"] | {
        entry["verdict"]: True,
        "doubtful": entry["verdict"] == "doubtful" or entry["suspects"],
        "alarm": entry["unacknowledged"],
        "trouble": entry["troubles"],
    }
    rank = next(place for place, sign in enumerate(_GRAVITY) if signs.get(sign))
    return rank, -entry["unacknowledged"]


@router.get("/history", response_model=History)
async def get_history(service: Service, stream: StreamName) -> Response:
    """The reclusterings that `at` can go back to, and the outages."""
    state = await streams.state_of(service.store, stream)
    moments = await past.moments(service.store, stream)
    return as_json(
        {"moments": moments, "outages": await outages.read(service.store, stream, state)}
    )
