"""`flawmap cluster`, as a user runs it."""

import contextlib
import csv
import json
import os
import pty
import subprocess
import sys
import termios

import numpy as np
import pytest
from matplotlib.image import imread

from flawmap.report.table import zone_table
from flawmap_service.api.schemas.clusters import Clusters
from support.commands import CENTRES, run, save, two_zones
from support.running import flawmap

ROWS, TRUTH = two_zones()


@pytest.fixture
def events(tmp_path):
    return save(tmp_path / "events.csv", ROWS)


def test_the_table_lists_the_zones_and_errors_say_which_columns_were_used(events, capsys):
    status, out, errors = run(capsys, "cluster", events)
    summary, verdict, *_ = out.splitlines()
    header, *rows = out.split("\n\n")[1].splitlines()
    assert status == 0 and verdict.startswith("Verdict: flaws found. ")
    assert summary.startswith("2 zones among 600 events")
    assert header.split()[:6] == ["zone", "grade", "events", "share", "x", "y"]
    assert np.allclose(sorted([*map(float, row.split()[4:6])] for row in rows[:2]), CENTRES, atol=9)
    assert errors == 'read 600 events: x = "x", y = "y", t = "t", amplitude = "amplitude"\n'


def test_only_an_even_verdict_reads_as_calm(events, capsys):
    view = json.loads(run(capsys, "cluster", events, "--json")[1])
    zone = view["clusters"][0] | {"hold_events": 41, "felicity_ratio": 0.8, "grade": "active"}
    header, row = (
        zone_table(view | {"clusters": [zone | {"worst_grade": "critical"}]})
        .split("\n\n")[1]
        .splitlines()
    )
    assert header.endswith("in holds  Felicity  worst") and row.split()[-3:] == [
        "41",
        "0.80",
        "critical",
    ]

    view |= {
        "clusters": [],
        "verdict_reason": "Why.",
        "sensitivity": {"events": 14, "spread": 31.4},
    }
    calm = zone_table(view | {"verdict": "even"}, "mm")
    assert "No zones" in calm and "spread 31 mm would need about 14 events" in calm
    for verdict, suspects in ("doubtful", [zone | {"reason": "A broad hill."}]), (None, []):
        text = zone_table(view | {"verdict": verdict, "suspects": suspects})
        assert text.splitlines()[1].endswith("not an all-clear. Why.") and "No zones" not in text
        assert ("S1  A broad hill." in text) == bool(suspects)


def test_a_stricter_false_alarm_rate_costs_sensitivity(tmp_path, capsys):
    path = save(tmp_path / "sound.csv", np.random.default_rng(0).random((3000, 2)), "x,y")
    lax, strict = (
        json.loads(run(capsys, "cluster", path, "--json", "--false-alarm-rate", rate)[1])
        for rate in (0.01, 1e-6)
    )
    assert (strict["verdict"], strict["suspects"], strict["clusters"]) == ("even", [], [])
    assert lax["sensitivity"]["events"] < strict["sensitivity"]["events"]


def test_k_grows_unless_it_is_given(tmp_path, capsys):
    rng = np.random.default_rng(0)
    pits = rng.normal(1000 * np.mgrid[:6, :5].reshape(2, -1).T, 15, (40, 30, 2)).reshape(-1, 2)
    path = save(tmp_path / "pits.csv", pits, "x,y")
    _, out, errors = run(capsys, "cluster", path, "--json")
    assert len(json.loads(out)["clusters"]) == 30 and "no time was read" in errors
    assert json.loads(run(capsys, "cluster", path, "--json", "--k-max", 5)[1])["k"] <= 5


def test_standard_input_gives_the_shape_of_clusters_and_no_progress_bar(events):
    done = flawmap("cluster", "-", "--json", input=events.read_text())
    view = Clusters.model_validate_json(done.stdout)
    assert sum(zone.count for zone in view.clusters) + view.background.count == view.n == 600
    assert len(view.clusters) == 2 and len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("method", ["auto", "em"])
def test_labels_follow_the_file_whatever_its_order(tmp_path, capsys, method):
    order = np.random.default_rng(1).permutation(len(ROWS))
    path, labels = save(tmp_path / "shuffled.csv", ROWS[order]), tmp_path / "labels.csv"
    path.write_text(path.read_text().replace("\n", "\n5,,,50\n", 1))
    flags = "--json", "--labels", labels, "--method", method, "--k-max", 3
    _, out, errors = run(capsys, "cluster", path, *flags)
    written = list(csv.DictReader(labels.read_text().splitlines()))
    assert "skipped 1 row without a position: line 2" in errors
    assert [int(row["line"]) for row in written] == list(range(3, 603))
    assert [float(row["x"]) for row in written] == ROWS[order, 1].tolist()
    zones = sorted(json.loads(out)["clusters"], key=lambda zone: zone["mean"])
    found = np.array([row["cluster"] for row in written])
    expected = np.array([*(str(zone["id"]) for zone in zones), ""])[TRUTH[order]]
    assert np.mean(found == expected) > 0.98
    assert all(np.sum(found == str(zone["id"])) == zone["count"] for zone in zones)


def test_no_text_of_the_file_reaches_the_labels(tmp_path, capsys):
    path, labels = tmp_path / "formulas.csv", tmp_path / "labels.csv"
    rows = "".join(f"{x},{y},=1+1,@SUM(A1)\n" for _, x, y, _ in ROWS[1:])
    path.write_text(f"=x,+y,energy,note\n-1,-2,5,\n{rows}")
    run(capsys, "cluster", path, "--labels", labels)
    header, *written = csv.reader(labels.read_text().splitlines())
    assert header == ["line", "x", "y", "energy", "cluster"] and len(written) == 600
    assert np.isfinite([float(cell) for row in written for cell in row if cell]).all()


def test_plot_and_report(tmp_path, capsys):
    path = save(tmp_path / "<b>$x^.csv", ROWS, "t,X [$mm],Y [$mm],amplitude")
    plot, report = tmp_path / "map.png", tmp_path / "report.html"
    particulars = "--asset", "V-101", "--client", "Acme & Co", "--inspector", "night shift"
    assert run(capsys, "cluster", path, "--plot", plot, "--report", report, *particulars)[0] == 0
    assert all(text in report.read_text() for text in ("V-101", "Acme &amp; Co", "night shift"))
    pixels = np.rint(imread(plot)[..., :3] * 255)
    for colour in ((31, 119, 180), (255, 127, 14)):
        assert np.all(pixels == colour, axis=-1).sum() > 50
    assert "&lt;b&gt;$x^.csv" in report.read_text() and "<b>$" not in report.read_text()


@pytest.mark.parametrize("rows", [ROWS[:1], ROWS[:3], ROWS[[0] * 200], ROWS[TRUTH < 0]], ids=len)
def test_a_file_with_little_to_find_still_gives_every_output(tmp_path, capsys, rows):
    outputs = {"--labels": "l.csv", "--plot": "p.svg", "--report": "r.html"}
    flags = [word for flag, name in outputs.items() for word in (flag, tmp_path / name)]
    status, out, _ = run(capsys, "cluster", save(tmp_path / "few.csv", rows), *flags)
    assert status == 0 and f"among {len(rows)} event" in out
    assert all((tmp_path / name).stat().st_size for name in outputs.values())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "No such file"),
        (["."], "Is a directory"),
        (["events.csv", "--x", "u"], 'has no column "u"'),
        (["events.csv", "--encoding", "morse"], "is unknown"),
        (["events.csv", "--k-max", "-1"], "k_max"),
        (["events.csv", "--false-alarm-rate", "2"], "false_alarm_rate"),
        (["events.csv", "--labels", "events.csv"], "would overwrite"),
        (["events.csv", "--labels", "."], "is a folder"),
        (["events.csv", "--report", "absent/r.html"], "no folder"),
        (["events.csv", "--plot", "map.doc"], ".png"),
    ],
)
def test_a_slip_gets_one_line(events, capsys, monkeypatch, arguments, cause):
    monkeypatch.chdir(events.parent)
    status, out, errors = run(capsys, "cluster", *arguments)
    assert (status, out, errors.count("\n")) == (1, "", 1) and cause in errors


def test_long_work_draws_a_bar_on_a_terminal_only():
    program = (
        "import time; from flawmap_service.cli.file_options import progress_bar\n"
        "with progress_bar('reading') as show: time.sleep(0.6); show(0.5)"
    )
    command = [sys.executable, "-c", program]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with contextlib.closing(os.fdopen(screen, "rb", 0)) as shown, os.fdopen(terminal) as errors:
        subprocess.run(command, stderr=errors, check=True)
        errors.close()
        assert b"reading  50%" in shown.read(4096)
