"""Hits are stored like events: durably, once, and each judged on its own."""

import numpy as np
import pytest

from flawmap_service import Client
from support.running import Service, eventually, flawmap
from support.streams import binary_hits, hit_rows, stored_hits


def test_hits_go_beside_events_and_load_and_do_not_count_as_events(service, stream):
    message = {
        "seq": 1,
        "events": [{"x": 1, "y": 2}],
        "loads": [{"t": 1, "load": 5}],
        "hits": [{"t": 12.0031, "channel": 6, "amplitude": 61}, {"t": 13, "channel": 0}],
    }
    query = {"stream": stream, "producer": "rig"}
    first, again = service.exchange([message, message], **query)
    assert (first["n"], first["accepted_loads"], first["accepted_hits"]) == (1, 1, 2)
    assert (again["duplicate"], again["accepted_hits"]) == (True, 0)
    posted = service.http.post("/events", params=query, content=binary_hits([[14, 2, 50]], 2))
    assert (posted.json()["n"], posted.json()["accepted_hits"]) == (1, 1)

    page = service.get("/hits", stream=stream, limit=2)
    assert (page["total"], page["first"], page["next"]) == (3, 0, 2)
    assert [(hit["index"], hit["channel"], hit["amplitude"]) for hit in page["hits"]] == [
        (0, 6, 61),
        (1, 0, None),
    ]
    assert type(page["hits"][0]["channel"]) is int
    assert service.get("/hits", stream=stream, offset=-1)["hits"][0]["t"] == 14
    assert service.http.get("/hits?stream=none").status_code == 404


@pytest.mark.parametrize(
    ("hit", "reason"),
    [
        ([np.nan, 1, 50], "t is not a finite number"),
        ([2, np.nan, 50], "channel is not a finite number"),
        ([2, -1, 50], "channel is not a whole number"),
        ([2, 1.5, 50], "channel is not a whole number"),
        ([2, 1, np.inf], "amplitude is not a finite number"),
    ],
)
def test_a_bad_hit_is_named_and_its_neighbours_are_kept(service, stream, hit, reason):
    rows = [[1, 1, 50], hit, [3, 2, 60]]
    as_json = {"hits": [dict(zip(["t", "channel", "amplitude"], row, strict=True)) for row in rows]}
    for reply in service.exchange([as_json, binary_hits(rows)], stream=stream):
        (rejection,) = reply["rejected_hits"]
        assert (rejection["index"], reply["accepted_hits"]) == (1, 2)
        assert reason in rejection["reason"]
    assert stored_hits(service, stream).tolist() == [rows[0], rows[2]] * 2


def test_hits_resent_in_other_batches_are_known_and_new_ones_under_an_old_seq_are_kept(
    service, stream
):
    rows, query = hit_rows(300), {"stream": stream, "producer": "rig"}
    service.exchange([binary_hits(rows[:100], 100), binary_hits(rows[100:200], 200)], **query)
    recut, rebooted = service.exchange(
        [binary_hits(rows[50:150], 150), binary_hits(rows[200:], 100)], **query
    )
    assert recut["duplicate"] and "started again" in rebooted["warnings"][0]
    np.testing.assert_array_equal(stored_hits(service, stream), rows)


def test_the_client_counts_hits_apart_and_resumes_from_their_count(service, stream):
    rows = hit_rows(20_000)
    with Client(service.url, stream=stream, producer="rig") as client:
        client.send(1, 2)
        client.send_hits(*rows[:15_000].T)
        client.send_hits(600, -1)
        with pytest.raises(TypeError, match="a hit has no 'risetime'"):
            client.send_hits(1, 1, risetime=1e-5)
    assert (client.totals.accepted, client.hit_totals.accepted) == (1, 15_000)
    assert [index for index, _ in client.hit_totals.rejections] == [15_000]
    with Client(service.url, stream=stream, producer="rig") as client:
        assert (client.already_sent(), client.already_sent_hits()) == (1, 15_001)
        client.send_hits(*rows[15_000:].T)
    np.testing.assert_array_equal(stored_hits(service, stream), rows)


def test_hits_outlast_a_crash_and_a_backup_and_retention_bounds_them(tmp_path):
    rows, backup = hit_rows(5000), tmp_path / "backup"
    messages = [binary_hits(part, seq) for seq, part in enumerate(np.split(rows, 5))]
    with Service(tmp_path / "first", "--workers", 0) as service:
        for message in messages:
            service.exchange([message], producer="rig")
        service.kill()
        flawmap("backup", backup, "--data-dir", service.start().data, check=True)

    restored = Service(tmp_path / "second", "--workers", 1)
    flawmap("restore", backup, "--data-dir", restored.data, check=True)
    with restored:
        assert all(reply["duplicate"] for reply in restored.exchange(messages, producer="rig"))
        np.testing.assert_array_equal(stored_hits(restored, "default"), rows)
        restored.http.patch("/streams/default", json={"retain_events": 1000}).raise_for_status()
        eventually(lambda: restored.get("/hits")["first"] == 4000)
        np.testing.assert_array_equal(stored_hits(restored, "default"), rows[4000:])
        assert sum(channel["hits"] for channel in restored.get("/clusters")["channels"]) == 5000
