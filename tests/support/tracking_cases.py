"""Streams with a known story, and fits with zones where a test wants them."""

import json
from itertools import groupby

import numpy as np

from evidence.load_cases import SIDE, SPREAD, centre, placed_fit
from flawmap.events import OPTIONAL_COLUMNS, Events
from flawmap.results.partition import Partition
from flawmap.settings.clustering import Settings
from flawmap.stream_state import StreamState

HOUR = 3600.0


def stream(rng, background, *zones, **marks):
    """Events at the given times, in time order. A mark is a function of (t, zone)."""
    t = np.concatenate([background, *zones])
    zone = np.repeat(np.arange(-1, len(zones)), [len(background), *map(len, zones)])
    xy = rng.uniform(0, SIDE, (len(t), 2))
    for index, times in enumerate(zones):
        xy[zone == index] = rng.normal(centre(index), SPREAD, (len(times), 2))
    events = Events(xy, t, **{name: mark(t, zone) for name, mark in marks.items()})
    return picked(events, t.argsort())


def during(rng, start, end, count):
    """Poisson times between two shares of an hour."""
    return rng.uniform(start * HOUR, end * HOUR, rng.poisson(count))


def amplitudes(rng, b_value=1.5):
    return lambda t, zone: 40 + rng.exponential(20 / np.log(10) / b_value, len(t))


def energies(rng):
    return lambda t, zone: rng.lognormal(3, 1.3, len(t))


def three_grades(rng, scale=1, duration=HOUR, **marks):
    """One zone that falls silent, one steady and one accelerating."""
    shares = [
        rng.uniform(0, 1, int(500 * scale)),
        rng.uniform(0, 0.25, int(600 * scale)),
        rng.uniform(0, 1, int(2000 * scale)),
        rng.power(5, int(2000 * scale)),
    ]
    return stream(rng, *(duration * share for share in shares), **marks)


def picked(events, rows):
    columns = (getattr(events, name) for name in OPTIONAL_COLUMNS)
    return Events(events.xy[rows], *(None if c is None else c[rows] for c in columns))


def state_after(events, **settings):
    stream_state = StreamState(Settings(**settings))
    stream_state.add(events)
    return stream_state


def reclustered(events, zones, **options):
    """One reclustering, whose zone i is the one on `centre(i)`."""
    stream_state = state_after(events)
    return stream_state.recluster(fit=placed_fit(stream_state, range(zones)), **options)


def watched(events, stops, zones=None, settings=None, **options):
    """A reclustering at each stop; by the real search unless the number of zones is given."""
    stream_state, memory, reclusterings = StreamState(settings or Settings()), None, []
    for stop in stops:
        stream_state.add(events[stream_state.n : stop])
        fit = None if zones is None else placed_fit(stream_state, range(zones))
        reclusterings.append(stream_state.recluster(memory, fit=fit, **options))
        memory = json.loads(json.dumps(reclusterings[-1].memory, allow_nan=False))
    return reclusterings


def evenly(events, reclusterings, start=80):
    return np.linspace(start, len(events), reclusterings).astype(int).tolist()


def grades(reclustering):
    return [zone.grade for zone in reclustering.zones]


def path(reclusterings):
    """The grades that the first zone went through."""
    return [
        grade for grade, _ in groupby(reclustering.zones[0].grade for reclustering in reclusterings)
    ]


def alerts(reclusterings):
    return [
        (alert.kind, alert.cluster)
        for reclustering in reclusterings
        for alert in reclustering.alerts
    ]


def means(reclustering):
    """Each zone's mean, by id."""
    partition = Partition.of(
        reclustering.model_set, reclustering.best_k, reclustering.frame, reclustering.row_ids
    )
    return {zone: partition.shape(rows).mean for zone, rows in partition.members().items()}
