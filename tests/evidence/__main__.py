"""Write docs/reference/evidence.md and docs/reference/papers.md, or the one that is named."""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from evidence import (
    alarm_tables,
    binned_tables,
    detection_tables,
    finding_tables,
    grade_tables,
    load_tables,
    location_tables,
    online_tables,
    poisson_tables,
    steps_figure,
    stochastic_tables,
    zone_tables,
)
from evidence.page import prose

DOCS = Path(__file__).parents[2] / "docs" / "reference"
ABOUT = {
    "evidence": "How far an answer can be trusted, measured on simulated tests with known truth.",
    "papers": "The experiments of the papers behind the library, with their figures beside ours.",
}
SECTIONS: dict[str, tuple[Callable[[], str], ...]] = {
    "evidence": (
        partial(detection_tables.section, DOCS / "detection.png"),
        alarm_tables.section,
        zone_tables.section,
        grade_tables.section,
        load_tables.section,
        finding_tables.section,
        location_tables.section,
    ),
    "papers": (
        online_tables.section,
        binned_tables.section,
        stochastic_tables.section,
        poisson_tables.section,
    ),
}


def page(name: str, sections: Iterable[str]) -> str:
    introduction = f"""
        {ABOUT[name]} `make evidence` writes this page; do not edit it. Seeds are fixed. The
        machine was {platform.machine()} {platform.system()} with {os.cpu_count()} cores and Python
        {platform.python_version()}."""
    blocks = [f"# {name.title()}", prose(introduction), *map(str.strip, sections)]
    return "\n\n".join(blocks) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m evidence", description=__doc__)
    parser.add_argument("page", nargs="?", choices=SECTIONS)
    chosen = parser.parse_args().page
    steps_figure.draw(DOCS.parent / "concepts" / "steps.png")
    for name in [chosen] if chosen else SECTIONS:
        sections = []
        for section in SECTIONS[name]:
            sections.append(section())
            print(f"Measured: {sections[-1].splitlines()[0].lstrip('# ')}", file=sys.stderr)
        (DOCS / f"{name}.md").write_text(page(name, sections), encoding="utf-8")


if __name__ == "__main__":
    main()
