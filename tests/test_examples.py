"""The tutorial's commands print what it says, and the scripts in examples/ run."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from support.programs import ROOT
from support.running import environment, flawmap

EXAMPLES = ROOT / "examples"
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8").replace("\\\n", "")


def commands(name):
    return [shlex.split(line) for line in re.findall(f"^    flawmap ({name} .+)", TUTORIAL, re.M)]


@pytest.fixture
def tank(tmp_path):
    return shutil.copytree(EXAMPLES / "tank", tmp_path / "tank")


def printed_by(script, folder, *arguments):
    command = [sys.executable, script, *arguments]
    return subprocess.check_output(command, cwd=folder, env=environment(), text=True)


def test_the_tutorial_prints_the_lines_that_it_shows(tank):
    shown = re.findall("```text\n(.+?)```", TUTORIAL, re.S)
    assert len(shown) == 2
    for command, lines in zip(commands("cluster"), shown, strict=True):
        done = flawmap(*command, cwd=tank, check=True)
        assert [line for line in lines.splitlines() if line not in done.stderr + done.stdout] == []
    assert "Channel 12" in (tank / "report.html").read_text(encoding="utf-8")


def test_the_tutorial_s_replay_gives_the_same_answer(tank, service, stream):
    (command,) = commands("send")
    faster = "--url", service.url, "--stream", stream, "--speed", 1000  # the last of a flag holds
    flawmap(*command, *faster, cwd=tank, check=True)
    view = service.http.post("/recluster", params={"stream": stream}).json()
    assert sorted(zone["grade"] for zone in view["clusters"]) == ["critical", "minor"]
    assert 12 in [finding["channel"] for finding in view["findings"]]


def test_the_recording_is_the_one_that_its_script_makes(tmp_path):
    (tmp_path / "tank").mkdir()
    printed_by(shutil.copy(EXAMPLES / "make_recording.py", tmp_path), tmp_path)
    for kept in (EXAMPLES / "tank").glob("*.csv"):
        made = (tmp_path / "tank" / kept.name).read_text().splitlines()
        assert len(made) == pytest.approx(len(kept.read_text().splitlines()), rel=0.05)


def test_analyze(tmp_path):
    assert "Channel 12 is critical" in printed_by(EXAMPLES / "1_analyze.py", tmp_path)
    assert (tmp_path / "map.png").exists() and (tmp_path / "report.html").exists()


def test_estimators(tmp_path):
    assert "K = 2.\n2 zones" in printed_by(EXAMPLES / "2_estimators.py", tmp_path)


def test_stream(tmp_path, service):
    assert "Zone 1 is critical" in printed_by(EXAMPLES / "3_stream.py", tmp_path, service.url)
