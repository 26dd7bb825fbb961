"""One connection to Redis, Valkey or Redis Cluster, with failures in the user's words."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any, Self
from urllib.parse import urlsplit

from redis import exceptions
from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from flawmap_service.settings.errors import StoreUnavailable, UserError
from flawmap_service.settings.service import Config
from flawmap_service.store import keys
from flawmap_service.store.codec import FORMAT_VERSION
from flawmap_service.store.scripts import Script

_FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
_MOST_COMMANDS = 32  # at once; more wait their turn rather than exhaust the pool


class Store:
    def __init__(self, config: Config) -> None:
        if config.redis_url is None:
            raise UserError("give the store's address with --redis-url")
        self._url = config.redis_url.get_secret_value()
        self._options: dict[str, Any] = {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),  # an automatic retry could repeat a write
            "socket_timeout": 10,
            "socket_connect_timeout": 3,
            "socket_read_size": 1 << 20,
        }
        if self._url.startswith("rediss://"):
            files = {
                "ssl_ca_certs": config.redis_ca_file,
                "ssl_certfile": config.redis_cert_file,
                "ssl_keyfile": config.redis_key_file,
            }
            self._options |= {name: str(path) for name, path in files.items() if path}
        try:
            self._seed = Redis.from_url(self._url, **self._options)
        except ValueError:
            raise UserError("--redis-url must be like redis://HOST:6379 or unix:///PATH") from None
        self._client: Any = self._seed
        self._turns = asyncio.Semaphore(_MOST_COMMANDS)
        self._subscriptions = itertools.count()

    async def __aenter__(self) -> Self:
        try:
            await self._open()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        await self._client.aclose()
        await self._seed.aclose()

    async def _open(self) -> None:
        with self._explained():
            info = await self._seed.info()
        if int(str(info["redis_version"]).split(".")[0]) < 7:
            raise UserError(f"flawmap needs Redis 7 or later, not {info['redis_version']}")
        if info.get("cluster_enabled"):
            self._client = RedisCluster.from_url(self._url, **self._options)
        stored = await self.call("GET", keys.FORMAT)
        if stored is None:
            await self.call("SETNX", keys.FORMAT, FORMAT_VERSION)
        elif stored != b"%d" % FORMAT_VERSION:
            raise UserError(
                f"the store holds format {stored.decode(errors='replace')} and this flawmap "
                f"reads format {FORMAT_VERSION}: upgrade flawmap"
            )

    @property
    def address(self) -> str:
        """The URL without its credentials."""
        url = urlsplit(self._url)
        return f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path}"

    async def call(self, *command: Any) -> Any:
        async with self._turns:
            with self._explained():
                return await self._client.execute_command(*command)

    async def run(self, script: Script, names: Sequence[str], *args: Any) -> Any:
        async with self._turns:
            with self._explained():
                try:
                    return await self._client.evalsha(script.sha, len(names), *names, *args)
                except exceptions.NoScriptError:
                    return await self._client.eval(script.text, len(names), *names, *args)

    async def run_on(self, stream: str, script: Script, *args: Any) -> Any:
        return await self.run(script, keys.of_stream(stream), stream, *args)

    async def ask_each_node(self, *command: Any) -> list[Any]:
        """One answer from each server that holds data."""
        if self._client is self._seed:
            return [await self.call(*command)]
        with self._explained():
            await self._client.initialize()
            return [
                await self._client.execute_command(*command, target_nodes=node)
                for node in self._client.get_primaries()
            ]

    async def wakeups(self) -> AsyncIterator[tuple[str, str]]:
        """(job, stream) hints, for ever. ("sweep", "") says that some may have been missed."""
        while True:
            with contextlib.suppress(*_FAILURES):
                async with self._any_node() as node, node.pubsub() as channel:
                    await channel.subscribe(keys.WAKE_CHANNEL)
                    while True:
                        message = await channel.get_message(timeout=30)
                        if message is None:
                            await channel.ping()
                        elif message["type"] == "subscribe":
                            yield "sweep", ""
                        elif message["type"] == "message":
                            job, _, stream = message["data"].decode().partition(" ")
                            yield job, stream
            await asyncio.sleep(0.25)

    def _any_node(self) -> Redis:
        """A cluster relays messages to every node, so try each in turn."""
        url = urlsplit(self._url)
        nodes = [] if self._client is self._seed else self._client.get_nodes()
        if not nodes:
            return Redis.from_url(self._url, **self._options)
        node = nodes[next(self._subscriptions) % len(nodes)]
        host = f"[{node.host}]" if ":" in node.host else node.host
        credentials = "".join(url.netloc.rpartition("@")[:2])
        moved = url._replace(netloc=f"{credentials}{host}:{node.port}")
        return Redis.from_url(moved.geturl(), **self._options)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except exceptions.OutOfMemoryError:
            raise StoreUnavailable(
                "the store is full: give it more memory, or delete a stream"
            ) from None
        except (exceptions.ResponseError, exceptions.AuthenticationError) as error:
            raise StoreUnavailable(f"the store at {self.address} refused: {error}") from None
        except _FAILURES as error:
            raise StoreUnavailable(f"the store at {self.address} is unreachable: {error}") from None
