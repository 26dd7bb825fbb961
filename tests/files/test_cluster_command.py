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

from files.commands import CENTRES, run, save, two_zones
from flawmap_service.api.schemas import Clusters
from running import flawmap

ROWS, TRUTH = two_zones()


@pytest.fixture
def events(tmp_path):
    return save(tmp_path / "events.csv", ROWS)


def test_the_table_lists_the_zones_and_errors_say_which_columns_were_used(events, capsys):
    status, out, errors = run(capsys, "cluster", events)
    summary, _, header, *rows = out.splitlines()
    assert status == 0 and summary.startswith("2 zones among 600 events")
    assert header.split()[:6] == ["zone", "grade", "events", "share", "x", "y"]
    assert np.allclose(sorted([*map(float, row.split()[4:6])] for row in rows[:2]), CENTRES, atol=9)
    assert errors == 'read 600 events: x = "x", y = "y", t = "t", amplitude = "amplitude"\n'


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
    assert run(capsys, "cluster", path, "--plot", plot, "--report", report)[0] == 0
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
