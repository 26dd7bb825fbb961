"""Samples of the load are kept as events are."""

from flawmap_service.store.backup import back_up, restore
from support.running import Service, eventually


def samples(start, stop):
    return [{"t": t, "load": min(t, 40)} for t in range(start, stop)]


def test_bad_samples_are_named_and_their_neighbours_kept(service, stream):
    loads = [{"t": 1, "load": 5}, {"t": 2}, {"t": 3, "load": "high"}, 7, {"t": 4, "load": 6}]
    message = {"loads": loads, "events": [{"x": 1, "y": 2, "t": 2}]}
    reply = service.http.post("/events", params={"stream": stream}, json=message).json()
    assert (reply["accepted"], reply["accepted_loads"], reply["n"]) == (1, 2, 1)
    assert [rejected["index"] for rejected in reply["rejected_loads"]] == [1, 2, 3]
    eventually(lambda: service.metric("load", stream=stream) == 6)


def test_samples_count_once_and_outlast_a_kill_retention_and_a_backup(tmp_path):
    messages = [{"seq": i + 1, "loads": samples(20 * i, 20 * i + 20)} for i in range(5)]

    def curve_of(service):
        eventually(lambda: service.get("/load")["t"][-1:] == [99])
        assert service.metric("loads_stored_total", stream="default") == 100
        assert service.get("/clusters")["accepted"] == 0
        return service.get("/load")

    with Service(tmp_path / "old", "--workers", 1) as service:
        service.create("default", retain_events=10)
        service.exchange(messages[:4], producer="gauge")
        service.kill()
        replies = service.start().exchange(messages, producer="gauge")
        assert [reply["accepted_loads"] for reply in replies] == [0, 0, 0, 0, 20]
        curve = curve_of(service)
        back_up(service.data, tmp_path / "backup")
    restored = Service(tmp_path / "new", "--workers", 1)
    restore(tmp_path / "backup", restored.data)
    with restored:
        assert restored.http.post("/recluster").status_code == 200
        assert curve_of(restored) == curve
