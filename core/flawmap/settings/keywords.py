"""A stream's settings from flat keywords, as the commands' flags and `flawmap.analyze` give them.

Most keywords are the settings themselves. Those in `SHORT_FORMS` stand for a nested setting.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from flawmap.errors import UserError
from flawmap.settings.error_words import describe
from flawmap.settings.stream import StreamSettings

AREA_FORM = "NAME=X,Y,X,Y..."
TIME_SPAN_FORM = "NAME=START,END"
_SHAPE = "circumference", "length", "head_depth"
SHORT_FORMS = (*_SHAPE, "grade_rule", "exclude", "exclude_time", "sensor_check")
KEYWORDS = (*StreamSettings.model_fields, *SHORT_FORMS)


def stream_settings(keywords: Mapping[str, Any]) -> StreamSettings:
    """A keyword that is None counts as not given. `sensors` may map channels to positions."""
    given = {key: keywords[key] for key in KEYWORDS if keywords.get(key) is not None}
    short = {key: given.pop(key) for key in SHORT_FORMS if key in given}
    if isinstance(given.get("sensors"), Mapping):
        given["sensors"] = [_sensor(*each) for each in sorted(given["sensors"].items())]
        if given["sensors"] and not any(each.get("y") for each in given["sensors"]):
            given.setdefault("surface", {"kind": "line"})
    if surface := _surface(short):
        given["surface"] = surface
    if rules := short.get("grade_rule"):
        given["grading"] = rules if isinstance(rules, Mapping) else dict(_each(_rule, rules))
    if areas := _each(_area, short.get("exclude")):
        given["excluded"] = [*given.get("excluded", ()), *areas]
    spans = _each(_time_span, short.get("exclude_time"))
    spans += _each(_sensor_check, short.get("sensor_check"))
    if spans:
        given["excluded_times"] = [*given.get("excluded_times", ()), *spans]
    try:
        settings = StreamSettings.model_validate(given)
    except ValidationError as error:
        raise UserError(describe(error)) from None
    settings.check_wave_speed()
    return settings


def _sensor(channel: int, position: Any) -> dict[str, Any]:
    """A position is x and y, or x alone."""
    coordinates = np.ravel(position).tolist()
    if len(coordinates) not in (1, 2):
        raise UserError(f"channel {channel} needs an x and a y, or an x alone, not {position!r}")
    return {"channel": channel, **dict(zip("xy", coordinates, strict=False))}


def _surface(short: Mapping[str, Any]) -> dict[str, Any] | None:
    shape = {key: short[key] for key in _SHAPE if key in short}
    if not shape:
        return None
    if shape.keys() == {"circumference"}:
        return {"kind": "cylinder", **shape}
    if len(shape) < len(_SHAPE):
        raise UserError("a vessel needs all of --circumference, --length and --head-depth")
    return {"kind": "vessel", **shape}


def _each(parse: Callable[[str], Any], texts: Any) -> list[Any]:
    """A repeatable flag gives a list of texts. From Python, one text will do."""
    texts = [texts] if isinstance(texts, str) else texts or []
    return [parse(str(text)) for text in texts]


def _rule(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    return name, value


def _name_and_numbers(text: str) -> tuple[str, list[float]]:
    name, _, numbers = text.rpartition("=")
    try:
        return name, [float(number) for number in numbers.split(",")]
    except ValueError:
        return name, []


def _area(text: str) -> dict[str, Any]:
    name, numbers = _name_and_numbers(text)
    if len(numbers) < 4 or len(numbers) % 2:
        raise UserError(f"--exclude: expected {AREA_FORM} with two corners or more, not {text!r}")
    corners = list(zip(numbers[::2], numbers[1::2], strict=True))
    if len(corners) == 2:  # opposite corners of a box
        (x, y), (u, v) = corners
        corners = [(x, y), (u, y), (u, v), (x, v)]
    return {"name": name, "polygon": corners}


def _time_span(text: str) -> dict[str, Any]:
    name, numbers = _name_and_numbers(text)
    if len(numbers) != 2:
        raise UserError(f"expected a span of time as {TIME_SPAN_FORM} in seconds, not {text!r}")
    start, end = numbers
    return {"name": name, "start": start, "end": end}


def _sensor_check(text: str) -> dict[str, Any]:
    return _time_span(text) | {"sensor_check": True}
