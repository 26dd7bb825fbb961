from dataclasses import replace

import numpy as np
import pytest

from flawmap.events import Hits
from flawmap.location.noise import Noise, NoiseRules, count_noise, find_noise
from flawmap.simulation import Emitter, Rig, simulate
from support.rigs import RIGS
from support.vessels import SOUND, analyzed


@pytest.mark.parametrize("name", [name for name in RIGS if name != "pipe, 2 sensors"])
def test_spikes_are_set_aside_and_real_hits_are_kept(name):
    rules = NoiseRules.of(RIGS[name].settings)
    spiked = simulate(replace(RIGS[name], spikes=100), [Emitter("sound", 1)])
    assert np.mean(find_noise(spiked.hits, rules) == Noise.SPIKE) > 0.95
    assert np.mean(find_noise(simulate(RIGS[name], [SOUND]).hits, rules) != Noise.NONE) < 0.002


@pytest.mark.slow
def test_hits_listed_twice_are_counted_and_make_no_second_event():
    test = simulate(Rig(), [SOUND])
    twice = replace(test, hits=test.hits[np.arange(len(test.hits)).repeat(2)])
    once, doubled = analyzed(test), analyzed(twice)
    np.testing.assert_array_equal(doubled.events.xy, once.events.xy)
    assert doubled.to_dict()["noise"]["duplicates"] == len(test.hits)


@pytest.mark.slow
def test_spikes_make_no_zone_and_their_count_is_shown():
    view = analyzed(simulate(Rig(spikes=200), [SOUND])).to_dict()
    assert view["verdict"] == "even"
    assert view["noise"]["spikes"] == pytest.approx(200 * 12, rel=0.02)


@pytest.mark.parametrize(
    ("filters", "dropped"),
    [({"min_amplitude": 50}, 0), ({"min_duration": 30}, 1), ({"max_duration": 900}, 2)],
)
def test_a_filter_drops_what_it_names_and_passes_what_was_not_measured(filters, dropped):
    hits = Hits.of(
        t=[1.000013, 2, 3, 4],
        channel=[1, 1, 1, 1],
        amplitude=[49, 50, 60, np.nan],
        duration=[30e-6, 29e-6, 901e-6, np.nan],
    )
    causes = find_noise(hits, NoiseRules.of(Rig().settings.model_copy(update=filters)))
    assert count_noise(causes)["filtered"] == 1 and causes[dropped] == Noise.FILTERED
