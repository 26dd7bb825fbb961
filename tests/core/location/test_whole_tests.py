"""Simulated tests, located with no flag but the rig: on a line, and with the timing left open."""

import numpy as np
import pytest

from evidence.location_tables import warnings
from flawmap.simulation import Emitter, Rig, simulate
from support.rigs import RIGS
from support.vessels import SOUND, analyzed

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("sensors", "timing"), [(2, "peak"), (4, "auto")])
def test_a_crack_on_a_pipe_is_one_zone_and_a_sound_pipe_has_none(sensors, timing):
    rig = RIGS[f"pipe, {sensors} sensors"]
    place = 0.4 * rig.size[0], 0
    cracked = analyzed(simulate(rig, [SOUND, Emitter("crack", 400, place)]), timing=timing)
    (zone,) = cracked.zones
    assert zone["mean"] == pytest.approx(place, abs=30) and zone["grade"] == "critical"
    assert not cracked.events.xy[:, 1].any()
    assert analyzed(simulate(rig, [SOUND])).verdict == "even"


def test_two_sensors_say_that_they_cannot_choose_the_timing():
    result = analyzed(simulate(RIGS["pipe, 2 sensors"], [SOUND]))
    assert "cannot show whether peak fits better" in " ".join(result.notes)


def test_the_loudest_events_of_a_crack_form_no_second_zone():
    result = analyzed(simulate(Rig(), [SOUND, Emitter("crack", 5000, (1900, 1000))]))
    (zone,) = result.zones
    assert np.hypot(*np.subtract(zone["mean"], (1900, 1000))) < 30
    assert "peak" in " ".join(result.notes)


@pytest.mark.parametrize("emission", ["sound", "crack", "leak"])
@pytest.mark.parametrize("name", ["cylinder, 8 sensors", "plate of 1 m, 4 sensors in a square"])
def test_a_correct_setup_is_not_warned(name, emission):
    assert warnings(name, emission, None, seed=0) == {}
