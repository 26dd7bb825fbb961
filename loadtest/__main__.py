"""`python -m loadtest`: run the benchmarks, and write their sections of the performance page."""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from loadtest import (
    files,
    footprint,
    hits,
    ingest,
    kernel,
    locate,
    page,
    plant,
    search,
    sections,
    soak,
)

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "performance.md"

# In the page's order: how each is measured in a scratch folder, and how that is told.
PARTS: dict[str, tuple[Callable[[Path], Any], Callable[[Any], list[str]]]] = {
    "ingest": (ingest.measure, sections.of_ingest),
    "hits": (hits.measure, sections.of_hits),
    "plant": (plant.measure, sections.of_plant),
    "sizing": (plant.capacity, sections.of_sizing),
    "footprint": (footprint.measure, sections.of_footprint),
    "kernel": (lambda _: kernel.measure(), sections.of_kernel),
    "search": (lambda _: search.measure(), sections.of_search),
    "peers": (lambda _: search.peers(), sections.of_peers),
    "files": (lambda _: files.measure(), sections.of_files),
    "locating": (lambda _: locate.measure(), sections.of_locating),
    "soak": (soak.measure, sections.of_soak),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m loadtest", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="these parts")
    for name in parser.parse_args().only:
        print(f"Running {name}", file=sys.stderr)
        measure, tell = PARTS[name]
        with tempfile.TemporaryDirectory() as scratch:
            section = "\n\n".join([f"## {name.capitalize()}", *tell(measure(Path(scratch)))])
        print(section, end="\n\n", flush=True)
        text = page.with_section(PAGE.read_text(encoding="utf-8"), section, [*PARTS])
        PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
