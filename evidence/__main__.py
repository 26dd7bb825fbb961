"""Write docs/evidence.md."""

import os
import platform
import sys
from pathlib import Path

import flawmap
from evidence import binned_tables, online_tables, stochastic_tables
from evidence.page import prose

PAGE = Path(__file__).parents[1] / "docs" / "evidence.md"


def main() -> None:
    introduction = f"""
        The papers' experiments, rerun with flawmap {flawmap.__version__} beside the published
        figures. `python -m evidence`, run in the root of the repository, writes this page with its
        findings; do not edit it. Seeds are fixed, so only the times depend on the machine:
        {platform.machine()} {platform.system()}, {os.cpu_count()} cores, Python
        {platform.python_version()}."""
    parts = ["# Evidence", prose(introduction)]
    for tables in (online_tables, binned_tables, stochastic_tables):
        print(f"Running {tables.__name__}", file=sys.stderr)
        parts.append(tables.section().strip())
    PAGE.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(f"Wrote {PAGE}", file=sys.stderr)


if __name__ == "__main__":
    main()
