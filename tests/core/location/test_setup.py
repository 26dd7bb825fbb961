"""Mistakes in a rig are named, and its wave speed is fitted."""

import math
import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from flawmap.location.calibration import SPEED_RATIO, Hypothesis, Sample
from flawmap.location.locator import Locator
from flawmap.settings.units import METRES_IN
from support.hit_files import PLATE, SPEED, heard, on_plate

GRID = {1 + i: (500.0 * (i % 5), 333.0 * (i // 5)) for i in range(20)}


def warnings(hits, sensors=PLATE, speed=SPEED, **settings):
    locator = Locator(sensors, speed, **settings)
    locator.add_hits(hits)
    locator.finish()
    return locator.account.warnings


def swapped(hits, one, other):
    is_either = np.isin(hits.channel, (one, other))
    return replace(hits, channel=np.where(is_either, one + other - hits.channel, hits.channel))


def test_a_channel_that_gives_no_hits():
    hits = heard(*on_plate(60))
    assert list(warnings(hits[hits.channel != 5])) == ["dead 5"]


def test_a_channel_that_dies_and_comes_back():
    hits, locator = heard(*on_plate(200)), Locator(PLATE, SPEED)
    locator.add_hits(hits[(hits.t < 5) | (hits.t < 12) & (hits.channel != 5)])
    assert "channel 5 may have gone dead" in locator.account.warnings["dead 5"]
    locator.add_hits(hits[hits.t >= 12])
    assert locator.account.warnings == {}


def test_a_sensor_that_nothing_came_near_is_only_named_at_the_end():
    (t, xy), locator = on_plate(60), Locator(GRID, SPEED)
    locator.add_hits(heard(t, xy / 3, GRID, reach=700))
    assert locator.account.warnings == {}
    locator.finish()
    assert "no hits, with no event near it" in locator.account.warnings["dead 20"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sensors", "reach", "pair"),
    [*((PLATE, np.inf, pair) for pair in combinations(PLATE, 2)), (GRID, 800, (7, 14))],
)
def test_swapped_cables(sensors, reach, pair):
    hits = swapped(heard(*on_plate(150), sensors, reach), *pair)
    found = [subject for subject in warnings(hits, sensors) if subject.startswith("swapped")]
    mirrored = {(1, 3), (4, 6)}  # either swap is the other's mirror image
    named = sorted(mirrored) if pair in mirrored else [pair]
    assert sorted(found) == [f"swapped {one} {other}" for one, other in named]


def test_a_swap_among_four_sensors_is_named_with_its_doubt():
    sensors = {1: (0, 0), 2: (2000, 0), 3: (300, 1000), 4: (1800, 1200)}
    hits = swapped(heard(*on_plate(60), sensors), 1, 2)
    assert "only four sensors" in warnings(hits, sensors)["swapped 1 2"]
    assert "four" not in warnings(swapped(heard(*on_plate(60)), 1, 2))["swapped 1 2"]


def test_the_climb_to_a_better_speed_passes_a_dip():
    sample = Sample.__new__(Sample)
    by_step = {0: 1, 1: 3, 2: 2, 3: 5, 4: 4}
    sample.evidence = lambda h: by_step.get(round(math.log(h.speed / 2000, SPEED_RATIO)), 0)
    found = sample.nearest_maximum(Hypothesis(2000, "threshold"))
    assert found.speed == pytest.approx(2000 * SPEED_RATIO**3)


def test_a_sensor_that_is_not_where_it_is_said_to_be():
    found = warnings(heard(*on_plate(150), GRID, 800), GRID | {8: (1150.0, 480.0)})
    assert list(found) == ["misfit 8"]


def test_a_speed_in_km_a_second_is_named_before_any_hit():
    assert "check that it is in m/s" in Locator(PLATE, 3.2).account.warnings["speed"]


@pytest.mark.parametrize("speed", [3, 2200, 5000, 3e6])
def test_a_wrong_speed(speed):
    text = warnings(heard(*on_plate(40)), speed=speed)["speed"]
    assert re.search(r"far better at (2,99|3,00)\d m/s", text)


@pytest.mark.parametrize(
    ("true", "given"), [("mm", "cm"), ("mm", "m"), ("m", "mm"), ("in", "mm"), ("cm", "mm")]
)
def test_a_wrong_unit(true, given):
    sensors = {c: np.divide(place, 1000 * METRES_IN[true]) for c, place in PLATE.items()}
    assert f"are in {true};" in warnings(heard(*on_plate(40)), sensors, unit=given)["unit"]


@pytest.mark.parametrize(
    ("places", "shape", "text"),
    [
        ([(0, 0), (500, 500), (1000, 1000), (1500, 1500)], {}, "one line or ring"),
        ([(0, 9), (750, 9), (1500, 9), (2250, 9)], {"circumference": 3000}, "one line or ring"),
        ([(0, 0), (1500, 0), (0, 900), (1500, 900)], {"circumference": 3000}, "one line or ring"),
        ([(0, 0), (1000, 0), (0, 1000)], {}, "add a fourth"),
        ([(0, 0), (1000, 0), (0, 1000), (0, 0)], {}, "channels 0 and 3 have the same position"),
    ],
)
def test_a_poor_layout_is_named_before_any_hit(places, shape, text):
    (warning,) = Locator(dict(enumerate(places)), SPEED, **shape).account.warnings.values()
    assert text in warning


@pytest.mark.parametrize("speed", [900, 3000, 7500])
def test_the_speed_is_fitted(speed):
    t, xy = on_plate(25)
    hits, locator = heard(t, xy), Locator(PLATE, "auto")
    found = locator.locate(hits.t * SPEED / speed, hits.channel)
    assert locator.wave_speed == pytest.approx(speed, rel=0.005)
    np.testing.assert_allclose(found.xy, xy, atol=12)
    assert locator.account.warnings == {}


def test_three_hits_fit_any_speed():
    hits = heard(*on_plate(50))
    hits = hits[np.isin(hits.channel, (1, 3, 5))]
    with pytest.raises(ValueError, match="cannot be fitted"):
        Locator(PLATE, "auto").locate(hits.t, hits.channel)
