"""The code behind docs/reference/evidence.md and docs/reference/papers.md, on a sample or two."""

import re

import numpy as np
import pytest

from evidence import (
    alarm_tables,
    binned_tables,
    detection_tables,
    finding_tables,
    online_tables,
    poisson_tables,
    running_icl,
    stochastic_tables,
)
from evidence.__main__ import page

SMALL = {
    "online": lambda: online_tables.section(samples=1),
    "binned": lambda: binned_tables.section(samples=1, sizes=(2000, 4000), count=1),
    "stochastic": lambda: stochastic_tables.section(starts=1),
    "poisson": lambda: poisson_tables.section(samples=1),
}


@pytest.mark.parametrize("section", SMALL.values(), ids=SMALL)
def test_a_section_has_whole_tables_and_a_finding(section):
    text = page("papers", [section()])
    tables = [block.splitlines() for block in text.split("\n\n") if block.startswith("|")]
    assert tables
    assert all(len({line.count("|") for line in table}) == 1 for table in tables)
    assert re.search(r"\*\*(Agrees|Disagrees)\.\*\*", text)
    assert not re.search(r"\b(nan|inf)\b", text)


def test_detection_gives_curves_and_a_sensitivity_that_holds(tmp_path):
    text = detection_tables.section(tmp_path / "curves.png", trials=1, histories=(2000,))
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert re.search(r"\| 2,000 \| 1\d \| \d+ \| 100% \|", text)


def test_each_run_of_a_vessel_is_counted_under_one_outcome():
    text = finding_tables.section(range(1), ("sound", "a leak"))
    assert "| sound | no | 2 | 0 | 0 | 0 |\n| a leak | yes | 0 | 0 | 0 | 2 |" in text


def test_the_bound_on_a_rate_is_clopper_and_pearsons():
    assert alarm_tables.upper_bound(0, 1000) == pytest.approx(1 - 0.05 ** (1 / 1000))
    assert alarm_tables.upper_bound(5, 5) == 1


def test_disagreement_ignores_the_numbering_of_classes():
    one, other = np.array([0, 0, 1, 1, -1]), np.array([1, 1, 0, -1, -1])
    assert binned_tables.disagreement(one, other) == pytest.approx(20)


def test_online_cem_finds_the_papers_four_classes():
    icls = online_tables.rescored_icls(4.0, 0, online_tables.AS_PUBLISHED)
    assert online_tables.chosen(icls)[-1] == online_tables.TRUE_K


def test_the_running_icl_stays_just_below_the_rescored_one():
    xy = np.random.default_rng(0).permutation(binned_tables.tank(800, seed=0))[:4000]
    running, rescored = running_icl.both_icls(xy, reclustered=3000)
    assert (running <= rescored + 1e-6).all()
    assert 0 < (rescored - running).max() < 0.01 * len(xy)
    assert running.argmax() == rescored.argmax()
