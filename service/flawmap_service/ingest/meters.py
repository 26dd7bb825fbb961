"""What one API process counts. Sum these over processes."""

from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from flawmap_service.client import wire
from flawmap_service.ingest.batch import Part

_LATENCY_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Meters:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._accepted = {
            wire.EVENTS: self._counter("events_accepted", "Events stored"),
            wire.HITS: self._counter("hits_accepted", "Hits stored"),
        }
        self._rejected = {
            wire.EVENTS: self._counter("events_rejected", "Events refused for their values"),
            wire.LOADS: self._counter("loads_rejected", "Samples refused for their values"),
            wire.HITS: self._counter("hits_rejected", "Hits refused for their values"),
        }
        self._duplicates = {
            wire.EVENTS: self._counter("events_duplicate", "Events resent, and not stored again"),
            wire.HITS: self._counter("hits_duplicate", "Hits resent, and not stored again"),
        }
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

    def count_rows(self, stored: list[Part], repeated: list[Part]) -> None:
        """From the parts of messages that were stored, and of those that were resends."""
        _increase(self._accepted, ((part.row_format, part.size) for part in stored))
        _increase(self._rejected, ((part.row_format, part.rejected_count) for part in stored))
        _increase(self._duplicates, ((part.row_format, part.size) for part in repeated))

    def _counter(self, name: str, text: str) -> Counter:
        return Counter(f"flawmap_{name}", text, registry=self.registry)


def _increase(
    counters: dict[wire.RowFormat, Counter], counts: Iterable[tuple[wire.RowFormat, int]]
) -> None:
    """Each counter once, since that takes a lock."""
    totals = dict.fromkeys(wire.FORMATS, 0)
    for row_format, count in counts:
        totals[row_format] += count
    for row_format, counter in counters.items():
        if totals[row_format]:
            counter.inc(totals[row_format])
