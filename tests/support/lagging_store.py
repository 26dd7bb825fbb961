"""A service whose store can fail over to a replica, which may lack the latest writes."""

from contextlib import contextmanager
from dataclasses import dataclass

from support.programs import Redis
from support.relay import Relay
from support.running import Service, eventually


def catch_up(replica, primary):
    """Wait until the replica has all that the primary has written so far."""
    written = primary.client.info("replication")["master_repl_offset"]

    def has_all():
        info = replica.client.info("replication")
        return info.get("master_link_status") == "up" and info["slave_repl_offset"] >= written

    eventually(has_all)


@contextmanager
def primary_and_replica(folder):
    with (
        Redis(folder / "primary", "--repl-diskless-sync-delay", 0) as primary,
        Redis(folder / "replica", "--replicaof", "127.0.0.1", primary.port) as replica,
    ):
        catch_up(replica, primary)
        yield primary, replica


@dataclass
class Replicated:
    """What is written between `stop_copying()` and `fail_over()` is lost."""

    service: Service
    primary: Redis
    replica: Redis
    relay: Relay  # through which the service reaches the store, as through a virtual address

    def stop_copying(self):
        catch_up(self.replica, self.primary)
        self.replica.client.replicaof("NO", "ONE")

    def fail_over(self):
        with self.relay.outage():
            self.relay.port = self.replica.port


@contextmanager
def lagging_store(folder, *flags, workers=0):
    with primary_and_replica(folder) as (primary, replica), Relay(primary.port) as relay:
        own = "--workers", workers, "--redis-url", relay.url.replace("http", "redis")
        with Service(folder / "service", *own, *flags) as service:
            yield Replicated(service, primary, replica, relay)
