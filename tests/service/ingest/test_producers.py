"""A resend counts once, and new content is kept whatever its seq."""

import uuid

import numpy as np
import pytest

from support.running import Service
from support.streams import binary, stored_positions, tank


def numbered(xy, size):
    return [binary(xy[i : i + size], i // size + 1) for i in range(0, len(xy), size)]


@pytest.mark.parametrize("size", [1, 10])
def test_a_sensor_that_starts_again_keeps_its_new_events_and_is_warned(service, stream, size):
    old, new, query = tank(200), tank(250, 1), {"stream": stream, "producer": "rig"}
    service.exchange(numbered(old, size), **query)
    replies = service.exchange(numbered(new, size), **query)
    assert "started again" in replies[0]["warnings"][0]
    assert not any("warnings" in reply for reply in replies[1:])
    for resent in old, new:
        assert all(r["duplicate"] for r in service.exchange(numbered(resent, size), **query))
    np.testing.assert_array_equal(stored_positions(service, stream), np.r_[old, new])
    assert "'rig'" in service.warned(stream, "old seq")


def test_a_resend_in_other_batches_counts_once(service, stream):
    xy = tank(120)
    for size in 10, 40, 15:
        messages = [binary(xy[i : i + size], i + size) for i in range(0, len(xy), size)]
        assert service.exchange(messages, stream=stream, producer="rig")[-1]["n"] == len(xy)


@pytest.mark.parametrize("seed", range(5))
def test_senders_that_share_a_name_and_resend_at_random_are_each_stored_once(service, stream, seed):
    rng, xy = np.random.default_rng(seed), tank(360, seed)
    queues, sent = [numbered(part, 3) for part in np.split(xy, 3)], []
    while queues := [queue for queue in queues if queue]:
        sent.append(queues[rng.integers(len(queues))].pop(0))
        sent += [sent[i] for i in rng.integers(len(sent), size=rng.integers(3))]
    service.exchange(sent, stream=stream, producer="rig")
    assert sorted(stored_positions(service, stream).tolist()) == sorted(xy.tolist())


def test_nameless_senders_give_up_their_slots_and_still_count_once(tmp_path):
    names = [uuid.uuid4().hex for _ in range(12)]
    with Service(tmp_path, "--workers", 0, "--max-producers", 3) as service:
        for accepted in 1, 0:
            for i, name in enumerate(names):
                (reply,) = service.exchange([binary([[i, 0]], 1)], producer=name)
                assert reply["accepted"] == accepted


def test_a_misnamed_field_is_named_and_its_event_kept(service, stream):
    messages = [{"x": 1, "y": 2, "ampl": 60}, {"events": [{"x": 1, "y": 2, "time": 5}], "sek": 1}]
    first, second = service.exchange(messages, stream=stream)
    assert "'ampl'" in first["warnings"][0] and "'amplitude'" in first["warnings"][0]
    assert "'time'" in second["warnings"][0] and "'sek'" in second["warnings"][1]
    assert second["n"] == 2
