"""Every structure at a glance, and the record of one over time."""

from fastapi import APIRouter, Response

from flawmap.results.grades import GRADES
from flawmap.results.views import View
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.api.schemas.streams import History, Overview
from flawmap_service.health import outages, silence
from flawmap_service.health.troubles import troubles
from flawmap_service.store import overview, past, streams
from flawmap_service.store.closing import closing_of
from flawmap_service.store.condition import Condition

router = APIRouter()

# Not knowing is graver than a zone that is known to be minor.
_GRAVITY = (
    "critical",
    "alarm",
    "was critical",
    "active",
    "doubtful",
    "trouble",
    None,
    "minor",
    "flaws",
    "even",
)
_DOUBTS = "suspects", "dead_channels", "hidden_clusters", "hidden_findings", "paused"
_UNJUDGED = overview.Digest(zones=overview.by_grade([]), findings=overview.by_grade([]))


@router.get("/overview", response_model=Overview)
async def get_overview(service: Service) -> Response:
    """Gravest first, as of each stream's last reclustering. An unused `default` is left out."""
    stored = [each for each in await overview.read_all(service.store) if each.state.uid]
    found = [_entry(each, service.store.condition) for each in stored]
    return as_json({"streams": sorted(found, key=_gravity)})


def _entry(stream: overview.Overview, condition: Condition) -> View:
    state, digest = stream.state, stream.digest or _UNJUDGED
    settings = state.settings
    return {
        "name": stream.name,
        "title": settings.title,
        "asset": settings.asset,
        "accepted": state.n,
        "verdict": "flaws" if any(digest.zones.values()) else digest.verdict,
        "grade": digest.grade,
        "worst_grade": digest.worst_grade,
        "hits": state.hits,
        "findings": digest.findings,
        "dead_channels": digest.channels.get("dead", 0),
        "hidden_clusters": digest.hidden_zones,
        "hidden_findings": digest.hidden_findings,
        "paused": any(span.end is None for span in settings.excluded_times),
        "closed": closing_of(state),
        "zones": digest.zones,
        "suspects": digest.suspects,
        "excluded_areas": len(settings.excluded),
        "unacknowledged": state.unacknowledged,
        "last_heard_seconds": silence.last_heard_seconds(state),
        "troubles": troubles(state, condition),
    }


def _gravity(entry: View) -> tuple[bool, int, int]:
    """A closed test comes after the running ones, unless one of its alarms still waits."""
    doubts = any(entry[key] for key in _DOUBTS)
    signs = {grade: entry["grade"] == grade for grade in GRADES} | {
        entry["verdict"]: True,
        "was critical": entry["worst_grade"] == "critical",
        "doubtful": entry["verdict"] == "doubtful" or doubts,
        "alarm": entry["unacknowledged"],
        "trouble": entry["troubles"],
    }
    rank = next(place for place, sign in enumerate(_GRAVITY) if signs.get(sign))
    is_settled = entry["closed"] is not None and not entry["unacknowledged"]
    return is_settled, rank, -entry["unacknowledged"]


@router.get("/history", response_model=History)
async def get_history(service: Service, stream: StreamName) -> Response:
    """The reclusterings that `at` can go back to, and the outages."""
    state = await streams.state_of(service.store, stream)
    moments = await past.times(service.store, stream)
    return as_json(
        {"moments": moments, "outages": await outages.read(service.store, stream, state)}
    )
