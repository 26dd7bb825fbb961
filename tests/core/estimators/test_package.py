"""The public names, and the examples in their docstrings and in the manual."""

import doctest
import inspect
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import flawmap

MANUAL = Path(__file__).parents[3] / "docs" / "reference" / "library.md"


@pytest.mark.parametrize("name", sorted(set(flawmap.__all__) - {"NotFittedError"}))
def test_each_public_name_has_an_example_that_runs(name):
    public = getattr(flawmap, name)
    names = vars(inspect.getmodule(public)).copy()
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted
    assert not result.failed


def test_the_manual_runs_and_covers_every_name():
    text = MANUAL.read_text(encoding="utf-8").replace("```", "")
    example = doctest.DocTestParser().get_doctest(text, {}, MANUAL.name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed
    assert [name for name in flawmap.__all__ if f"`{name}" not in text] == []


def test_the_version_is_the_distributions_and_other_names_are_absent():
    assert flawmap.__version__ == version("flawmap")
    assert not hasattr(flawmap, "GaussianMixture")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import flawmap.results.model_set, flawmap.estimators.method_names", {"numba", "scipy"}),
        (
            "import flawmap.estimators.methods",
            {"flawmap.estimators.base", "scipy.special", "scipy.spatial"},
        ),
        ("from flawmap import *", {"sklearn", "pandas"}),
    ],
)
def test_imports_stay_light(code, absent):
    listing = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", listing], text=True).split()
    assert not absent & set(loaded)
