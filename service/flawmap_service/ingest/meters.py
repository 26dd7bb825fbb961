"""What one API process counts. Sum these over processes."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

_LATENCY_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Meters:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.accepted = self._counter("events_accepted", "Events stored")
        self.rejected = self._counter("events_rejected", "Events refused for their values")
        self.duplicates = self._counter("events_duplicate", "Events resent, and not stored again")
        self.rejected_loads = self._counter("loads_rejected", "Samples refused for their values")
        self.unreadable = self._counter("messages_unreadable", "Messages refused whole")
        self.refused = self._counter("messages_refused", "Messages that the store could not take")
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
