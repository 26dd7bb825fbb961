"""The commands that run and look after a service: serve, worker, backup and restore."""

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from flawmap.errors import UserError

if TYPE_CHECKING:
    from flawmap_service.settings.service import Config

_MORE_SETTINGS = (
    "Each flag is also a FLAWMAP_* variable and a key of the TOML file. Tokens "
    "(FLAWMAP_INGEST_TOKEN, FLAWMAP_READ_TOKEN, FLAWMAP_OPERATOR_TOKEN, FLAWMAP_ADMIN_TOKEN) "
    "and FLAWMAP_WEBHOOK_URL have no flags, since other users can see a command line."
)


def _config_argument(parser: argparse.ArgumentParser) -> None:
    default = os.environ.get("FLAWMAP_CONFIG") or None
    parser.add_argument(
        "--config", type=Path, default=default, metavar="FILE", help="TOML settings"
    )


def _folder_argument(parser: argparse.ArgumentParser) -> None:
    text = "the embedded store's folder (default: flawmap-data)"
    parser.add_argument("--data-dir", metavar="DIR", help=text)


def worker_arguments(parser: argparse.ArgumentParser) -> None:
    _config_argument(parser)
    add = parser.add_argument_group("external store").add_argument
    add(
        "--redis-url", metavar="URL", help="redis://, rediss:// (TLS) or unix://; or a cluster node"
    )
    add("--redis-ca-file", metavar="PEM", help="the authority that signed the store's certificate")
    add("--redis-cert-file", metavar="PEM", help="our certificate, if the store asks for one")
    add("--redis-key-file", metavar="PEM", help="its key")


def serve_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _MORE_SETTINGS
    parser.add_argument("--host", help="address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", help="default: 8000; 0 takes a free one")
    parser.add_argument("--workers", metavar="N", help="default: one a core, up to 3; 0: API only")
    _folder_argument(parser)
    parser.add_argument("--store-memory", metavar="SIZE", help="its limit, as 4GiB (default: half)")
    worker_arguments(parser)
    add = parser.add_argument_group("access").add_argument
    add("--no-auth", action="store_const", const=True, help="allow any --host without tokens")
    add("--allowed-hosts", metavar="NAMES", help="DNS names that clients use, with commas")
    add("--public-url", metavar="URL", help="the page's address, for links in the webhook's text")
    add("--tls-cert-file", metavar="PEM", help="serve HTTPS and WSS with this certificate")
    add("--tls-key-file", metavar="PEM", help="its key")
    add = parser.add_argument_group("limits").add_argument
    add("--max-connections", metavar="N", help="open WebSockets (default: 1000)")
    add("--max-streams", metavar="N", help="default: 1000")
    add("--max-producers", metavar="N", help="per stream (default: 10000)")
    add("--max-k", metavar="N", help="the highest K of a stream (default: 160)")
    add("--max-lag", metavar="N", help="slow senders this far ahead of workers (default: 2000000)")


def copy_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the backup")
    _folder_argument(parser)
    worker_arguments(parser)


def config_from(args: argparse.Namespace) -> "Config":
    """Call it before importing the service, which needs modules that Windows lacks."""
    from flawmap_service.settings.service import Config, load_config

    if sys.platform == "win32":
        raise UserError(
            "the service does not run on Windows: run it in WSL, in Docker or on a Linux machine, "
            "and reach it from here with `flawmap send`. `flawmap cluster` needs no service"
        )
    flags = {key: getattr(args, key, None) for key in Config.model_fields}
    return load_config(args.config, {key: v for key, v in flags.items() if v is not None})


def serve(args: argparse.Namespace) -> int:
    config = config_from(args)
    from flawmap_service.cli.serving import serve

    serve(config)
    return 0


def worker(args: argparse.Namespace) -> int:
    config = config_from(args)
    from flawmap_service.workers.main import run_worker

    run_worker(config)
    return 0


def _is_external(args: argparse.Namespace, config: "Config") -> bool:
    if args.data_dir and args.redis_url:
        raise UserError("give --data-dir or --redis-url, not both")
    return bool(config.redis_url) and not args.data_dir


def backup(args: argparse.Namespace) -> int:
    config = config_from(args)
    from flawmap_service.store.backup import back_up, back_up_external
    from flawmap_service.workers.process import run

    if _is_external(args, config):
        run(back_up_external(config, args.file))
    else:
        back_up(config.data_dir.expanduser(), args.file)
    print(f"Saved {args.file} ({args.file.stat().st_size:,} bytes)")
    return 0


def restore(args: argparse.Namespace) -> int:
    config = config_from(args)
    from flawmap_service.store.backup import restore, restore_external
    from flawmap_service.workers.process import run

    if _is_external(args, config):
        run(restore_external(args.file, config))
        print("Restored into the external store.")
    else:
        restore(args.file, folder := config.data_dir.expanduser())
        print(f"Restored. Start it with: flawmap serve --data-dir {folder}")
    return 0
