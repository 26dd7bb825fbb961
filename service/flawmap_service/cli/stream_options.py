"""The stream settings as flags. A plain setting gets its flag from its declaration."""

import argparse
from collections.abc import Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from flawmap.settings import keywords
from flawmap.settings.locating import LocatingSettings
from flawmap.settings.stream import StreamSettings


def add_stream_options(parser: argparse.ArgumentParser) -> None:
    of_hits = {*LocatingSettings.model_fields, "unit"}  # `add_hit_options` adds those
    own = {name: each for name, each in StreamSettings.model_fields.items() if name not in of_hits}
    add_setting_flags(parser, "stream settings", own)
    add = parser.add_argument_group("the structure, and what to leave out").add_argument
    add(
        "--circumference",
        type=float,
        metavar="C",
        help="the surface is a cylinder, and x wraps at C",
    )
    add(
        "--bounds",
        type=float,
        nargs=4,
        metavar=("X_MIN", "Y_MIN", "X_MAX", "Y_MAX"),
        help="events outside are background",
    )
    for flag, form, text in (
        ("--exclude", keywords.AREA_FORM, "an area: two corners of a box, or those of a polygon"),
        ("--exclude-time", keywords.TIME_SPAN_FORM, "a span of time, in seconds"),
        ("--sensor-check", keywords.TIME_SPAN_FORM, "a span of pencil-lead breaks, in seconds"),
        ("--grade-rule", "NAME=VALUE", "a grading threshold"),
    ):
        add(flag, action="append", metavar=form, help=f"{text}; repeatable")


def add_setting_flags(
    parser: argparse.ArgumentParser, title: str, settings: dict[str, FieldInfo]
) -> None:
    """For each setting that takes one number, word or switch."""
    group = parser.add_argument_group(title)
    for name, setting in settings.items():
        if (options := _parsing(setting.annotation)) is None:
            continue
        text = (setting.description or "").replace("%", "%%")
        if setting.default is not None:
            text += f" (default: {setting.default})"
        group.add_argument(f"--{name.replace('_', '-')}", help=text, **options)


def _parsing(annotation: Any) -> dict[str, Any] | None:
    """How argparse takes a value of this type. The setting itself checks the value."""
    kinds = list(_alternatives(annotation))
    if kinds == [bool]:
        return {"action": argparse.BooleanOptionalAction}
    if kinds in ([int], [float]):
        return {"type": kinds[0], "metavar": "N"}
    if all(isinstance(kind, str) for kind in kinds):
        return {"choices": kinds}
    if all(isinstance(kind, str) or kind in (int, float, str) for kind in kinds):
        return {"metavar": "TEXT" if kinds == [str] else "VALUE"}
    return None


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The types, and the literal words, that an annotation allows beside None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _alternatives(arguments[0])
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _alternatives(argument)
    elif origin is Literal:
        yield from arguments
    elif annotation is not NoneType:
        yield annotation
