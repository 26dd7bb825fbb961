"""What the service relies on when it carries its models forward."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from flawmap.mixture.online.advance import advance, advance_rows
from flawmap.results import model_set as b
from flawmap.results.model_set import ModelSet
from flawmap.settings.clustering import MAX_K, Settings
from support.online_cases import MODELS, RULES, SIDE, assert_sound, events, frame, start

every_rule = pytest.mark.parametrize("rule", RULES)
every_model = pytest.mark.parametrize("model", MODELS)
either_surface = pytest.mark.parametrize("cylinder", [False, True])


def same_bits(one, other):
    return (one.ks, one.n, one.outside, one.rows.tobytes()) == (
        other.ks, other.n, other.outside, other.rows.tobytes(),
    )  # fmt: skip


@pytest.mark.slow
@every_rule
@every_model
@either_surface
@pytest.mark.parametrize("learning_rate", [0.3, 0.001])  # the second makes masses start again
def test_batches_and_workers_change_no_bit(rule, model, cylinder, learning_rate):
    settings = Settings(model=model, online_rule=rule, learning_rate=learning_rate)
    rng, xy = np.random.default_rng(0), events(400)
    place = replace(frame(cylinder), support=(0, 1, SIDE, SIDE))
    before = start(settings, settings.ks)
    whole = advance(before, place, settings, xy)
    assert whole.outside > 0

    model_set = before
    for batch in np.split(xy, np.sort(rng.integers(400, size=60))):
        model_set = advance(model_set, place, settings, batch)
    assert same_bits(model_set, whole)

    for share in np.split(rng.permutation(21), [1, 3, 12]):
        assert same_bits(advance(before.only(share), place, settings, xy), whole.only(share))
    halves = [whole.only(range(9, 21)), whole.only(range(9))]
    assert same_bits(ModelSet.join(halves), whole)
    assert same_bits(before, start(settings, settings.ks))


@pytest.mark.parametrize("rule", ["natural", "em", "kmeans"])
@every_model
@either_surface
@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 0), (0.1, 6e6)])
def test_unit_and_origin_do_not_matter(rule, model, cylinder, unit, origin):
    settings, xy, place = Settings(model=model, online_rule=rule), events(), frame(cylinder)
    before = start(settings, range(7))
    scales = np.ones(b.COLUMNS)
    scales[b.MEAN + b.ANCHOR + b.SUMS] = unit
    scales[np.ravel(b.COVARIANCE + b.PRODUCTS)] = unit**2
    moved = replace(
        place,
        origin=tuple(np.multiply(place.origin, unit) + origin),
        log_area=place.log_area + 2 * np.log(unit),
        variance_floor=tuple(np.multiply(place.variance_floor, unit**2)),
        circumference=SIDE * unit if cylinder else None,
    )
    plain = advance(before, place, settings, xy)
    other = advance(replace(before, rows=before.rows * scales), moved, settings, xy * unit + origin)
    assert np.allclose(other.rows / scales, plain.rows, atol=1e-5)
    shift = plain.n * 2 * np.log(unit)
    assert other.icl(moved, settings) + shift == pytest.approx(plain.icl(place, settings))


@every_rule
def test_whole_turns_of_a_cylinder_do_not_matter(rule):
    settings, xy, place = Settings(online_rule=rule), events(), frame(cylinder=True)
    turns = np.random.default_rng(0).integers(-50, 50, (len(xy), 1)) * [SIDE, 0]
    before = start(settings, range(6))
    plain, turned = (advance(before, place, settings, each) for each in (xy, xy + turns))
    assert np.allclose(turned.rows, plain.rows)


def wild_streams():
    rng = np.random.default_rng(0)
    yield np.tile([8.0, 12.0], (3000, 1))
    yield np.outer(rng.normal(size=500), [1, 2]) * 1e6
    yield rng.choice([-1e12, 1e12], (300, 2))
    yield rng.choice([-1, 1], (500, 2)) * 10 ** rng.uniform(-300, 12, (500, 2))
    yield np.r_[events(100), [[1e12, 1e12]], np.zeros((2000, 2)), events(100)]
    yield rng.choice([np.nan, np.inf, -np.inf, 1e308, 5.0], (200, 2))


@pytest.mark.slow
@every_rule
@every_model
@either_surface
@pytest.mark.parametrize("background", [True, False])
@pytest.mark.filterwarnings("error")
def test_wild_events_leave_every_model_sound(rule, model, cylinder, background):
    for learning_rate, floor, equal_weights in [
        (0.3, 1e-2, False),
        (1e-3, 1e-24, False),
        (1e-3, 1e-24, True),
    ]:
        settings = Settings(
            k_max=5, model=model, equal_weights=equal_weights, background=background
        )
        settings = replace(settings, online_rule=rule, learning_rate=learning_rate)
        place = frame(cylinder, (floor, floor))
        for xy in wild_streams():
            model_set = advance(start(settings, settings.ks, n=1), place, settings, xy)
            assert_sound(model_set, place, settings)


@every_rule
def test_events_outside_the_frame_are_counted_and_move_nothing(rule):
    settings = Settings(online_rule=rule)
    place = replace(frame(), support=(0, 0, SIDE, SIDE), unlocated=((8.0, 12.0),))
    before = start(settings, range(4))
    after = advance(before, place, settings, np.array([[8.0, 12.0], [-1, 5], [5, 21]]))
    assert (after.n, after.outside) == (103, 3)
    assert (after.rows == before.rows).all()
    gain = after.log_likelihoods(place) - before.log_likelihoods(place)
    assert gain == pytest.approx(np.full(4, -3 * place.log_area))


@pytest.mark.parametrize("model", ["VII", "VVI", "VVV"])
def test_the_vector_and_scalar_kernels_agree_up_to_the_largest_k(model):
    settings, xy = Settings(model=model), events(2000)
    before = start(settings, range(MAX_K + 1), n=2000)
    together, each = advance(before, frame(), settings, xy), before.rows.copy()
    advance_rows(each, before.ks, before.n, frame(), settings, xy, weights=np.ones(len(xy)))
    assert np.allclose(together.rows[:, : b.MASS], each[:, : b.MASS])


def test_a_malformed_model_set_or_batch_is_refused():
    settings = Settings()
    model_set = start(settings, [1, 2])
    with pytest.raises(ValueError, match=r"shape \(m, 2\)"):
        advance(model_set, frame(), settings, np.zeros((5, 3)))
    with pytest.raises(ValueError, match="needs rows of shape"):
        advance(replace(model_set, ks=(1, 3)), frame(), settings, events(5))
    with pytest.raises(ValueError, match="must rise"):
        advance(replace(model_set, ks=(2, 1)), frame(), settings, events(5))


ON_ANOTHER_PROCESSOR = """
import sys
import numpy as np
from flawmap.settings.clustering import Settings
from flawmap.mixture.online.advance import advance
from support.online_cases import events, frame, start
np.save(sys.argv[1], advance(start(Settings(), range(21)), frame(True), Settings(), events()).rows)
"""


@pytest.mark.slow
def test_the_vector_kernel_needs_no_extension_of_the_instruction_set(tmp_path):
    baseline = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    environment = os.environ | baseline | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", ON_ANOTHER_PROCESSOR, tmp_path / "rows.npy"]
    subprocess.run(command, env=environment, check=True)
    here = advance(start(Settings(), range(21)), frame(True), Settings(), events())
    assert np.allclose(np.load(tmp_path / "rows.npy"), here.rows)
