"""Write docs/evidence.md."""

import os
import platform
import sys
from collections.abc import Iterable
from pathlib import Path

import flawmap
from evidence import (
    binned_tables,
    grade_tables,
    load_tables,
    online_tables,
    poisson_tables,
    stochastic_tables,
    zone_tables,
)
from evidence.page import prose

PAGE = Path(__file__).parents[1] / "docs" / "evidence.md"
TABLES = (
    zone_tables,
    grade_tables,
    load_tables,
    online_tables,
    binned_tables,
    stochastic_tables,
    poisson_tables,
)


def page(sections: Iterable[str]) -> str:
    introduction = f"""
        What flawmap {flawmap.__version__} measures on simulated data, with the papers' published
        figures beside ours. `python -m evidence`, run in the root of the repository, writes this
        page with its findings; do not edit it. Seeds are fixed. The machine was
        {platform.machine()} {platform.system()} with {os.cpu_count()} cores and Python
        {platform.python_version()}."""
    return "\n\n".join(["# Evidence", prose(introduction), *map(str.strip, sections)]) + "\n"


def main() -> None:
    sections = []
    for tables in TABLES:
        print(f"Running {tables.__name__}", file=sys.stderr)
        sections.append(tables.section())
    PAGE.write_text(page(sections), encoding="utf-8")
    print(f"Wrote {PAGE}", file=sys.stderr)


if __name__ == "__main__":
    main()
