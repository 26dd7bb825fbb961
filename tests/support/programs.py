"""Outside programs that tests run for real: Redis, Prometheus, Chromium, Compose, OpenSSL."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from support.running import Process, eventually, free_port

ROOT = Path(__file__).parents[2]


def program(*names):
    """The first that is installed. Without one the test is skipped, except in CI."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    give_up = pytest.fail if os.environ.get("REQUIRE_PROGRAMS") else pytest.skip
    return give_up(f"{names[0]} is not installed")


class Redis(Process):
    """The system's redis-server on loopback, with the settings that we ship."""

    def __init__(self, folder, *flags, password=None):
        self.port = free_port()
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{self.port}"
        self.client = redis.Redis.from_url(self.url, protocol=2, retry=Retry(NoBackoff(), 0))
        own = ["--bind", "127.0.0.1", "--port", self.port, "--requirepass", password or ""]
        command = [program("redis-server"), ROOT / "config" / "redis.conf", *own, *flags]
        super().__init__(folder, command)

    def ready(self):
        with contextlib.suppress(redis.RedisError):
            return self.client.ping()


@contextlib.contextmanager
def redis_cluster(folder):
    """Three primaries that share the slots."""
    with contextlib.ExitStack() as stack:
        nodes = []
        for i, slots in enumerate([(0, 5460), (5461, 10922), (10923, 16383)]):
            bus = free_port()
            node = Redis(folder / f"node-{i}", "--cluster-enabled", "yes", "--cluster-port", bus)
            nodes.append(stack.enter_context(node))
            node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
            nodes[0].client.execute_command("CLUSTER", "MEET", "127.0.0.1", node.port, bus)
        eventually(lambda: all(n.client.cluster("INFO")["cluster_state"] == "ok" for n in nodes))
        yield nodes


@contextlib.contextmanager
def cluster_replica(folder, primary):
    """A further node of the primary's cluster, which follows it."""
    primary.client.config_set("repl-diskless-sync-delay", 0)
    bus, primary_id = free_port(), primary.client.execute_command("CLUSTER MYID")
    with Redis(folder, "--cluster-enabled", "yes", "--cluster-port", bus) as node:

        def follows():
            with contextlib.suppress(redis.ResponseError):  # until it has heard of the primary
                return node.client.execute_command("CLUSTER REPLICATE", primary_id)

        primary.client.execute_command("CLUSTER", "MEET", "127.0.0.1", node.port, bus)
        eventually(follows)
        eventually(lambda: node.client.cluster("INFO")["cluster_state"] == "ok")
        yield node


def certificate(folder, name="server"):
    """A self-signed certificate for 127.0.0.1, and its key."""
    cert, key = folder / f"{name}.pem", folder / f"{name}.key"
    request = [
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-days",
        "1",
        "-subj",
        f"/CN={name}",
    ]
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    subprocess.run([program("openssl"), *request, *files], check=True, capture_output=True)
    return cert, key
