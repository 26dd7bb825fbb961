"""A store of every released format opens whole, and work goes on from it."""

import json

import numpy as np
import pytest

from flawmap import analyze
from flawmap_service.store.codec import FORMAT_VERSION
from support.running import Service, flawmap
from support.stored_format import EVENTS, FOLDER, SEQ, SIGNED, STREAMS, answers, messages, record
from support.streams import binary, finds, stored_positions, tank


def assert_keeps(now, then):
    """A later release may add fields."""
    if isinstance(then, dict):
        for key in then:
            assert_keeps(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_keeps(*pair)
    else:
        assert now == pytest.approx(then)


def places(view):
    return {zone["id"]: np.round(zone["mean"], -2).tolist() for zone in view["clusters"]}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_format_opens(version, tmp_path):
    service = Service(tmp_path, "--workers", 1)
    flawmap("restore", FOLDER / f"{version}.rdb", "--data-dir", service.data, check=True)
    saved = json.loads((FOLDER / f"{version}.json").read_text())
    # The default stream is listed before it is stored, with the settings of a new stream.
    saved["streams"] = [each for each in saved["streams"] if each["accepted"]]
    with service:
        if signed := saved.pop(SIGNED, None):
            assert_keeps(record(service), signed)
        assert_keeps(answers(service), saved)
        np.testing.assert_allclose(stored_positions(service, "whole"), tank(EVENTS))
        for name in STREAMS:
            more = np.column_stack([tank(100, seed=1), EVENTS + np.arange(100)])
            again_and_new = [messages()[-1], binary(more, SEQ + 1, 1)]
            replies = service.exchange(again_and_new, stream=name, producer="rig")
            assert [reply["n"] for reply in replies] == [EVENTS, EVENTS + 100]
            view = service.settled(name)
            assert finds(view)
            assert places(view) == places(saved[f"/clusters {name}"])


@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_a_released_archive_opens(version, service, stream):
    archive = FOLDER / f"{version}.flawmap.zip"
    saved = json.loads((FOLDER / f"{version}.json").read_text())[SIGNED]
    service.http.put(f"/streams/{stream}/archive", content=archive.read_bytes()).raise_for_status()
    opened = record(service, stream)
    assert opened["/journal"]["entries"].pop()["kind"] == "imported"
    del saved["/clusters"]["revision"]  # it names the stream that gave the result
    assert_keeps(opened, saved)
    assert analyze(archive).grade == saved["/clusters"]["grade"] == "critical"
