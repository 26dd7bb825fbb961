"""The report's figures, as inline SVG. Each is empty where there is nothing to draw."""

import base64
import io
import math

import numpy as np
from PIL import Image

from flawmap_service.api.views import View
from flawmap_service.page.wording import MARKS, grade_text, length, moment, number

_WIDTH, _LEFT, _EDGE, _BOTTOM = 960, 84, 24, 28
_MAP_HEIGHT, _CURVE_HEIGHT, _ROW_HEIGHT = 620, 170, 36
_SIGMAS = 2.5  # an ellipse holds 95 % of a Gaussian's events


def zone_map(density: View, zones: list[View], circumference: float | None) -> str:
    if density["extent"] is None:
        return ""
    x_min, y_min, x_max, y_max = density["extent"]
    scale = min((_WIDTH - _LEFT - _EDGE) / (x_max - x_min), _MAP_HEIGHT / (y_max - y_min))
    width, height = (x_max - x_min) * scale, (y_max - y_min) * scale

    def across(x: float) -> float:
        return float(_LEFT + (x - x_min) * scale)

    def down(y: float) -> float:
        return float(_EDGE + (y_max - y) * scale)

    box = f'x="{_LEFT}" y="{_EDGE}" width="{width:.1f}" height="{height:.1f}"'
    outlines, labels = [], []
    for zone in zones:
        x, y = zone["mean"]
        top = down(y + _SIGMAS * zone["covariance"][1][1] ** 0.5)
        x = x_min + (x - x_min) % circumference if circumference else x
        name = f"{MARKS[zone['grade']]} {zone['id']}"
        labels.append(_text(across(x), max(top - 5, 14), name, "middle", f"tag {zone['grade']}"))
        for part in zone["components"]:
            for turn in (-circumference, 0, circumference) if circumference else (0,):
                centre = across(part["mean"][0] + turn), down(part["mean"][1])
                outlines.append(_ellipse(centre, part["covariance"], scale, zone["grade"]))
    step = _round_step(90 / scale)
    parts = [
        f'<image class="density" {box} preserveAspectRatio="none" href="{_raster(density)}"/>',
        f'<rect class="frame" {box}/><clipPath id="map"><rect {box}/></clipPath>',
        f'<g clip-path="url(#map)">{"".join(outlines)}</g>',
        *labels,
        *(
            _text(across(x), _EDGE + height + 18, length(x, 10 * step), "middle")
            for x in _ticks(x_min, x_max, step)
        ),
        *(_text(_LEFT - 6, down(y) + 4, length(y, 10 * step)) for y in _ticks(y_min, y_max, step)),
    ]
    key = ", ".join(map(grade_text, MARKS))
    caption = f'<p class="note">Darker is denser. x runs across and y up, at one scale. {key}.</p>'
    return _svg(_EDGE + height + _BOTTOM, "Map of events and zones", parts) + caption


def activity_rows(activity: View, zones: list[View]) -> str:
    counts = {zone["id"]: zone["counts"] for zone in activity["clusters"]}
    edges, parts = activity["edges"], []
    if len(edges) < 2 or edges[-1] <= edges[0] or not zones:
        return ""
    xs = np.interp(np.array(edges), (edges[0], edges[-1]), (_LEFT, _WIDTH - _LEFT))
    for row, zone in enumerate(zones, 1):
        rates = np.divide(counts[zone["id"]], np.diff(edges).clip(min=1e-12))
        base = row * _ROW_HEIGHT
        tops = base - (_ROW_HEIGHT - 6) * rates / (rates.max() or 1)
        steps = "".join(f"V{top:.1f}H{x:.1f}" for top, x in zip(tops, xs[1:], strict=True))
        parts += [
            f'<path class="bars {zone["grade"]}" d="M{_LEFT} {base}{steps}V{base}Z"/>',
            _text(_LEFT - 8, base - 8, f"{MARKS[zone['grade']]} {zone['id']}", kind="tag"),
            _text(_WIDTH - _LEFT + 6, base - 8, f"≤ {number(rates.max())}/s", "start"),
        ]
    height = len(zones) * _ROW_HEIGHT
    parts.append(_text(_LEFT, height + 18, moment(edges[0]), "start"))
    parts.append(_text(_WIDTH - _LEFT, height + 18, moment(edges[-1])))
    return _svg(height + _BOTTOM, "Event rate of each zone over time", parts)


def icl_curve(icl: View) -> str:
    scored = [(model["k"], model["icl"]) for model in icl["models"] if model["icl"] is not None]
    if not scored:
        return ""
    ks, scores = np.transpose(scored)
    xs = _LEFT + 20 + (ks - ks[0]) / (np.ptp(ks) or 1) * (_WIDTH - _LEFT - _EDGE - 40)
    ys = _EDGE + (scores.max() - scores) / (np.ptp(scores) or 1) * (_CURVE_HEIGHT - _EDGE)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    parts = [f'<polyline class="curve" points="{points}"/>']
    for k, x, y in zip(ks, xs, ys, strict=True):
        best = k == icl["best_k"]
        parts.append(f'<circle class="point" cx="{x:.1f}" cy="{y:.1f}" r="{6 if best else 2.5}"/>')
        parts.append(_text(x, _CURVE_HEIGHT + 22, f"{k:.0f}", "middle", "tag" if best else ""))
    for index in {scores.argmax(), scores.argmin()}:
        parts.append(_text(_LEFT, ys[index] + 4, f"{scores[index]:,.0f}"))
    return _svg(_CURVE_HEIGHT + _BOTTOM, f"ICL by K; K = {icl['best_k']} is chosen", parts)


def _raster(density: View) -> str:
    levels = np.log1p(np.reshape(density["counts"], (density["rows"], density["columns"])))
    greys = 255 - 200 * levels[::-1] / max(levels.max(), math.log(8))
    png = io.BytesIO()
    Image.fromarray(greys.astype(np.uint8)).save(png, "PNG")
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def _ellipse(
    centre: tuple[float, float], covariance: list[list[float]], scale: float, grade: str
) -> str:
    variances, axes = np.linalg.eigh(covariance)
    short, long = np.maximum(_SIGMAS * scale * np.sqrt(variances.clip(min=0)), 3)
    angle = -math.degrees(math.atan2(axes[1, 1], axes[0, 1]))
    place = f"translate({centre[0]:.1f} {centre[1]:.1f}) rotate({angle:.1f})"
    return (
        f'<ellipse class="outline {grade}" rx="{long:.1f}" ry="{short:.1f}" transform="{place}"/>'
    )


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)


def _ticks(low: float, high: float, step: float) -> list[float]:
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _text(x: float, y: float, text: str, anchor: str = "end", kind: str = "") -> str:
    return f'<text class="{kind}" x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{text}</text>'


def _svg(height: float, label: str, parts: list[str]) -> str:
    start = f'<svg viewBox="0 0 {_WIDTH} {height:.0f}" role="img" aria-label="{label}">'
    return "\n".join([start, *parts, "</svg>"])
