"""`pip download --platform win_amd64` for this project. It needs an index, so no test runs it.

    python tests/deployment/resolve_for_windows.py [PYTHON_VERSION]

pip takes `--platform` for the wheels' tags alone, and judges markers by the machine that it runs
on. So this gives it Windows' markers as well.
"""

import sys
import tempfile
import tomllib
from pathlib import Path

from pip._internal.cli.main import main
from pip._vendor.packaging import markers

if __name__ == "__main__":
    version = sys.argv[1] if sys.argv[1:] else "3.11"
    windows = markers.default_environment() | {
        "os_name": "nt",
        "sys_platform": "win32",
        "platform_system": "Windows",
        "platform_machine": "AMD64",
        "python_version": version,
        "python_full_version": f"{version}.0",
    }
    markers.default_environment = windows.copy
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    with tempfile.TemporaryDirectory() as folder:
        target = "--platform", "win_amd64", "--python-version", version, "--only-binary", ":all:"
        sys.exit(main(["download", *target, "--dest", folder, *project["dependencies"]]))
