"""Hits become the events that made them, however they arrive."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial import KDTree

from flawmap.events import Hits
from flawmap.location.layout import Layout
from flawmap.location.located import Located
from flawmap.location.locator import Locator
from flawmap.vessel import Vessel
from support.hit_files import PLATE, SPEED, heard, in_order, on_plate

GRID = {1 + i: (1000.0 * (i % 4), 1000.0 * (i // 4)) for i in range(16)}
VESSEL = {"circumference": 3000, "length": 2000, "head_depth": 250}
SPHERE = {"circumference": 3000, "length": 0, "head_depth": 3000 / (2 * np.pi)}


def rings(*heights):
    places = [(750.0 * i + 375 * (row % 2), y) for row, y in enumerate(heights) for i in range(4)]
    return dict(enumerate(places, 1))


def located(hits, sensors=PLATE, speed=SPEED, **settings):
    locator = Locator(sensors, speed, **settings)
    return Located.joined([locator.add_hits(hits), locator.finish()]), locator.account


def busy(seed, count=400):
    """A hundred events a second on `GRID`, with late and stray hits."""
    rng = np.random.default_rng(seed)
    t, xy = np.sort(rng.uniform(0, count / 100, count)), rng.uniform(0, 3000, (count, 2))
    hits = heard(t, xy, GRID, reach=1900, noise=2e-6, seed=seed)
    hits.t[:] += (rng.random(len(hits)) < 0.03) * rng.uniform(50e-6, 300e-6, len(hits))
    noise_hits = len(hits) // 10
    noise_hits = Hits.of(rng.uniform(0, t[-1], noise_hits), rng.integers(1, 17, noise_hits), 48)
    return t, xy, in_order(hits, noise_hits)


def assert_same(one, other):
    for first, second in zip(one.columns(), other.columns(), strict=True):
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(("unit", "in_mm"), [("mm", 1), ("m", 1000), ("in", 25.4)])
def test_a_plate_in_any_unit(unit, in_mm):
    t, xy = on_plate(30)
    hits = heard(t, xy)
    found, account = located(hits, {c: np.divide(p, in_mm) for c, p in PLATE.items()}, unit=unit)
    np.testing.assert_allclose(found.xy * in_mm, xy, atol=12)
    np.testing.assert_allclose(found.t, t, rtol=0, atol=5e-6)
    np.testing.assert_array_equal(found.amplitude, hits.amplitude.reshape(30, 6).max(axis=1))
    assert (account.used, account.unused, account.warnings) == (180, {}, {})


def test_a_cylinder_across_its_seam():
    sensors, x = rings(0, 800), np.linspace(-200, 200, 20) % 3000
    xy = np.column_stack([x, np.full(20, 300)])
    hits = heard(np.arange(20), xy, sensors, circumference=3000)
    np.testing.assert_allclose(located(hits, sensors, circumference=3000)[0].xy, xy, atol=8)


@pytest.mark.parametrize(
    ("shape", "sensors"), [(VESSEL, rings(-100, 1000, 2100)), (SPHERE, rings(-350, 350))]
)
def test_a_whole_vessel_up_to_its_crowns(shape, sensors):
    vessel, rng = Vessel(**shape), np.random.default_rng(0)
    xy = np.column_stack([rng.uniform(0, 3000, 60), np.linspace(*vessel.crowns, 60)])
    found, account = located(heard(np.arange(60), xy, sensors, **shape), sensors, **shape)
    assert np.linalg.norm(vessel.in_space(found.xy) - vessel.in_space(xy), axis=1).max() < 15
    assert account.warnings == {}


def test_distances_on_a_sphere_are_great_circles():
    sphere, sensors = Vessel(**SPHERE), rings(-700, 0, 300)
    xy = np.random.default_rng(0).uniform((0, -750), (3000, 750), (500, 2))
    places = sphere.in_space(np.array(list(sensors.values())))
    angles = np.arccos((places @ sphere.in_space(xy).T / sphere.radius**2).clip(-1, 1))
    off = np.abs(Layout(sensors, **SPHERE).distances(xy) - sphere.radius * angles)
    assert np.quantile(off, 0.99) < 1
    assert off.max() < 10  # at the antipode, where the distance has a cusp


def test_the_way_over_a_head_is_taken_where_it_is_shorter():
    distances = Layout(rings(0, 1000), **VESSEL).distances(np.array([[1500, 0], [1875, 1000]]))
    assert distances[0, 0] == pytest.approx(2 * Vessel(**VESSEL).head_arc, abs=1)
    assert distances[4, 1] == pytest.approx(1500, abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_events_with_late_and_stray_hits(seed):
    t, xy, hits = busy(seed)
    found, account = located(hits, GRID)
    true, given = np.column_stack([1e5 * t, xy]), np.column_stack([1e5 * found.t, found.xy])
    assert np.mean(KDTree(given).query(true)[0] < 30) > 0.96
    assert np.mean(KDTree(true).query(given)[0] > 100) < 0.02
    assert account.used == found.hits.sum()
    assert account.used + sum(account.unused.values()) == len(hits)
    assert account.warnings == {}


@pytest.mark.parametrize("noise", [0.3e-6, 2e-6, 10e-6])
def test_the_error_estimate_is_the_error(noise):
    t, xy = on_plate(300)
    found, _ = located(heard(t, xy, noise=noise))
    off = np.linalg.norm(found.xy - xy, axis=1)
    assert 0.7 < np.sqrt(np.mean((off / found.error) ** 2)) < 1.4


@pytest.mark.parametrize("seed", range(3))
def test_neither_cuts_nor_previews_nor_order_change_the_events(seed):
    rng, (_, _, hits) = np.random.default_rng(seed), busy(seed)
    written = hits[(hits.t + rng.uniform(0, 0.5, len(hits))).argsort()]
    locator, parts = Locator(GRID, SPEED), []
    for start, end in pairwise([0, *np.sort(rng.integers(len(hits), size=20)), len(hits)]):
        parts.append(locator.add_hits(written[start:end]))
        last = locator.preview()
    assert_same(last, locator.finish())
    found = Located.joined([*parts, last])
    assert len(last) < len(found) / 2
    assert_same(found, located(written, GRID)[0])
    np.testing.assert_array_equal(found.xy, located(hits, GRID)[0].xy)


def test_locate_takes_hits_in_any_order():
    t, xy = on_plate(50)
    hits = heard(t, xy)[np.random.default_rng(0).permutation(300)]
    np.testing.assert_allclose(Locator(PLATE, SPEED).locate(hits.t, hits.channel).xy, xy, atol=12)


def test_a_clock_that_starts_again():
    hits = heard(*on_plate(30))
    found, account = located(Hits.joined([hits, hits]))
    assert len(found) == 60
    assert "steps back 1 time," in account.warnings["clock"]


def test_echoes_are_no_events():
    t, xy = on_plate(20)
    hits = heard(t, xy)
    echoes = replace(hits, t=hits.t + 0.8e-3, amplitude=hits.amplitude - 20)
    found, account = located(in_order(hits, echoes))
    np.testing.assert_allclose(found.xy, xy, atol=12)
    assert account.unused == {"in the echo of a stronger event": 120}


@pytest.mark.parametrize(("lockout", "events"), [(None, 40), (0.02, 20)])
def test_a_weak_event_after_a_strong_one_needs_a_lockout_to_go(lockout, events):
    t, xy = on_plate(20)
    weak = heard(t + 0.01, xy[::-1])
    hits = in_order(heard(t, xy), replace(weak, amplitude=weak.amplitude - 20))
    assert len(located(hits, lockout=lockout)[0]) == events


def test_peaks_are_timed_when_thresholds_are_crossed_early():
    t, xy = on_plate(40)
    hits = heard(t, xy)
    rise = np.random.default_rng(0).uniform(0.05, 0.4, 240) * (hits.t - np.repeat(t, 6))
    hits = in_order(replace(hits, t=hits.t - rise, rise_time=rise))
    peak, threshold = (located(hits, timing=timing)[0] for timing in ("peak", "threshold"))
    np.testing.assert_allclose(peak.xy, xy, atol=12)
    assert np.median(threshold.error) > 5 * np.median(peak.error)


def test_min_hits():
    hits = heard([1, 2], [(800, 400), (800, 400)])[:9]
    assert located(hits)[0].hits.tolist() == [6, 3]
    found, account = located(hits, min_hits=4)
    assert (len(found), account.unused) == (1, {"in events with too few hits": 3})


def test_hits_that_cannot_be_used_are_counted():
    bad = Hits.of([np.nan, 1.5, 1.6, 1.7, 1.8], [1, 1.5, 9, 9, 2])
    _, account = located(Hits.joined([heard([1], [(800, 400)]), bad]))
    assert account.unused == {
        "with no time or channel": 2,
        "on a channel with no position": 2,
        "heard by fewer than three sensors": 1,
    }
    assert "channel 9 has no position, so its 2 hits" in account.warnings["unplaced 9"]


@pytest.mark.parametrize(
    ("sensors", "settings", "cause"),
    [
        ({1: (0, 0), 2: (1, 0)}, {}, "3 to 256 sensors"),
        (dict.fromkeys(PLATE, (5, 5)), {}, "all in one place"),
        (PLATE | {7: (np.nan, 0)}, {}, "channel 7 needs a finite x and y"),
        (PLATE | {7: (0, 9000)}, VESSEL, "channel 7 is at y = 9000, off the vessel"),
        (PLATE, {"length": 100}, "needs all of"),
        (PLATE, {"wave_speed": 0}, "above 0"),
        (PLATE, {"unit": "yard"}, "one of mm"),
        (PLATE, {"timing": "first"}, "threshold or peak"),
        (PLATE, {"min_hits": 7}, "3 to 6 hits"),
    ],
)
def test_a_rig_that_cannot_be(sensors, settings, cause):
    with pytest.raises(ValueError, match=cause):
        Locator(sensors, **{"wave_speed": SPEED} | settings)
