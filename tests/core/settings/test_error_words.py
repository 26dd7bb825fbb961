"""A refused setting is explained without the terms of Python's types."""

import pytest
from pydantic import ValidationError

from flawmap.settings.error_words import describe
from flawmap.settings.stream import StreamSettings

TRIANGLE = {"polygon": [[0, 0], [1, 0], [0, 1]]}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"excluded": [TRIANGLE] * 65}, "excluded: can have at most 64 entries"),
        (
            {"excluded": [TRIANGLE, {"polygon": [[0, 0], [1, "a"], [0, 1]]}]},
            "excluded, entry 2, polygon, entry 2, entry 2: must be a number",
        ),
        ({"wave_speed": "fast"}, "wave_speed: must be a number or 'auto'"),
        ({"warmup": 10**7}, "warmup: must be at most 1,000,000"),
        ({"warmup": 1.5}, "warmup: must be a whole number"),
        ({"titel": "x"}, "titel: is not a known name; check its spelling"),
        ({"surface": {"kind": "cylinder"}}, "surface, cylinder, circumference: must be given"),
        ({"sensors": 3}, "sensors: must be a list"),
        ({"title": "a\nb"}, "title: must be one line, without control characters"),
        ({"k_min": 9, "k_max": 3}, "k_min (9) is above k_max (3)"),
    ],
)
def test_the_place_and_the_reason_are_plain(given, words):
    with pytest.raises(ValidationError) as refused:
        StreamSettings.model_validate(given)
    assert describe(refused.value) == words
