"""Prometheus metrics: what this API process counts, and what it reads from the store."""

import contextlib
from collections import Counter as Tally
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from flawmap.model.review import AlertKind, Grade
from flawmap_service.api import views
from flawmap_service.settings.errors import StoreUnavailable, UnknownStream
from flawmap_service.store import freshness, health, scripts, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.results import Snapshot, Snapshots
from flawmap_service.workers.shares import ks_of_band

_LATENCY_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)
_ALERT_KINDS = get_args(AlertKind)


class Meters:
    """Sum these over API processes."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.accepted = self._counter("events_accepted", "Events stored")
        self.rejected = self._counter("events_rejected", "Events refused for their values")
        self.duplicates = self._counter("events_duplicate", "Events resent, and not stored again")
        self.unreadable = self._counter("messages_unreadable", "Messages refused whole")
        self.webhook_failures = self._counter("webhook_failures", "Failed posts of an alert")
        self.connections = Gauge("flawmap_connections", "Open WebSockets", registry=self.registry)
        self.latency = Histogram(
            "flawmap_ingest_latency_seconds",
            "From reading a message to having it on disk",
            buckets=_LATENCY_BUCKETS,
            registry=self.registry,
        )

    def _counter(self, name: str, text: str) -> Counter:
        return Counter(f"flawmap_{name}", text, registry=self.registry)


class _StoreReadings:
    """Every API process reports the same values: take their maximum, not their sum."""

    def __init__(self) -> None:
        self._families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}

    def collect(self) -> list[Metric]:
        return list(self._families.values())

    def add(self, name: str, text: str, value: float, **labels: object) -> None:
        if name not in self._families:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            self._families[name] = kind(f"flawmap_{name}", text, labels=list(labels))
        self._families[name].add_metric([str(label) for label in labels.values()], value)


async def exposition(meters: Meters, store: Store, snapshots: Snapshots) -> bytes:
    readings = _StoreReadings()
    reachable = False
    with contextlib.suppress(StoreUnavailable):
        used, limit = await health.memory(store)
        readings.add("store_memory_bytes", "Memory in use on the store's fullest node", used)
        readings.add("store_memory_limit_bytes", "That node's limit; 0 for none", limit)
        readings.add(
            "workers", "Workers with a current heartbeat", await health.live_workers(store)
        )
        for name in await streams.names(store):
            with contextlib.suppress(UnknownStream):
                _add_stream(readings, name, await snapshots.read(name))
                await _add_alerts(readings, name, store)
        reachable = True
    readings.add("store_up", "1 if the store answers", reachable)
    return generate_latest(meters.registry) + generate_latest(readings)


def _add_stream(readings: _StoreReadings, stream: str, shown: Snapshot) -> None:
    def add(name: str, text: str, value: float, **labels: object) -> None:
        readings.add(name, text, value, stream=stream, **labels)

    state = shown.state
    add("events_stored_total", "Events in the stream", state.n)
    add("lag_seconds", "How long the oldest unclustered event has waited", freshness.lag(state))
    add("stale", "1 if the partition is stale", freshness.why_stale(state) is not None)
    add("reclusterings_total", "Reclusterings done", state.epoch)
    if shown.review is None or shown.bank is None:
        return
    add("recluster_seconds", "Time that the last reclustering took", state.review_seconds)
    table = views.icl_view(state.settings, shown.review, shown.bank)
    add("best_k", "The K with the highest ICL", table["best_k"])
    for model in table["models"]:
        if model["icl"] is not None:
            add("icl", "Running ICL", model["icl"], k=model["k"])
    for band in range(scripts.BANDS):
        reached = state.target if state.target and state.has_finished(band) else state.shown
        for k in ks_of_band(shown.bank.ks, band):
            add("lag_events", "Stored events that a model has not seen", state.n - reached, k=k)
    grades = Tally(zone.grade for zone in shown.review.zones)
    for grade in get_args(Grade):
        add("zones", "Zones by grade", grades[grade], grade=grade)


async def _add_alerts(readings: _StoreReadings, stream: str, store: Store) -> None:
    _, counts = await streams.read(store, stream, *(f"alerts:{kind}" for kind in _ALERT_KINDS))
    for kind, count in zip(_ALERT_KINDS, counts, strict=True):
        readings.add("alerts_total", "Alerts raised", int(count or 0), stream=stream, kind=kind)
