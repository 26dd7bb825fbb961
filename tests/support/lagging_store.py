"""A service whose store can fail over to a replica that lacks the latest writes."""

from contextlib import contextmanager
from types import SimpleNamespace

from support.programs import Redis
from support.relay import Relay
from support.running import Service, eventually


@contextmanager
def lagging_store(folder, *flags):
    """What is written between `stop_copying()` and `fail_over()` is lost."""
    with (
        Redis(folder / "primary") as primary,
        Redis(folder / "replica", "--replicaof", "127.0.0.1", primary.port) as replica,
        Relay(primary.port) as store,
    ):

        def stop_copying():
            offset = primary.client.info()["master_repl_offset"]
            eventually(lambda: replica.client.info()["master_link_status"] == "up")
            eventually(lambda: replica.client.info()["slave_repl_offset"] >= offset)
            replica.client.replicaof("NO", "ONE")

        def fail_over():
            with store.outage():
                store.port = replica.port

        primary.client.config_set("repl-diskless-sync-delay", 0)
        own = "--workers", 0, "--redis-url", store.url.replace("http", "redis")
        with Service(folder / "service", *own, *flags) as service:
            yield SimpleNamespace(service=service, stop_copying=stop_copying, fail_over=fail_over)
