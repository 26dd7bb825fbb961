"""Tokens, hosts, origins and TLS."""

import re
import ssl

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from flawmap.errors import UserError
from flawmap_service import Client, DeliveryError
from flawmap_service.settings.service import Config, load_config
from support.programs import ROOT, Redis, certificate
from support.running import Service, flawmap, free_port
from support.streams import finds, tank

TOKENS = {role: f"{role}-0123456789abcdef" for role in ("ingest", "read", "operator", "admin")}
ENVIRONMENT = {f"FLAWMAP_{role.upper()}_TOKEN": token for role, token in TOKENS.items()}
OPEN = {"GET /", "GET /healthz", "GET /readyz"}
INGEST = {"POST /events", "POST /files", "POST /faults", "GET /producer"}
# A sender may also set up a new test, name its source file and see how far its upload is.
ALSO_INGEST = {"GET /streams/{id}", "PUT /streams/{id}", "POST /journal", "GET /progress"}
OPERATOR = {
    "PATCH /clusters/{id}",
    "POST /alerts/{id}/acknowledge",
    "PUT /streams/{id}",
    "PATCH /streams/{id}",
    "PUT /drawing",
    "DELETE /drawing",
    "POST /files",
    "POST /recluster",
    "POST /journal",
    "POST /locate",
    "POST /streams/{id}/pause",
    "POST /streams/{id}/resume",
    "POST /streams/{id}/close",
    "POST /streams/{id}/copy",
    "PUT /streams/{id}/archive",
}


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


def test_each_route_needs_its_own_token_and_none_is_logged(tmp_path):
    with Service(tmp_path, "--workers", 0, env=ENVIRONMENT) as service:
        paths = service.get("/openapi.json")["paths"]
        for method, path in [(m.upper(), path) for path, methods in paths.items() for m in methods]:
            route = re.sub(r"\{\w+\}", "{id}", f"{method} {path}")
            reads = (method == "GET" or path in ("/classify", "/sensors")) and route not in INGEST
            allowed = {
                "ingest": route in INGEST | ALSO_INGEST,
                "read": reads,
                "operator": reads or route in OPERATOR,
                "admin": True,
            }
            for role, token in (TOKENS | {"none": None, "wrong": TOKENS["admin"][:-1]}).items():
                status = service.http.request(method, path, headers=bearer(token)).status_code
                if route in OPEN or allowed.get(role):
                    assert status not in (401, 403) and status < 500, (route, role)
                else:
                    assert status == (403 if role in TOKENS else 401), (route, role)

        for path, own, other in ("/ingest", "ingest", "read"), ("/alerts/live", "read", "ingest"):
            with service.socket(path, {"token": TOKENS[own]}):
                pass
            for query in {}, {"token": TOKENS[other]}:
                with pytest.raises(InvalidStatus), service.socket(path, query):
                    pass
        assert service.http.get("/clusters", params={"token": TOKENS["read"]}).status_code == 401
        with pytest.raises(DeliveryError, match="ingest token"), Client(service.url) as client:
            client.send(1, 2)
        assert "0123456789" not in service.output


def test_another_origin_or_host_can_neither_push_nor_change(service, stream):
    foreign = [{"Origin": "https://other.example"}, {"Origin": "null"}, {"Host": "other.example"}]
    for headers in [*foreign, {"Origin": f"http://127.0.0.1:{service.port + 1}"}]:
        for method, path in ("POST", f"/events?stream={stream}"), ("PUT", f"/streams/{stream}"):
            assert service.http.request(method, path, headers=headers).status_code == 403
    with pytest.raises(InvalidStatus), service.socket(origin="https://other.example"):
        pass
    assert service.http.get(f"/streams/{stream}").status_code == 404
    assert service.http.put(f"/streams/{stream}", headers={"Origin": service.url}).is_success


def test_listening_beyond_loopback_needs_tokens_or_the_flag(tmp_path):
    done = flawmap("serve", "--host", "0.0.0.0", "--port", 0, cwd=tmp_path)
    assert done.returncode == 1 and "--no-auth" in done.stderr
    Config(host="0.0.0.0", no_auth=True).check_exposure()
    Config(host="0.0.0.0", read_token=TOKENS["read"]).check_exposure()


def test_flags_beat_variables_which_beat_the_file(tmp_path, monkeypatch):
    file = tmp_path / "flawmap.toml"
    file.write_text("port = 1\nworkers = 1\nmax_k = 1")
    monkeypatch.setenv("FLAWMAP_PORT", "2")
    monkeypatch.setenv("FLAWMAP_WORKERS", "2")
    config = load_config(file, {"port": "3"})
    assert (config.port, config.workers, config.max_k) == (3, 2, 1)
    for text, named in ("prot = 1", "prot"), ('read_token = "secret"', "read_token"), ("=", "read"):
        file.write_text(text)
        with pytest.raises(UserError, match=named) as refused:
            load_config(file, {})
        assert "secret" not in str(refused.value)


def test_the_example_file_loads_and_shows_every_key():
    example = ROOT / "config" / "flawmap.example.toml"
    assert load_config(example, {}).workers == 2
    assert all(f"{key} = " in example.read_text() for key in Config.model_fields)


def test_tls_to_senders_and_to_the_store(tmp_path):
    (cert, key), (other, _), port = (
        certificate(tmp_path),
        certificate(tmp_path, "other"),
        free_port(),
    )
    server = ["--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key]
    store = ["--redis-url", f"rediss://127.0.0.1:{port}"]
    store += ["--redis-cert-file", cert, "--redis-key-file", key]
    flags = [*store, "--redis-ca-file", cert, *server[2:], "--workers", 1]
    with (
        Redis(tmp_path / "redis", *server, "--tls-ca-cert-file", cert),
        Service(tmp_path, *flags, verify=ssl.create_default_context(cafile=cert)) as service,
    ):
        with Client(service.url, ca_file=str(cert)) as client:
            client.send(*tank(1000).T)
        assert finds(service.settled("default"))
        with pytest.raises(DeliveryError, match="certificate"), Client(service.url) as client:
            client.send(1, 2)
        with pytest.raises(httpx.TransportError):
            service.http.get(service.url.replace("https", "http"))
        assert "certificate" in flawmap("worker", *store, "--redis-ca-file", other).stderr
