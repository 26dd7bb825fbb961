"""`flawmap serve`: the API in this process, with the workers and the store as its children."""

import asyncio
import contextlib
import gc
import signal
import socket
import ssl
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import uvicorn

from flawmap.errors import UserError
from flawmap_service.settings.limits import MAX_MESSAGE_BYTES
from flawmap_service.settings.service import Config
from flawmap_service.workers.children import Children
from flawmap_service.workers.process import logger, prepare_process, run

if TYPE_CHECKING:
    from fastapi import FastAPI

_SPARE_HTTP_CONNECTIONS = 256  # beyond the WebSockets, so that a full service can still be read
_QUICK_START_SECONDS = 5
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # each with its loopback address


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, on_stop: Callable[[], None]) -> None:
        super().__init__(config)
        self._on_stop = on_stop

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._on_stop()
        await super().shutdown(sockets)

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Unlike uvicorn, do not raise the signal again: the children must be stopped first."""
        for stop in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            if signal.getsignal(stop) != signal.SIG_IGN:  # as under nohup
                signal.signal(stop, self.handle_exit)
        yield


def serve(config: Config, on_ready: Callable[[str], None] = lambda url: None) -> None:
    config.check_exposure()
    _check_certificate(config)
    prepare_process()
    with _listen(config) as listener, Children(config, listener.getsockname()[1]) as children:
        run(_run_api(children, listener, on_ready))


def _check_certificate(config: Config) -> None:
    if config.tls_cert_file:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(config.tls_cert_file, config.tls_key_file)
        except OSError as error:
            raise UserError(f"cannot load {config.tls_cert_file} and its key: {error}") from None


def _listen(config: Config) -> socket.socket:
    family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
    try:
        return socket.create_server((config.host, config.port), family=family, backlog=2048)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0].lower()
        where = f"{config.host} port {config.port}"
        raise UserError(
            f"cannot listen on {where}: {cause}; try another --port or --host"
        ) from None


async def _run_api(
    children: Children, listener: socket.socket, on_ready: Callable[[str], None]
) -> None:
    # Imported only now, so that the children start up meanwhile.
    from flawmap_service.api.app import create_app
    from flawmap_service.api.context import Context
    from flawmap_service.health import status
    from flawmap_service.health.monitor import CHECK_SECONDS, Monitor
    from flawmap_service.ingest.meters import Meters
    from flawmap_service.ingest.writer import Writer
    from flawmap_service.store import migration
    from flawmap_service.store.connection import Store
    from flawmap_service.workers.background_tasks import repeat

    config, meters = children.config, Meters()
    await children.wait_for_store()
    async with Store(config, children.store_folder) as store:
        await migration.migrate(store)
        for warning in await status.warnings(store):
            logger.warning("%s", warning)
        writer = Writer(store, config, meters)
        context = Context(config, store, writer, meters, children.missing)
        server = _Server(_uvicorn_config(create_app(context), config), context.uploads.stop)
        jobs = [children.keep_alive(), _announce(children, _url(config, listener), on_ready)]
        jobs.append(repeat(Monitor(store, writer.incidents).check, CHECK_SECONDS, asyncio.Event()))
        if config.webhook_url:
            from flawmap_service.workers.webhook import Webhook

            address, page = config.webhook_url.get_secret_value(), _public_url(config, listener)
            jobs.append(Webhook(store, address, page, meters).run())
        tasks = [asyncio.create_task(job) for job in jobs]
        gc.freeze()
        try:
            await server.serve([listener])
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


def _uvicorn_config(app: "FastAPI", config: Config) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        lifespan="off",
        ws="websockets-sansio",  # it stops reading a socket while a message waits
        ws_max_size=MAX_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        ws_ping_timeout=None,  # a slowed sender's pong waits behind its events
        limit_concurrency=config.max_connections + _SPARE_HTTP_CONNECTIONS,
        timeout_graceful_shutdown=3,
        log_config=None,
        log_level="error",  # at info, uvicorn logs a WebSocket's query, which may hold a token
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ssl_certfile=config.tls_cert_file,
        ssl_keyfile=config.tls_key_file,
    )


def _public_url(config: Config, listener: socket.socket) -> str:
    """The page's address as others see it: the one that was given, or else our best guess."""
    own_name = socket.gethostname() if config.host in _EVERY_ADDRESS else config.host
    return config.public_url or _url(config, listener, [*config.allowed_hosts, own_name][0])


def _url(config: Config, listener: socket.socket, host: str = "") -> str:
    host = host or _EVERY_ADDRESS.get(config.host, config.host)
    host = f"[{host}]" if ":" in host else host
    return f"http{'s' * bool(config.tls_cert_file)}://{host}:{listener.getsockname()[1]}"


async def _announce(children: Children, url: str, on_ready: Callable[[str], None]) -> None:
    waited = 0
    while children.missing():
        await asyncio.sleep(0.05)
        if (waited := waited + 1) == _QUICK_START_SECONDS / 0.05:
            logger.info("compiling the kernels, which only a first start needs")
    logger.info("flawmap is ready at %s", url)
    on_ready(url)
