"""Real flawmap and Redis processes on loopback, for tests and benchmarks."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from flawmap_service import Client

FLAWMAP = [sys.executable, "-m", "flawmap_service"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(look, seconds=60, pause=0.05):
    """The first true result of `look`."""
    deadline = time.monotonic() + seconds
    while not (result := look()):
        assert time.monotonic() < deadline, f"still {result!r} after {seconds} s"
        time.sleep(pause)
    return result


def timeless(view):
    """An answer without what changes by the clock alone."""
    return {key: value for key, value in view.items() if not key.endswith("_seconds")}


def environment(extra=None):
    """Without the developer's own flawmap settings."""
    return {k: v for k, v in os.environ.items() if not k.startswith("FLAWMAP_")} | (extra or {})


def flawmap(*arguments, env=None, **options):
    command = [*FLAWMAP, *map(str, arguments)]
    options = {"capture_output": True, "text": True, "timeout": 180} | options
    return subprocess.run(command, env=environment(env), **options)


class Process:
    """A command with its output in a file. As a context, it ends with all that it started."""

    def __init__(self, folder, command, env=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.command, self.env = folder, [*map(str, command)], env
        self.process, self._known = None, set()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *error):
        self.kill()

    def start(self):
        with (self.folder / "output.log").open("ab") as log:
            self.process = psutil.Popen(
                self.command, cwd=self.folder, env=environment(self.env), stdout=log, stderr=log
            )
        eventually(self._ready_or_dead, 240)
        assert self.process.poll() is None, self.output
        self.children()
        return self

    def _ready_or_dead(self):
        return self.process.poll() is not None or self.ready()

    def ready(self):
        return True

    @property
    def output(self):
        return (self.folder / "output.log").read_text()

    def children(self):
        with contextlib.suppress(psutil.NoSuchProcess):
            self._known |= set(self.process.children(recursive=True))
        return sorted((child for child in self._known if alive(child)), key=lambda c: c.pid)

    def kill(self):
        """SIGKILL the process and its children, orphans included."""
        with contextlib.suppress(psutil.NoSuchProcess):
            self.process.suspend()  # so that it starts no child behind our back
        family = [self.process, *self.children()]
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait()
        eventually(lambda: not any(map(alive, family)))


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Worker(Process):
    def __init__(self, folder, redis_url):
        super().__init__(folder, [*FLAWMAP, "worker", "--redis-url", redis_url])

    def ready(self):
        return "is ready" in self.output


class Service(Process):
    """`flawmap serve` on a port and in a data folder of its own."""

    def __init__(self, folder, *flags, env=None, token=None, command="serve", verify=None):
        self.port = free_port()
        self.url = f"http{'s' * bool(verify)}://127.0.0.1:{self.port}"
        self.data = folder / "data"
        own = ["--port", self.port, "--data-dir", self.data]
        super().__init__(folder, [*FLAWMAP, command, *own, *flags], env)
        self.token, self.headers = token, {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(
            base_url=self.url,
            headers=self.headers,
            timeout=60,
            trust_env=False,
            verify=verify or True,
        )

    def ready(self):
        with contextlib.suppress(httpx.TransportError):
            return self.http.get("/readyz").status_code == 200

    @property
    def redis_url(self):
        return (self.data / "store.url").read_text()

    def store(self):
        return psutil.Process(int((self.data / "store.lock").read_text()))

    def workers(self):
        return [child for child in self.children() if "valkey" not in child.name()]

    def get(self, path, **query):
        response = self.http.get(path, params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def create(self, stream, **settings):
        response = self.http.put(f"/streams/{stream}", json=settings)
        assert response.status_code == 200, response.text

    def socket(self, path="/ingest", query=None, headers=None, **options):
        url = str(httpx.URL(self.url.replace("http", "ws") + path, params=query))
        headers = self.headers if headers is None else headers
        return connect(url, additional_headers=headers, compression=None, proxy=None, **options)

    def exchange(self, messages, **query):
        """Pipeline a few messages to /ingest, and return the replies."""
        with self.socket(query=query) as link:
            for message in messages:
                link.send(message if isinstance(message, str | bytes) else json.dumps(message))
            return [json.loads(link.recv(30)) for _ in messages]

    def send(self, stream, xy, **columns):
        with Client(self.url, stream=stream, token=self.token, retry_seconds=30) as client:
            client.send(xy[:, 0], xy[:, 1], **columns)
            return client.flush()

    def wait(self, stream, done, **patience):
        def look():
            response = self.http.get("/clusters", params={"stream": stream})
            return response.status_code == 200 and done(view := response.json()) and view

        return eventually(look, **patience)

    def warned(self, stream, words):
        """The warning of /clusters that has these words, once there is one."""
        view = self.wait(stream, lambda view: words in str(view["warnings"]), seconds=20)
        return next(warning for warning in view["warnings"] if words in warning)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        wanted = f"flawmap_{name}", labels
        return next((s.value for s in samples if (s.name, s.labels) == wanted), None)

    def settled(self, stream):
        """The partition once a reclustering has covered every stored event."""
        return self.wait(stream, lambda v: v["accepted"] == (v["last_recluster"] or {}).get("n"))
