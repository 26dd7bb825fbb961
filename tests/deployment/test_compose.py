"""docker-compose.yml without an engine: each container's command runs as a plain process."""

import contextlib
import json
import re
import shutil
import subprocess
import sys

import httpx
import pytest
import yaml

from flawmap.simulation import Emitter, Rig, simulate
from flawmap_service import Client
from support.programs import ROOT, Redis, program
from support.receiver import receiver
from support.running import Process, Service, Worker, environment, eventually, free_port
from support.streams import finds, tank

CONFIG = ROOT / "config"
DASHBOARD = json.loads((CONFIG / "grafana" / "dashboards" / "flawmap.json").read_text())


def compose(env_file):
    command = [program("docker-compose"), "--env-file", env_file, "config", "--format", "json"]
    return subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, text=True)


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    env_file = tmp_path_factory.mktemp("compose") / "env"
    env_file.write_bytes(subprocess.check_output([sys.executable, ROOT / "docker" / "make-env"]))
    done = compose(env_file)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["services"]


def test_nothing_starts_without_secrets(tmp_path):
    secrets = subprocess.check_output([sys.executable, ROOT / "docker" / "make-env"], text=True)
    for line in secrets.splitlines(keepends=True):
        (tmp_path / "env").write_text(secrets.replace(line, ""))
        done = compose(tmp_path / "env")
        name = line.partition("=")[0]
        if name == "FLAWMAP_OPERATOR_TOKEN":  # the .env of an earlier release has none
            assert done.returncode == 0, done.stderr
        else:
            assert done.returncode != 0 and name in done.stderr


def test_only_the_api_and_grafana_are_published_and_every_mount_exists(services):
    published = {
        name: [p["host_ip"] for p in s["ports"]] for name, s in services.items() if "ports" in s
    }
    assert published == {"api": ["127.0.0.1"], "grafana": ["127.0.0.1"]}
    for mount in (mount for service in services.values() for mount in service.get("volumes", [])):
        assert mount["type"] == "volume" or (ROOT / mount["source"]).exists()
    assert "/data" in [m["target"] for m in services["redis"]["volumes"] if m["type"] == "volume"]
    source = yaml.safe_load(
        (CONFIG / "grafana/provisioning/datasources/prometheus.yml").read_text()
    )
    used = {panel["datasource"]["uid"] for panel in DASHBOARD["panels"]}
    assert used == {source["datasources"][0]["uid"]}


def test_the_alert_rules_fire_when_they_should():
    command = [program("promtool"), "test", "rules", ROOT / "tests/deployment/rule_cases.yml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def start_alertmanager(folder, command, receiver_url):
    """With the shipped configuration, and its example of a webhook filled in."""
    shutil.copytree(CONFIG / "alertmanager", folder)
    file = folder / "alertmanager.yml"
    filled = f'webhook_configs: [{{url: "{receiver_url}"}}]'
    file.write_text(re.sub(r"# webhook_configs: .*", filled, file.read_text()))
    flags = [re.sub("=(/etc)?/alertmanager", "=.", flag) for flag in command]
    address = f"127.0.0.1:{free_port()}"
    alertmanager = program("prometheus-alertmanager", "alertmanager")
    return Process(folder, [alertmanager, *flags, f"--web.listen-address={address}"]), address


def start_prometheus(folder, command, api, token, alertmanager):
    """With the shipped configuration, but for the addresses that Compose would supply."""
    shutil.copytree(CONFIG / "prometheus", folder)
    (folder / "token").write_text(token)
    settings = (folder / "prometheus.yml").read_text().replace("5s", "500ms")
    settings = settings.replace("api:8000", f"127.0.0.1:{api.port}")
    settings = settings.replace("alertmanager:9093", alertmanager)
    (folder / "prometheus.yml").write_text(settings.replace("/run/secrets/read_token", "token"))
    subprocess.run(
        [program("promtool"), "check", "config", "prometheus.yml"], cwd=folder, check=True
    )
    flags = [re.sub("=(/etc)?/prometheus", "=.", flag) for flag in command]
    address = f"127.0.0.1:{free_port()}"
    return Process(
        folder, [program("prometheus"), *flags, f"--web.listen-address={address}"]
    ), address


def answers(address, query):
    with contextlib.suppress(httpx.TransportError):
        reply = httpx.get(
            f"http://{address}/api/v1/query", params={"query": query}, trust_env=False
        )
        assert reply.status_code in (200, 503), reply.text
        found = reply.json()["data"]["result"] if reply.is_success else []
        return [float(series["value"][1]) for series in found if series["value"][1] != "NaN"]


def send_a_leak(api, stream):
    """Hits alone, so that there is a finding and no zone."""
    test = simulate(Rig(), [Emitter("sound", 1000), Emitter("leak", 3000, at=(1000, 1000))], 0)
    with Client(api.url, stream=stream, token=api.token) as client:
        client.send_load(test.loads.t, test.loads.load)
        client.send_hits(test.hits.t, test.hits.channel, amplitude=test.hits.amplitude)


def test_a_critical_finding_reaches_a_receiver_and_every_dashboard_query_has_data(
    services, tmp_path
):
    api_settings, redis_command = services["api"]["environment"], services["redis"]["command"]
    assert redis_command[:2] == ["redis-server", "/etc/redis/redis.conf"]
    assert services["worker"]["command"] == ["worker"]
    with contextlib.ExitStack() as stack:
        store = Redis(tmp_path / "redis", *redis_command[2:], password=redis_command[-1])
        stack.enter_context(store)

        def on_loopback(service):
            url = services[service]["environment"]["FLAWMAP_REDIS_URL"]
            return url.replace("@redis:6379", f"@127.0.0.1:{store.port}")

        command, *flags = services["api"]["command"]
        env = api_settings | {"FLAWMAP_REDIS_URL": on_loopback("api")}
        api = Service(tmp_path, *flags, command=command, env=env, token=env["FLAWMAP_ADMIN_TOKEN"])
        stack.enter_context(api)
        stack.enter_context(Worker(tmp_path / "worker", on_loopback("worker")))
        assert api.http.get("/metrics", headers={"Host": "api:8000"}).is_success
        receiver_url, posts = stack.enter_context(receiver([]))
        alertmanager, alertmanager_address = start_alertmanager(
            tmp_path / "alertmanager", services["alertmanager"]["command"], receiver_url
        )
        stack.enter_context(alertmanager)
        prometheus, address = start_prometheus(
            tmp_path / "prometheus",
            services["prometheus"]["command"],
            api,
            env["FLAWMAP_READ_TOKEN"],
            alertmanager_address,
        )
        stack.enter_context(prometheus)
        eventually(lambda: answers(address, "flawmap_workers") == [1])
        api.send("tank", tank(2000))
        assert finds(api.settled("tank"))
        for load in 1, 2:  # a sender that starts again, which is an outage
            message = {"seq": 1, "loads": [{"t": load, "load": load}]}
            api.exchange([message], stream="tank", producer="gauge")

        send_a_leak(api, "leaking")
        wanted = {"alertname": "FlawmapCriticalFinding", "stream": "leaking"}
        eventually(lambda: wanted in [body["groupLabels"] for _, body in posts])

        (variable,) = DASHBOARD["templating"]["list"]
        queries = [re.fullmatch(r"label_values\((\w+), stream\)", variable["query"])[1]]
        queries += [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
        queries += set(re.findall(r"flawmap_\w+", (CONFIG / "prometheus/rules.yml").read_text()))
        queries.remove("flawmap_store_disk_free_bytes")  # of an embedded store only
        for query in queries:
            filled = query.replace("$__rate_interval", "5m")
            tries = [filled.replace("$stream", stream) for stream in ("tank", "leaking")]
            eventually(lambda tries=tries: any(answers(address, each) for each in tries))

        check = [sys.executable, ROOT / "docker" / "healthcheck.py"]
        assert subprocess.run(check, env={"FLAWMAP_PORT": str(api.port)}).returncode == 0
        store.kill()
        assert subprocess.run(check, env={"FLAWMAP_PORT": str(api.port)}).returncode == 1
