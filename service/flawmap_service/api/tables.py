"""Zones and alerts as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from fastapi import Response

from flawmap.results.views import View
from flawmap_service.api.schemas.alerts import Acknowledgement, AlertEntry
from flawmap_service.api.schemas.clusters import Cluster

Format = Literal["json", "csv"]
AS_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}

_NESTED = {"mean", "covariance", "features", "components", "related", "acknowledged"}
_ZONE_COLUMNS = list(
    dict.fromkeys(
        ["id", "name", "grade", "count", "x", "y", "spread_x", "spread_y"]
        + [key for key in Cluster.model_fields if key not in _NESTED]
    )
)
_ALERT_COLUMNS = [key for key in AlertEntry.model_fields if key not in _NESTED] + [
    f"acknowledged_{key}" for key in Acknowledgement.model_fields
]


def zone_table(zones: list[View]) -> Response:
    def flat(zone: View) -> View:
        (x, y), ((xx, _), (_, yy)) = zone["mean"], zone["covariance"]
        return zone | {"x": x, "y": y, "spread_x": xx**0.5, "spread_y": yy**0.5}

    return _table("zones.csv", _ZONE_COLUMNS, map(flat, zones))


def alert_table(alerts: list[View]) -> Response:
    def flat(alert: View) -> View:
        return alert | {f"acknowledged_{k}": v for k, v in (alert["acknowledged"] or {}).items()}

    return _table("alerts.csv", _ALERT_COLUMNS, map(flat, alerts))


def _table(name: str, columns: Sequence[str], rows: Iterable[View]) -> Response:
    out = io.StringIO()
    table = csv.writer(out)
    table.writerow(columns)
    table.writerows([_inert(row.get(key)) for key in columns] for row in rows)
    saved_as = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(out.getvalue(), media_type="text/csv", headers=saved_as)


def _inert(cell: object) -> object:
    """A spreadsheet would run such text as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
