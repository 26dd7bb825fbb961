"""Why an input was refused, in plain words rather than in the terms of Python's types."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

_MOST_PLACES = 5
_LONGEST_NAME = 60

# By pydantic's type of error. The fields in braces come from the error's context.
_SENTENCES = {
    kind: sentence
    for kinds, sentence in {
        "missing missing_argument": "must be given",
        "extra_forbidden unexpected_keyword_argument": "is not a known name; check its spelling",
        "greater_than": "must be above {gt}",
        "greater_than_equal": "must be at least {ge}",
        "less_than": "must be below {lt}",
        "less_than_equal": "must be at most {le}",
        "too_long": "can have at most {max_length} entries",
        "too_short": "needs at least {min_length} entries",
        "string_too_long": "can have at most {max_length} characters",
        "string_too_short": "must not be empty",
        "string_pattern_mismatch": "does not have the expected form",
        "float_type float_parsing": "must be a number",
        "finite_number": "must be a finite number",
        "int_type int_parsing int_from_float int_parsing_size": "must be a whole number",
        "bool_type bool_parsing": "must be true or false",
        "string_type string_unicode": "must be text",
        "tuple_type list_type set_type": "must be a list",
        "dict_type model_type model_attributes_type dataclass_type": "must be a JSON object",
        "literal_error enum": "must be {expected}",
        "union_tag_invalid": "its {discriminator} must be one of {expected_tags}",
        "union_tag_not_found": "needs its {discriminator}",
        "json_invalid": "this is not valid JSON",
    }.items()
    for kind in kinds.split()
}
# Pydantic adds to a place the member of a union that it tried, such as "literal['auto']".
_UNION_MEMBER = re.compile(r"(constrained-)?(float|int|str|bool)|[a-z-]+\[.*\]")

Place = tuple[int | str, ...]


def describe(error: ValidationError) -> str:
    """One line, without the values that were given, which may be secrets."""
    return describe_errors(error.errors())


def describe_errors(errors: Iterable[Mapping[str, Any]]) -> str:
    """The same for pydantic's list of errors, which is all that FastAPI hands on."""
    by_place: dict[Place, list[str]] = defaultdict(list)
    for error in errors:
        place = _place_of(error)
        # A list whose entry was refused is also reported as too short, which would mislead.
        has_bad_entry = any(other[: len(place)] == place for other in by_place)
        if not (error["type"] == "too_short" and has_bad_entry):
            by_place[place].append(_sentence(error))
    return "; ".join(_line(*each) for each in list(by_place.items())[:_MOST_PLACES])


def _place_of(error: Mapping[str, Any]) -> Place:
    if error["type"] == "json_invalid":  # its place is the number of a character
        return ()
    parts = (part for part in error["loc"] if part != "body")
    return tuple(part for part in parts if not _UNION_MEMBER.fullmatch(str(part)))


def _sentence(error: Mapping[str, Any]) -> str:
    if error["type"] not in _SENTENCES:
        return str(error["msg"]).removeprefix("Value error, ")
    context = {
        key: f"{value:,.15g}" if isinstance(value, int | float) else value
        for key, value in error.get("ctx", {}).items()
    }
    return _SENTENCES[error["type"]].format(**context)


def _line(place: Place, sentences: list[str]) -> str:
    """Several sentences for one place are the choices of a union."""
    first, *others = dict.fromkeys(sentences)
    reason = " or ".join([first, *(other.removeprefix("must be ") for other in others)])
    names = [
        f"entry {part + 1}" if isinstance(part, int) else part[:_LONGEST_NAME] for part in place
    ]
    return f"{', '.join(names)}: {reason}" if names else reason
