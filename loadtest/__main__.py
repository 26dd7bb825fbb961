"""`python -m loadtest`: run every benchmark, and write docs/performance.md."""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

from loadtest import files, footprint, ingest, kernel, page, search, soak

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "kernel": kernel.measure,
            "search": search.measure,
            "ingest": partial(ingest.measure, Path(scratch)),
            "footprint": partial(footprint.measure, Path(scratch)),
            "files": files.measure,
            "soak": partial(soak.measure, Path(scratch)),
        }
        parser = argparse.ArgumentParser(prog="python -m loadtest", description=__doc__)
        parser.add_argument("--only", choices=parts, help="print one part, and leave the page")
        only = parser.parse_args().only
        figures = {}
        for name in [only] if only else parts:
            print(f"Running {name}", file=sys.stderr)
            figures[name] = parts[name]()
            for key, value in figures[name].items():
                print(f"  {key:32}{value:18,.3f}", flush=True)
    if not only:
        print("Running the peers", file=sys.stderr)
        PAGE.write_text(page.render(figures, search.peers()), encoding="utf-8")
        print(f"Wrote {PAGE}", file=sys.stderr)


if __name__ == "__main__":
    main()
