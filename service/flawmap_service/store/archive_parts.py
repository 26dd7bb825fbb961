"""The members that the service adds to an archive. docs/reference/archive.md describes them."""

from typing import Annotated

import msgspec

from flawmap.io.archive import Count, Table
from flawmap.results.reclustering import Alert
from flawmap_service.store import log
from flawmap_service.store.notebook import Acknowledgement

ZONES = "zones.json"
LABELS = "labels.json"
ALERTS = "alerts.json"
OUTAGES = "outages.json"
EXAMPLES = "examples.json"
CLOSING = "closing.json"
REPORT = "reports/{}.html"  # by the journal's id of the closing

# What the workers stored, so that zones keep their ids and the test its history.
STATE = "state/state.json"
RESULT = "state/result.msgpack"
CHECKPOINT = "state/checkpoint.msgpack"
SNAPSHOT = "state/history/{}.msgpack"

LOGS: dict[Table, log.Log] = {"events": log.EVENTS, "hits": log.HITS, "loads": log.LOADS}

Rows = tuple[Count, Count, Count]  # of events, load samples and hits
ProducerRecord = Annotated[str, msgspec.Meta(pattern=r"^\d{20}(/\d{20})?(@\d+)?\Z")]


class ArchivedAlert(msgspec.Struct, frozen=True):
    id: Annotated[int, msgspec.Meta(ge=1, le=2**53)]
    alert: Alert
    position: tuple[float, float] | None = None  # of its zone
    acknowledged: Acknowledgement | None = None


class ArchivedState(msgspec.Struct, frozen=True):
    store_format: int  # that of the MessagePack members
    covered: Rows = (0, 0, 0)  # by the result
    checkpointed: Rows = (0, 0, 0)
    snapshots: int = 0
    producers: dict[str, ProducerRecord] = {}  # so that a file sent again is not stored twice
