"""Who takes events that wait: the online models, or a reclustering."""

from flawmap_service.store.scripts import UPDATE_EVENTS
from support.streams import assert_equals_replay, binary, finds, tank


def test_a_backlog_of_more_than_one_update_is_reclustered_at_once(service, stream):
    first, backlog, later = 20_000, UPDATE_EVENTS + 1, 5000
    xy = tank(first + backlog + later)
    service.create(stream, recluster_seconds=3600)
    service.send(stream, xy[:first])
    service.http.post("/recluster", params={"stream": stream})

    service.exchange([binary(xy[first:-later])], stream=stream)
    view = service.wait(stream, lambda view: view["n"] == first + backlog)
    assert view["last_recluster"]["n"] == first + backlog and finds(view)

    service.send(stream, xy[-later:])
    assert_equals_replay(service, stream)
