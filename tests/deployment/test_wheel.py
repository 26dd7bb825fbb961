"""The wheel, built from just what the image copies, runs outside the checkout."""

import re
import shutil
import subprocess
import sys
import zipfile

from support.programs import ROOT
from support.running import Service
from support.streams import tank


def test_the_wheel_holds_both_packages_and_serves(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    build_stage = (ROOT / "docker" / "Dockerfile").read_text().split("FROM")[1]
    for line in re.findall(r"^COPY (.+) \S+$", build_stage, re.MULTILINE):
        for name in line.split():
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__py*"))
            else:
                shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=source, check=True
    )
    (wheel,) = source.glob("dist/*.whl")
    zipfile.ZipFile(wheel).extractall(site)
    assert sorted(path.name for path in site.glob("*[!o]")) == ["flawmap", "flawmap_service"]

    with Service(tmp_path, "--workers", 0, env={"PYTHONPATH": str(site)}) as service:
        assert service.send("default", tank(10)).n == 10
        for path in "/", "/static/main.js", "/report":
            assert service.http.get(path).status_code == 200
        (site / "flawmap_service/api/static/main.js").unlink()
        assert service.http.get("/static/main.js").status_code == 404, "the checkout was served"
