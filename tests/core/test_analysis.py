"""`flawmap.analyze`: one call gives what the command gives."""

import doctest
import json

import numpy as np
import pandas as pd
import pytest

import flawmap
from flawmap import analysis
from flawmap.simulation.example import example_test
from flawmap_service.cli.main import main

BOUNDS = 0, 0, 6000, 3000
CRACK = 4000, 1000


def tank(seed=0):
    """Pencil-lead breaks in the first minute, and then a steady flaw over an even background."""
    rng = np.random.default_rng(seed)
    places = rng.normal((1000, 2000), 5, (30, 2)), rng.normal(CRACK, 20, (150, 2))
    xy = np.concatenate([*places, rng.uniform(0, BOUNDS[2:], (700, 2))])
    t = np.r_[rng.uniform(0, 60, 30), rng.uniform(100, 3000, 850)]
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "t": t}).round(2)


@pytest.mark.slow
def test_a_file_a_frame_columns_and_the_command_agree(tmp_path, capsys):
    table, file = tank(), tmp_path / "tank.csv"
    table.to_csv(file, index=False)
    assert main(["cluster", str(file), "--json", "--bounds", *map(str, BOUNDS)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert len(printed["clusters"]) == 2
    assert json.loads(json.dumps(flawmap.analyze(file, bounds=BOUNDS).to_dict())) == printed
    for source in table, table.to_dict("list"):
        zones = flawmap.analyze(source, bounds=BOUNDS).zones
        assert json.loads(json.dumps(zones)) == printed["clusters"]


def test_labels_follow_the_order_of_the_source():
    result = flawmap.analyze(tank())
    crack = max(result.zones, key=lambda zone: zone["count"])
    assert np.mean(result.labels[30:180] == crack["id"]) > 0.95
    assert np.count_nonzero(result.labels == crack["id"]) == crack["count"]
    assert np.mean(result.labels[180:] == -1) > 0.98


def test_an_excluded_time_hides_only_its_own_events():
    result = flawmap.analyze(tank(), exclude_time="breaks=0,60")
    (zone,) = result.zones
    assert np.allclose(zone["mean"], CRACK, atol=10)
    assert set(result.labels[:30]) == {-1}


@pytest.mark.slow
def test_a_runaway_that_stopped_long_before_the_end_is_still_the_worst_grade():
    rng = np.random.default_rng(0)
    runaway = np.r_[rng.uniform(0, 1500, 100), rng.uniform(1500, 2000, 600)]
    xy = np.r_[rng.normal(CRACK, 20, (700, 2)), rng.uniform(0, BOUNDS[2:], (1500, 2))]
    t = np.r_[runaway, rng.uniform(0, 20_000, 1500)]
    result = flawmap.analyze({"x": xy[:, 0], "y": xy[:, 1], "t": t})
    assert (result.zones[0]["grade"], result.worst_grade) == ("minor", "critical")
    assert any(alert["alarm"] for alert in result.alerts)


@pytest.mark.slow
def test_hits_are_located_judged_drawn_and_reported(tmp_path):
    test = example_test()
    sensors = {each.channel: (each.x, each.y) for each in test.settings.sensors}
    hits = {name: getattr(test.hits, name) for name in ("t", "channel", "amplitude", "rise_time")}
    settings = {"sensors": sensors, "wave_speed": 3200, "circumference": 6000, "bounds": BOUNDS}
    result = flawmap.analyze(hits, load_file=test.loads.to_columns(), title="<b>", **settings)
    assert sorted(zone["grade"] for zone in result.zones) == ["critical", "minor"]
    assert sum(channel["hits"] for channel in result.channels) == len(test.hits)
    assert any(each["channel"] and each["cluster"] is None for each in result.findings)
    assert result.plot().axes
    result.report(tmp_path / "report.html")
    assert "&lt;b&gt;" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<table" in result._repr_html_()


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"wavespeed": 3200}, TypeError, "did you mean 'wave_speed'"),
        ({"bounds": (5, 5, 0, 0)}, flawmap.UserError, "bounds"),
        ({"method": "magic"}, flawmap.UserError, "no method 'magic'"),
        ({"exclude_time": "soon"}, flawmap.UserError, "NAME=START,END"),
        ({"x": "east"}, flawmap.UserError, "east"),
    ],
)
def test_a_bad_setting_is_named(settings, error, words):
    with pytest.raises(error, match=words):
        flawmap.analyze(tank()[:50], **settings)


def test_the_example_in_the_docstring_runs():
    outcome = doctest.testmod(analysis)
    assert outcome.attempted and not outcome.failed
