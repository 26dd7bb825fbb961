"""Compiled kernels are reused, but never outlive a change to a source that they hold."""

import shutil
import subprocess
import sys
from pathlib import Path

import flawmap

FILES = {
    "model/factor.py": "FACTOR = 2",
    "kernels/helper.py": """
from flawmap.kernels.jit import inlined
from flawmap.model import factor
@inlined
def scaled(x): return factor.FACTOR * x
""",
    "kernels/outer.py": """
from flawmap.kernels.helper import scaled
from flawmap.kernels.jit import kernel
@kernel
def outer(x): return scaled(x)
""",
}


def test_an_upgrade_of_a_file_that_a_kernel_imports_recompiles_it(tmp_path):
    package = tmp_path / "flawmap"
    shutil.copytree(Path(flawmap.__file__).parent, package, ignore=shutil.ignore_patterns("__py*"))
    for name, source in FILES.items():
        (package / name).write_text(source)

    def result_and_cache_hits():
        code = "from flawmap.kernels.outer import outer as f; print(f(1), len(f.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path).split()

    assert result_and_cache_hits() == [b"2", b"0"]
    assert result_and_cache_hits() == [b"2", b"1"]
    (package / "model/factor.py").write_text("FACTOR = 3")
    assert result_and_cache_hits() == [b"3", b"0"]
