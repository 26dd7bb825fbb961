"""`flawmap locate`."""

import io

import numpy as np
import pytest

from flawmap_service.cli.main import main
from support.hit_files import PLATE, SPEED, heard, on_plate, write_dta, write_sensors

T, XY = on_plate(30)


@pytest.fixture
def locate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_dta(tmp_path / "test.DTA", heard(T, XY), [(0.5, 2.5)])
    write_sensors(tmp_path / "sensors.csv")
    write_sensors(tmp_path / "five.csv", {c: PLATE[c] for c in range(1, 6)})
    return lambda flags: (main(["locate", "test.DTA", *flags.split()]), *capsys.readouterr())


def test_events_go_to_the_output_and_the_account_to_the_errors(locate):
    status, out, err = locate("--sensors sensors.csv --wave-speed auto --load 1 --load-scale 4")
    assert status == 0
    assert out.startswith("t,x,y,amplitude,energy,load,hits,residual,error\n")
    events = np.genfromtxt(io.StringIO(out), delimiter=",", names=True)
    np.testing.assert_allclose(events["t"], T, rtol=0, atol=5e-6)
    np.testing.assert_allclose(np.column_stack([events["x"], events["y"]]), XY, atol=12)
    assert set(events["load"]) == {10}
    assert "located 30 events from 180 of 180 hits" in err
    assert "the wave speed was fitted as" in err


def test_a_channel_with_no_position_is_named(locate, tmp_path):
    status, out, err = locate(f"--sensors five.csv --wave-speed {SPEED} --out events.csv")
    assert (status, out) == (0, "")
    assert len((tmp_path / "events.csv").read_text().splitlines()) == 31
    assert "warning: channel 6 has no position, so its 30 hits were not used" in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "give --sensors FILE (columns channel, x, y) and --wave-speed"),
        ("--sensors missing.csv --wave-speed 3000", "missing.csv"),
        ("--sensors sensors.csv --wave-speed -1", "above 0"),
        ("--sensors sensors.csv --wave-speed 3000 --length 5", "a vessel needs all of"),
        ("--sensors sensors.csv --wave-speed 3000 --load PA5", "no parametric input"),
        ("--sensors sensors.csv --wave-speed 3000 --out test.DTA", "is being read"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_the_output(locate, tmp_path, flags, cause):
    (tmp_path / "events.csv").write_text("kept")
    status, _, err = locate(f"--out events.csv {flags}")
    assert status == 1
    assert cause in err
    assert (tmp_path / "events.csv").read_text() == "kept"
