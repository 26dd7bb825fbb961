"""One connection to Redis, Valkey or Redis Cluster, with failures in the user's words."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator, Callable, Sequence
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from redis import exceptions
from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from flawmap.errors import UserError
from flawmap_service.settings.errors import DiskFull, Forbidden, StoreReadOnly, StoreUnavailable
from flawmap_service.settings.service import Config
from flawmap_service.store import keys
from flawmap_service.store.codec import FORMAT_VERSION
from flawmap_service.store.condition import Condition
from flawmap_service.store.scripts import Script
from flawmap_service.store.write_batcher import Command, WriteBatcher

_FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
_MOST_COMMANDS = 32  # at once; more wait their turn rather than exhaust the pool
_ANSWER_SECONDS = 10
_QUIET_SECONDS = 2.0  # before the channel is pinged, and then for its answer
_POLL_SECONDS = 0.25  # without the channel


class Store:
    def __init__(self, config: Config, embedded_in: Path | None = None) -> None:
        if config.redis_url is None:
            raise UserError("give the store's address with --redis-url")
        self._url = config.redis_url.get_secret_value()
        self._options: dict[str, Any] = {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),  # an automatic retry could repeat a write
            "socket_timeout": _ANSWER_SECONDS,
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
        # Its calls are timed here: the client would start a task and a timer for each.
        untimed: dict[str, Any] = self._options | {"socket_timeout": None}
        try:
            self._seed = Redis.from_url(self._url, **untimed)
        except ValueError:
            raise UserError("--redis-url must be like redis://HOST:6379 or unix:///PATH") from None
        self._client: Any = self._seed
        self._turns = asyncio.Semaphore(_MOST_COMMANDS)
        self._subscriptions = itertools.count()
        self._drops = 0
        self._batcher = WriteBatcher(self._execute_together)
        self.condition = Condition(embedded_in)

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
        pairs = await self.call("HELLO", 2)  # unlike INFO, open to every user
        server = (
            pairs if isinstance(pairs, dict) else dict(zip(pairs[::2], pairs[1::2], strict=True))
        )
        if int(server[b"version"].split(b".")[0]) < 7:
            raise UserError(f"flawmap needs Redis 7 or later, not {server[b'version'].decode()}")
        if server[b"mode"] == b"cluster":
            self._client = RedisCluster.from_url(self._url, **self._options)
        stored = await self.call("GET", keys.FORMAT)
        if stored is None:
            await self.call("SETNX", keys.FORMAT, FORMAT_VERSION)
        elif not (stored.isdigit() and int(stored) <= FORMAT_VERSION):
            raise UserError(
                f"the store holds format {stored.decode(errors='replace')} and this flawmap "
                f"reads format {FORMAT_VERSION}: upgrade flawmap"
            )

    @property
    def is_cluster(self) -> bool:
        return self._client is not self._seed

    @property
    def address(self) -> str:
        """The URL without its credentials."""
        url = urlsplit(self._url)
        return f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path}"

    async def call(self, *command: Any, **options: Any) -> Any:
        try:
            return await self._execute(command, options)
        except StoreReadOnly:  # nothing was written, and a new connection may reach the primary
            return await self._execute(command, options)

    async def run(self, script: Script, names: Sequence[str], *args: Any) -> Any:
        try:
            return await self.call("EVALSHA", script.sha, len(names), *names, *args)
        except exceptions.NoScriptError:
            return await self.call("EVAL", script.text, len(names), *names, *args)

    def defer(self, start: Callable[[], None]) -> None:
        """Call `start` within a moment, with others whose `batched` scripts can share a sync."""
        if self.is_cluster:
            start()
        else:
            self._batcher.defer(start)

    async def run_on(self, stream: str, script: Script, *args: Any, batched: bool = False) -> Any:
        """If `batched`, it goes to the store with those of other streams that start now."""
        own = keys.of_stream(stream)
        names = [getattr(own, key) for key in script.keys]
        if batched and not self.is_cluster:
            command = "EVALSHA", script.sha, len(names), *names, stream, *args
            try:
                return await self._batcher.call(command)
            except (exceptions.NoScriptError, exceptions.ReadOnlyError):
                pass  # it has not run, and `run` knows what to do
            except _FAILURES as error:
                raise await self._given_up(error) from None
        return await self.run(script, names, stream, *args)

    async def nodes(self) -> list[dict[str, Any]]:
        """For each server that holds data, the options that send a `call` to it."""
        if not self.is_cluster:
            return [{}]
        await self.call("EXISTS", keys.FORMAT)  # so that the client knows them
        return [{"target_nodes": node} for node in self._client.get_primaries()]

    async def ask_each_node(self, *command: Any) -> list[Any]:
        return [await self.call(*command, **node) for node in await self.nodes()]

    async def _execute(self, command: tuple[Any, ...], options: dict[str, Any]) -> Any:
        async with self._turns:
            try:
                async with asyncio.timeout(None if self.is_cluster else _ANSWER_SECONDS):
                    return await self._client.execute_command(*command, **options)
            except exceptions.NoScriptError:
                raise
            except _FAILURES as error:
                raise await self._given_up(error) from None

    async def _execute_together(self, commands: list[Command]) -> list[Any]:
        async with self._turns, self._seed.pipeline(transaction=False) as pipeline:
            for command in commands:
                pipeline.execute_command(*command)
            async with asyncio.timeout(_ANSWER_SECONDS):
                return await pipeline.execute(raise_on_error=False)

    async def _given_up(self, error: Exception) -> StoreUnavailable:
        if isinstance(error, exceptions.ReadOnlyError | exceptions.TimeoutError | TimeoutError):
            await self._drop_connections()
        return self._explained(error)

    async def _drop_connections(self) -> None:
        """They may all lead to a server that is no longer the primary, or nowhere."""
        self._drops += 1
        with contextlib.suppress(*_FAILURES):
            await self._seed.connection_pool.disconnect(inuse_connections=False)

    async def wakeups(self) -> AsyncIterator[tuple[str, str]]:
        """(job, stream) hints, for ever. ("sweep", "") says that some may have been missed."""
        while True:
            try:
                async for hint in self._listen():
                    yield hint
            except exceptions.NoPermissionError:
                for _ in range(round(_QUIET_SECONDS / _POLL_SECONDS)):
                    yield "sweep", ""
                    await asyncio.sleep(_POLL_SECONDS)
            except _FAILURES:
                await asyncio.sleep(_POLL_SECONDS)

    async def _listen(self) -> AsyncIterator[tuple[str, str]]:
        """Ends when a ping goes unanswered, or the other connections have been dropped."""
        drops, pinged = self._drops, False
        async with self._any_node() as node, node.pubsub() as channel:
            await channel.subscribe(keys.WAKE_CHANNEL)
            while drops == self._drops:
                message = await channel.get_message(timeout=_QUIET_SECONDS)
                if message is None:
                    if pinged:
                        return
                    await channel.ping()
                elif message["type"] == "subscribe":
                    yield "sweep", ""
                elif message["type"] == "message":
                    job, _, stream = message["data"].decode().partition(" ")
                    yield job, stream
                pinged = message is None

    def _any_node(self) -> Redis:
        """A cluster relays messages to every node, so try each in turn."""
        url = urlsplit(self._url)
        nodes = self._client.get_nodes() if self.is_cluster else []
        if not nodes:
            return Redis.from_url(self._url, **self._options)
        node = nodes[next(self._subscriptions) % len(nodes)]
        host = f"[{node.host}]" if ":" in node.host else node.host
        credentials = "".join(url.netloc.rpartition("@")[:2])
        moved = url._replace(netloc=f"{credentials}{host}:{node.port}")
        return Redis.from_url(moved.geturl(), **self._options)

    def _explained(self, error: Exception) -> StoreUnavailable:
        if isinstance(error, exceptions.OutOfMemoryError):
            return StoreUnavailable("the store is full: give it more memory, or delete a stream")
        if isinstance(error, exceptions.ReadOnlyError):
            return StoreReadOnly(f"the store at {self.address} is a read-only replica")
        if "No space left" in str(error):
            return DiskFull()
        if isinstance(error, exceptions.ResponseError | exceptions.AuthenticationError):
            barred = isinstance(error, exceptions.NoPermissionError) or "unknown com" in str(error)
            kind = Forbidden if barred else StoreUnavailable
            return kind(f"the store at {self.address} refused: {error}")
        if self.condition.disk_room() == 0:
            return DiskFull()
        cause = str(error) or f"no answer in {_ANSWER_SECONDS} s"
        return StoreUnavailable(f"the store at {self.address} is unreachable: {cause}")
