"""The `flawmap` command."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence

import flawmap
from flawmap.errors import UserError
from flawmap_service.cli import cluster, demo, locate, send, service

_COMMANDS = {
    "demo": ("serve a simulated tank test", demo.add_arguments, demo.run),
    "serve": ("run the API, the workers and the store", service.serve_arguments, service.serve),
    "worker": ("run one more worker", service.worker_arguments, service.worker),
    "send": ("stream a file to a service", send.add_arguments, send.run),
    "cluster": ("find the zones in a file, with no server", cluster.add_arguments, cluster.run),
    "locate": ("turn an instrument's hits into events", locate.add_arguments, locate.run),
    "backup": ("copy a running store to a file", service.copy_arguments, service.backup),
    "restore": ("fill a folder or store from a backup", service.copy_arguments, service.restore),
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="flawmap", description="Find, follow and grade flaws in acoustic-emission events."
    )
    parser.add_argument("--version", action="version", version=f"flawmap {flawmap.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (summary, add_arguments, run) in _COMMANDS.items():
        # No abbreviations: a later flag would make a script's abbreviation ambiguous.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_arguments(command)
        command.set_defaults(run=run)
    args = parser.parse_args(arguments)
    _tell_of_compiling()
    try:
        return int(args.run(args))
    except BrokenPipeError:  # as in `flawmap cluster FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (UserError, OSError) as error:
        print(f"flawmap: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _tell_of_compiling() -> None:
    """A first run is silent for many seconds, which looks like a hang."""
    logger = logging.getLogger("flawmap.jit")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("note: %(message)s"))
    logger.handlers = [handler]
    logger.setLevel(logging.INFO)
    logger.propagate = False
