"""Sets the zones of a test beside those of an earlier test of the same structure.

Two zones are at the same place if their events mingle. The difference between an event of each
is Gaussian, with the sum of the two covariances. The zones match if a difference of zero lies in
that Gaussian's 95 % ellipse, which is a limit on the Mahalanobis distance between their means
(Bar-Shalom and Fortmann, "Tracking and Data Association", 1988, call this a validation gate).
"""

import math
from typing import Literal

import numpy as np

from flawmap.arrays import Floats
from flawmap.errors import UserError
from flawmap.results.plain import View
from flawmap.settings.globe import TURN, Globe
from flawmap.settings.stream import StreamSettings

Change = Literal["new", "again", "gone"]

_GATE = -2 * math.log(0.05)  # the 95 % point of chi-squared with two degrees of freedom
_COMPARED = "id", "name", "grade", "worst_grade", "count"


def compare(
    current: View, settings: StreamSettings, reference: View, reference_settings: StreamSettings
) -> View:
    """From two answers of /clusters, that of /compare.

    Each current zone has a row, with the nearest earlier zone that matches it. So has each
    earlier zone that is left over, so that none is lost where two have grown together.
    """
    units = settings.unit, reference_settings.unit
    if all(units) and units[0] != units[1]:
        raise UserError(
            f"this test is in {units[0]} and the reference in {units[1]}, "
            "so their places cannot be compared"
        )
    zones, earlier = current["clusters"], reference["clusters"]
    distances = _squared_distances(zones, earlier, settings)
    rows, paired = [], set()
    for zone, to_earlier in zip(zones, distances, strict=True):
        match = _nearest(to_earlier)
        paired.add(match)
        rows.append(_row(zone, None if match is None else earlier[match]))
    for index, earlier_zone in enumerate(earlier):
        if index not in paired:
            match = _nearest(distances[:, index])
            rows.append(_row(None if match is None else zones[match], earlier_zone))

    changes = {row["change"] for row in rows}
    warnings = []
    if settings.surface != reference_settings.surface:
        warnings.append("The two tests give the structure different shapes, so places may differ.")
    if "gone" in changes and (gaps := _blind_spots(current, settings)):
        warnings.append(f"A zone may only seem to be gone, since this test has {gaps}.")
    if "new" in changes and (gaps := _blind_spots(reference, reference_settings)):
        warnings.append(f"A zone may only seem to be new, since the reference has {gaps}.")
    names = {"stream": current["stream"], "reference": reference["stream"]}
    return names | {"clusters": rows, "warnings": warnings}


def _squared_distances(zones: list[View], earlier: list[View], settings: StreamSettings) -> Floats:
    """Mahalanobis distances, of shape (zones, earlier zones)."""

    def stacked(views: list[View], key: str, *shape: int) -> Floats:
        return np.array([view[key] for view in views], dtype=float).reshape(len(views), *shape)

    offsets = stacked(zones, "mean", 2)[:, None] - stacked(earlier, "mean", 2)
    surface = settings.surface
    if isinstance(surface, Globe):
        axis, period = surface.axis, TURN
    else:
        axis, period = 0, getattr(surface, "circumference", 0.0)
    if period:  # the short way round
        offsets[..., axis] -= period * np.rint(offsets[..., axis] / period)
    spreads = stacked(zones, "covariance", 2, 2)[:, None] + stacked(earlier, "covariance", 2, 2)
    distances: Floats = np.einsum("...i,...ij,...j", offsets, np.linalg.pinv(spreads), offsets)
    return distances


def _nearest(squared_distances: Floats) -> int | None:
    if squared_distances.min(initial=math.inf) > _GATE:
        return None
    return int(squared_distances.argmin())


def _row(zone: View | None, earlier: View | None) -> View:
    change: Change = "gone" if zone is None else "new" if earlier is None else "again"
    placed = zone or earlier
    assert placed is not None
    row = {"change": change, "mean": placed["mean"], "covariance": placed["covariance"]}
    row |= {key: zone and zone[key] for key in _COMPARED}
    return row | {f"reference_{key}": earlier and earlier[key] for key in _COMPARED}


def _blind_spots(clusters: View, settings: StreamSettings) -> str:
    """Why a test might have missed a zone, in words; empty if nothing suggests it."""
    reasons = {
        "no verdict yet": clusters["verdict"] is None,
        "no located events": not clusters["n"],
        "excluded areas": settings.excluded,
        "events outside its bounds": clusters["outside_bounds"],
        "hidden zones": clusters["hidden_clusters"],
        "a dead channel": any(each["state"] == "dead" for each in clusters["channels"]),
    }
    return " and ".join(reason for reason, applies in reasons.items() if applies)
