"""What programs can rely on, as one fact a line.

To record a release, run this with that release's packages first on the path:

    PYTHONPATH=RELEASE/core:RELEASE/service:tests python -m released.surface > VERSION.json
"""

import argparse
import inspect
import json
import re
import struct
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import flawmap
import flawmap_service
from flawmap_service.cli.main import main
from support.running import Service

REQUIRED = "required"


def library():
    facts = {}
    for package in flawmap, flawmap_service:
        for name in package.__all__:
            member, path = getattr(package, name), f"{package.__name__}.{name}"
            facts |= _signature(path, member)
            if inspect.isclass(member):
                facts |= _members(path, member)
    return facts


def _members(path, kind):
    facts = {f"{path} is a {base.__name__}": True for base in kind.__mro__ if _is_public(base)}
    for name, member in inspect.getmembers(kind):
        is_own = not hasattr(Exception, name)
        if is_own and (not name.startswith("_") or name in ("__enter__", "__exit__")):
            facts |= _signature(f"{path}.{name}", member)
    return facts


def _is_public(kind):
    return kind.__module__ == "builtins" and kind is not object


def _signature(path, member):
    facts = {path: True}
    if not callable(member) or (inspect.isclass(member) and issubclass(member, Exception)):
        return facts
    for place, each in enumerate(inspect.signature(member).parameters.values()):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            facts[f"{path}({each.name}) place"] = place
        is_many = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        default = REQUIRED if each.default is each.empty else repr(each.default)
        facts[f"{path}({each.name})"] = "any" if is_many else default
    return facts


def fitted():
    """The attributes that each estimator has once it is fitted."""
    rng = np.random.default_rng(0)
    xy = rng.permutation(np.r_[rng.normal(0, 1, (200, 2)), rng.normal(20, 1, (200, 2))])
    facts = {}
    for name in flawmap.__all__:
        if hasattr(kind := getattr(flawmap, name), "fit"):
            model = kind().fit(np.abs(xy).round() if name == "PoissonEM" else xy)
            found = (a for a in dir(model) if re.fullmatch(r"[a-z]\w*_", a) and hasattr(model, a))
            facts |= {f"fitted flawmap.{name}.{attribute}": True for attribute in found}
    return facts


def commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.return_value.run.return_value = 0
        main([])
    facts = {}
    for name, command in parse.call_args.args[0]._actions[-1].choices.items():
        for action in command._actions:
            for flag in action.option_strings or [action.dest]:
                path = f"flawmap {name} {flag}"
                facts[path] = REQUIRED if action.required else repr(action.default)
                facts[f"{path} takes"] = f"{action.nargs} {getattr(action.type, '__name__', '')}"
                facts |= {f"{path} {choice}": True for choice in action.choices or ()}
    return facts


def routes(service):
    """An answer's field is listed with all that it may be, and a request's with each."""
    document, facts = service.get("/openapi.json"), {}

    def forms(schema):
        if "$ref" in schema:
            return forms(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
        options = schema.get("anyOf") or schema.get("oneOf")
        return [form for option in options for form in forms(option)] if options else [schema]

    def describe(path, schema, is_answer):
        kinds = {str(v) for f in forms(schema) for v in f.get("enum") or [f.get("type", "any")]}
        if is_answer:
            facts[f"{path} is"] = sorted(kinds)
        else:
            facts.update({f"{path} takes {kind}": True for kind in kinds})
        for form in forms(schema):
            tag = form.get("properties", {}).get("kind", {}).get("const")
            stem = f"{path}<{tag}>" if tag else path
            for name, inner in form.get("properties", {}).items():
                if not is_answer:
                    needed = name in form.get("required", ())
                    facts[f"{stem}.{name}"] = REQUIRED if needed else repr(inner.get("default"))
                describe(f"{stem}.{name}", inner, is_answer)
            if isinstance(form.get("items"), dict):
                describe(f"{path}[]", form["items"], is_answer)

    for url, methods in document["paths"].items():
        for method, route in methods.items():
            path = f"{method.upper()} {url}"
            facts[path] = True
            for each in route.get("parameters", ()):
                default = REQUIRED if each["required"] else repr(each["schema"].get("default"))
                facts[f"{path} ?{each['name']}"] = default
            for label, part in (
                ("body", route.get("requestBody")),
                ("200", route["responses"].get("200")),
            ):
                if (
                    schema := (part or {})
                    .get("content", {})
                    .get("application/json", {})
                    .get("schema")
                ):
                    describe(f"{path} {label}", schema, label == "200")
    return facts


def messages(service, stream):
    """A sender's exchange, and the fields of the alert and of the metrics that it leads to."""
    row = struct.pack("<2sBBIQ6d", b"FM", 1, 15, 1, 3, 1, 2, 3, 60, 5, 6)
    events = [{"x": 1, "y": 2, "t": "2024-03-15T12:00:00Z", "amplitude": 61}, {"x": 1, "y": None}]
    batch = {"seq": 1, "events": events}
    sent = [batch, batch, {"seq": 2, "events": []}, row, row, "no JSON", {"x": 1, "y": 2}]
    facts = {}
    for number, reply in enumerate(service.exchange(sent, stream=stream, producer="rig")):
        for key, value in reply.items():
            plain = [each["index"] for each in value] if key == "rejected" else value
            facts[f"reply {number} {key}"] = key == "error" or plain
    facts["producer's seq"] = service.get("/producer", stream=stream, producer="rig")["seq"]

    rng = np.random.default_rng(0)
    xy = rng.permutation(np.r_[rng.normal(0, 1, (300, 2)), rng.uniform(-50, 50, (300, 2))])
    with service.socket("/alerts/live", {"stream": stream}) as alerts:
        service.send(stream, xy)
        facts |= {f"live alert {key}": True for key in json.loads(alerts.recv(120))}
    service.settled(stream)
    table = service.http.get("/events", params={"stream": stream, "format": "csv"}).text
    facts |= {f"CSV column {i}": name for i, name in enumerate(table.split("\n")[0].split(","))}
    metrics = re.findall(r"^# TYPE (flawmap_\w+) (\w+)", service.http.get("/metrics").text, re.M)
    return facts | {f"metric {name}": kind for name, kind in metrics}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), "--workers", 1) as running:
        parts = {"routes": routes(running), "messages": messages(running, "released")}
    parts |= {"library": library(), "fitted": fitted(), "commands": commands()}
    print(json.dumps(parts, indent=0, sort_keys=True))
