"""Compiled kernels are reused, but never outlive a change to a source that they hold."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import flawmap

FILES = {
    "settings/factor.py": "FACTOR = 2",
    "mixture/helper.py": """
from flawmap.jit import inlined
from flawmap.settings import factor
@inlined
def scaled(x): return factor.FACTOR * x
""",
    "mixture/outer.py": """
from flawmap.mixture.helper import scaled
from flawmap.jit import kernel
@kernel
def outer(x): return scaled(x)
""",
}


@pytest.mark.slow
def test_an_upgrade_of_a_file_that_a_kernel_imports_recompiles_it(tmp_path):
    package = tmp_path / "flawmap"
    shutil.copytree(Path(flawmap.__file__).parent, package, ignore=shutil.ignore_patterns("__py*"))
    for name, source in FILES.items():
        (package / name).write_text(source)

    def result_and_cache_hits():
        code = "from flawmap.mixture.outer import outer as f; print(f(1), len(f.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path).split()

    assert result_and_cache_hits() == [b"2", b"0"]
    assert result_and_cache_hits() == [b"2", b"1"]
    (package / "settings/factor.py").write_text("FACTOR = 3")
    assert result_and_cache_hits() == [b"3", b"0"]


@pytest.mark.slow
def test_an_upgrade_that_renames_an_argument_type_recompiles(tmp_path):
    """The old cache index names the old type, which can no longer be unpickled."""
    (tmp_path / "loop.py").write_text(
        "from flawmap.jit import kernel\n@kernel\ndef first(pair): return pair.a"
    )

    def result_with(name):
        source = f"from typing import NamedTuple\nclass {name}(NamedTuple):\n  a: int\n  b: int"
        (tmp_path / "pairs.py").write_text(source)
        code = f"import loop, pairs; print(loop.first(pairs.{name}(7, 8)))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path).strip()

    assert result_with("Before") == b"7"
    assert list(tmp_path.rglob("*.nbi"))
    assert result_with("After") == b"7"
