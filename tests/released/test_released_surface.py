"""A program written against a release keeps working."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from released import surface
from support.running import environment

FOLDER = Path(__file__).parent
VERSIONS = "0.1.0", "0.2.0"  # commits a19838e and cf3e0c3
RELEASED = {version: json.loads((FOLDER / f"{version}.json").read_text()) for version in VERSIONS}
# Deliberate changes, each with why a program of that release is none the worse.
HARMLESS = {
    r"flawmap\.FlawMap\(k_max\)": "K grows past 20 only where 20 fell short; a given k_max holds",
    r"GET /alerts 200\.alerts\[\]\.(kind|cluster) is": "trouble outside any zone needs an alert",
    r"POST /alerts/\{id\}/acknowledge 200\.kind is": "it repeats the alert that was acknowledged",
    r"flawmap\.Locator\(min_hits\)": "None still means 3, except on a line, which was refused",
    r"flawmap \w+ --(exclude|wave-speed) takes": "the same text, which the library now parses",
    r".* (body|200\..*settings)\.timing( is)?": "only a new stream chooses its timing",
}


def breaks(then, now):
    def keeps(fact):
        if fact not in now:
            return False
        if fact.endswith(" is"):  # an answer may be no more than it could be
            return set(now[fact]) <= set(then[fact])
        if str(then[fact]).startswith("{"):  # a default's fields are facts of their own
            return str(now[fact]).startswith("{")
        return then[fact] in (now[fact], surface.REQUIRED)

    def is_new_demand(fact):
        owner = re.sub(r"(\(\w+\)|\.\w+| \??[\w-]+)$", "", fact)
        known = any(each.startswith(owner) for each in then)
        return now[fact] == surface.REQUIRED and fact not in then and known

    found = [*(fact for fact in then if not keeps(fact)), *filter(is_new_demand, now)]
    found = [fact for fact in found if not any(re.fullmatch(p, fact) for p in HARMLESS)]
    return {fact: (then.get(fact), now.get(fact)) for fact in found}


def assert_kept(part, now):
    found = {version: breaks(RELEASED[version][part], now) for version in VERSIONS}
    assert found == {version: {} for version in VERSIONS}, json.dumps(found, indent=1)


@pytest.mark.parametrize("part", ["library", "fitted", "commands"])
def test_names_arguments_and_flags(part):
    assert_kept(part, getattr(surface, part)())


def test_routes(service):
    assert_kept("routes", surface.routes(service))


def test_messages(service, stream):
    assert_kept("messages", surface.messages(service, stream))


def test_each_kind_of_break_is_seen():
    then = {"f": True, "f(a)": "1", "f(a) place": 0, "g": True, "GET / 200.n is": ["integer"]}
    now = {"f": True, "f(a)": "2", "f(a) place": 1, "f(b)": "required", "h(c)": "required"}
    now["GET / 200.n is"] = ["integer", "null"]
    assert breaks(then, now).keys() == then.keys() - {"f"} | {"f(b)"}


def test_a_required_field_is_a_break_only_in_a_body_that_programs_already_send():
    then = {"PUT / body.old": "None"}
    now = then | dict.fromkeys(["PUT / body.a", "PUT / ?b", "PUT / body.new[].c"], "required")
    assert breaks(then, now).keys() == {"PUT / body.a", "PUT / ?b"}


PROGRAM = """
import sys, numpy, flawmap_service
assert ".zip" in flawmap_service.__file__
for before in 0, 20_001:
    with flawmap_service.Client(sys.argv[1], stream=sys.argv[2], producer="rig") as client:
        client.create_stream({"k_max": 3, "surface": {"kind": "cylinder", "circumference": 9}})
        assert client.already_sent() == before
        client.send(*numpy.random.default_rng(before).random((2, 20_000)), amplitude=50)
        client.send(float("nan"), 2)
    print(client.totals.accepted, client.totals.rejections[0][0], client.totals.n)
"""


@pytest.mark.parametrize("version", VERSIONS)
def test_the_released_client_works_with_this_service(version, service, stream, tmp_path):
    """The archive holds that release's Client and the modules that it imports, unchanged."""
    command = [sys.executable, "-c", PROGRAM, service.url, stream]
    released = environment({"PYTHONPATH": str(FOLDER / f"client-{version}.zip")})
    done = subprocess.run(command, env=released, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "20000 20000 20000\n20000 20000 40000\n", done.stderr
