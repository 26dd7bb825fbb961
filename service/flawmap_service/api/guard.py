"""Who may ask what: the Host and Origin checks, tokens, and limits on size and connections."""

import asyncio
import hmac
import ipaddress
import re
import socket
from urllib.parse import parse_qs, urlsplit

from starlette.datastructures import Headers
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flawmap.errors import UserError
from flawmap_service.ingest.messages import check_nesting
from flawmap_service.ingest.meters import Meters
from flawmap_service.settings.errors import TooLarge
from flawmap_service.settings.limits import MAX_DRAWING_BYTES, MAX_MESSAGE_BYTES, MAX_UPLOAD_BYTES
from flawmap_service.settings.service import Config, is_loopback

_OPEN_PATHS = {"/", "/healthz", "/readyz", "/docs", "/openapi.json"}
_READS = ("GET", "HEAD", "WS")
# Who may use a route beside the admin, where * is a name or an id. A refusal names the first role.
# Any other route that only reads is for `_READERS`, and any other that writes for the admin alone.
_READERS = ["read", "operator"]
_ROLES = {
    "WS /ingest": ["ingest"],
    "POST /events": ["ingest"],
    "POST /faults": ["ingest"],
    "GET /producer": ["ingest"],
    "POST /files": ["ingest", "operator"],
    "GET /progress": [*_READERS, "ingest"],
    "GET /streams/*": [*_READERS, "ingest"],  # a sender needs the structure's shape
    "PUT /streams/*": ["operator", "ingest"],  # a sender may only set up a new test
    "POST /journal": ["operator", "ingest"],  # a sender may only name its source file
    "POST /classify": _READERS,
    "POST /sensors": _READERS,
    "PATCH /streams/*": ["operator"],
    "PATCH /clusters/*": ["operator"],
    "POST /alerts/*/acknowledge": ["operator"],
    "PUT /drawing": ["operator"],
    "DELETE /drawing": ["operator"],
    "POST /recluster": ["operator"],
    "POST /locate": ["operator"],
    "POST /streams/*/pause": ["operator"],
    "POST /streams/*/resume": ["operator"],
    "POST /streams/*/close": ["operator"],
    "POST /streams/*/copy": ["operator"],
    "PUT /streams/*/archive": ["operator"],
}
_NAME_IN_PATH = re.compile(r"^(/streams|/clusters|/alerts)/[^/]+")
_STREAMED_BODY = "PUT /streams/*/archive"  # too large to hold, so its route keeps the limits
# These read their own formats. Any other body is JSON.
_RAW_BODIES = {
    "/events": MAX_MESSAGE_BYTES,
    "/files": MAX_UPLOAD_BYTES,
    "/sensors": MAX_MESSAGE_BYTES,
    "/drawing": MAX_DRAWING_BYTES,
}
BODY_SECONDS = 120


class Refused(UserError):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def roles_allowed(method: str, path: str) -> list[str]:
    """Empty if the route is open to all."""
    if roles := _ROLES.get(_route(method, path)):
        return roles
    if method not in _READS:
        return ["admin"]
    return [] if path in _OPEN_PATHS or path.startswith("/static/") else _READERS


def has_role(connection: HTTPConnection, role: str) -> bool:
    """For a route in which some requests need more than others. The admin has every role."""
    return bool(connection.state.roles & {role, "admin"})


def _route(method: str, path: str) -> str:
    return method + " " + _NAME_IN_PATH.sub(r"\1/*", path)


class Guard:
    def __init__(self, app: ASGIApp, config: Config, meters: Meters) -> None:
        self._app, self._config, self._meters = app, config, meters
        own = [] if is_loopback(config.host) else [config.host, socket.gethostname()]
        self._hosts = {name.lower() for name in ("localhost", *own, *config.allowed_hosts)}
        self._any_address = not is_loopback(config.host)
        given = {
            "ingest": config.ingest_token,
            "read": config.read_token,
            "operator": config.operator_token,
            "admin": config.admin_token,
        }
        self._tokens = {role: t.get_secret_value().encode() for role, t in given.items() if t}
        self._sockets = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_socket = scope["type"] == "websocket"
        method, headers = "WS" if is_socket else scope["method"], Headers(scope=scope)
        try:
            self._check_site(headers)
            self._check_token(roles_allowed(method, scope["path"]), headers, scope)
            if is_socket and self._sockets >= (most := self._config.max_connections):
                raise Refused(503, f"the limit of {most} connections is reached")
            if method not in _READS and _route(method, scope["path"]) != _STREAMED_BODY:
                receive = await _with_body_read(scope["path"], headers, receive)
        except UserError as error:
            await problem(error)(scope, receive, send)
            return
        self._count_sockets(+is_socket)
        try:
            await self._app(scope, receive, send)
        finally:
            self._count_sockets(-is_socket)

    def _count_sockets(self, change: int) -> None:
        if change:
            self._sockets += change
            self._meters.connections.set(self._sockets)

    def _check_site(self, headers: Headers) -> None:
        """A foreign Host is how a page reaches a local service by DNS rebinding."""
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        if not self._is_ours(host):
            raise Refused(403, "this Host is not allowed: name it with --allowed-hosts")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise Refused(403, "a page from another origin may not use this service")

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name in self._hosts:
                return True
            return ipaddress.ip_address(name).is_loopback or self._any_address
        except ValueError:
            return False

    def _check_token(self, roles: list[str], headers: Headers, scope: Scope) -> None:
        """Leaves the caller's roles in the request's state. With no tokens, all are admins."""
        held = set() if self._tokens else {"admin"}
        state = scope["state"] = {**scope.get("state", {}), "roles": held}
        if not (roles and self._tokens):
            return
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            token = ""
        if not token and scope["type"] == "websocket":  # a browser cannot set its headers
            token = parse_qs(scope["query_string"].decode("latin-1")).get("token", [""])[0]
        given = token.strip().encode()
        held = {name for name, real in self._tokens.items() if hmac.compare_digest(given, real)}
        state["roles"] = held
        if not held & {*roles, "admin"}:
            unset = roles[0] == "operator" and "operator" not in self._tokens
            role = "admin" if unset else roles[0]
            raise Refused(403 if held else 401, f"this needs the {role} token")


def problem(error: UserError) -> JSONResponse:
    body: dict[str, object] = {"error": str(error), "retryable": error.status == 503}
    if candidates := getattr(error, "candidates", None):
        body["candidates"] = list(candidates)
    hints = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
    return JSONResponse(body, error.status, hints.get(error.status))


async def _with_body_read(path: str, headers: Headers, receive: Receive) -> Receive:
    """Read a body within the limits, and return a `receive` that gives it whole."""
    most = _RAW_BODIES.get(path, MAX_MESSAGE_BYTES)
    too_large = TooLarge(f"the body is larger than {most >> 20} MiB")
    declared = int(headers.get("content-length") or 0)
    if declared > most and (declared > 4 * most or "expect" in headers):
        raise too_large
    # One that is only somewhat too large is read out, or its sender would miss the reason.
    parts, size, more = [], 0, True
    try:
        async with asyncio.timeout(BODY_SECONDS):
            while more and size <= 4 * most:
                message = await receive()
                if message["type"] != "http.request":
                    raise UserError("the body was cut short")
                size, more = size + len(message["body"]), message.get("more_body", False)
                if size <= most:
                    parts.append(message["body"])
    except TimeoutError:
        raise Refused(408, f"the body took more than {BODY_SECONDS} s to arrive") from None
    if size > most:
        raise too_large
    unread: list[Message] = [{"type": "http.request", "body": b"".join(parts)}]
    if size and path not in _RAW_BODIES:
        check_nesting(unread[0]["body"])

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
