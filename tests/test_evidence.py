"""The code behind docs/evidence.md, on a sample or two."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[1]))  # evidence/ is not in the wheel

from evidence import binned_tables, online_tables, poisson_tables, running_icl, stochastic_tables
from evidence.__main__ import page

SMALL = {
    "online": lambda: online_tables.section(samples=1),
    "binned": lambda: binned_tables.section(samples=1, sizes=(2000, 4000), count=1),
    "stochastic": lambda: stochastic_tables.section(starts=1),
    "poisson": lambda: poisson_tables.section(samples=1),
}


@pytest.mark.parametrize("section", SMALL.values(), ids=SMALL)
def test_a_section_has_whole_tables_and_a_finding(section):
    text = page([section()])
    tables = [block.splitlines() for block in text.split("\n\n") if block.startswith("|")]
    assert tables
    assert all(len({line.count("|") for line in table}) == 1 for table in tables)
    assert re.search(r"\*\*(Agrees|Disagrees)\.\*\*", text)
    assert not re.search(r"\b(nan|inf)\b", text)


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
