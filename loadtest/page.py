"""The performance page: a section for each benchmark, under a note on the machine."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil

from evidence.page import prose

_LIBRARIES = "numba", "scikit-learn", "river", "pysame"


def with_section(page: str, section: str, order: list[str]) -> str:
    """The page with that section in place of its earlier self."""
    found = [*re.split(r"^(?=## )", page, flags=re.MULTILINE)[1:], section]
    by_name = {text.partition("\n")[0][3:].lower(): text.strip() for text in found}
    kept = [by_name[name] for name in order if name in by_name]
    return "\n\n".join(["# Performance", _introduction(), *kept]) + "\n"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.machine()


def _introduction() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return prose(f"""
        `make bench` writes this page in about an hour; do not edit it.
        `make bench ARGS="--only plant ingest"` renews the sections of those names. The machine had
        {os.cpu_count()} cores ({_processor()}) and {psutil.virtual_memory().total / 2**30:.0f} GiB,
        with {platform.system()}, Python {platform.python_version()}, {libraries}. Senders, API,
        workers and store share those cores, on loopback. Settings are the defaults, with every
        write synced. A disk that syncs more slowly adds to each delay. The machine is virtual and
        its speed varies, so a delay or a rate can differ twofold between runs. Ratios are
        steadier.""")
