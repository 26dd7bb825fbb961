"""Prometheus metrics: what this API process counts, and what it reads from the store.

Every process reports the same readings: take their maximum, not their sum. They are written as
text here, since the client library takes seconds over those of a thousand streams.
"""

import contextlib
import math
from collections import defaultdict
from functools import lru_cache
from typing import get_args

from prometheus_client import generate_latest

from flawmap.results.channels import ChannelState
from flawmap.results.grades import GRADES
from flawmap.results.judgement import Verdict
from flawmap_service.health import outages, silence, staleness, status
from flawmap_service.ingest.meters import Meters
from flawmap_service.settings.errors import StoreUnavailable
from flawmap_service.store import overview, scripts
from flawmap_service.store.connection import Store
from flawmap_service.store.overview import Overview
from flawmap_service.workers.shares import ks_of_shard

READINGS = {
    "store_up": "1 if the store answers",
    "store_writable": "1 if the store takes events",
    "store_memory_bytes": "Memory in use on the store's fullest node",
    "store_memory_limit_bytes": "That node's limit; 0 for none",
    "store_disk_free_bytes": "Room for events on the embedded store's disk",
    "workers": "Workers with a current heartbeat",
    "events_stored_total": "Events in the stream",
    "loads_stored_total": "Samples of the load in the stream",
    "hits_stored_total": "Hits in the stream",
    "closed": "1 if the test is closed",
    "lag_seconds": "How long the oldest unclustered event has waited",
    "lag_events": "Stored events that a model has not seen",
    "stale": "1 if the result is stale",
    "last_heard_seconds": "Since the last message",
    "silent": "1 if that is longer than the stream's silence_seconds",
    "webhook_failing": "1 if an alert is waiting for a webhook that does not take it",
    "outage": "1 if there was an outage of this kind in the last hour",
    "reclusterings_total": "Reclusterings done",
    "recluster_seconds": "Time that the last reclustering took",
    "best_k": "The K with the highest ICL",
    "icl": "Running ICL",
    "zones": "Zones by grade",
    "findings": "Findings that no zone explains, by grade",
    "grade": "The gravest grade of a zone or a finding: 0 none, 1 minor, 2 active, 3 critical",
    "worst_grade": "The same, at any time in the test",
    "channels": "Channels by state",
    "hidden_zones": "Zones that the bounds or an exclusion have removed",
    "verdict": "1 for the stream's verdict",
    "suspects": "Concentrations that raise no alert",
    "sensitivity_events": "About how many events a new source needs to become a zone",
    "load": "The newest load, in the stream's unit",
    "alerts_total": "Alerts raised",
    "alarms_unacknowledged": "Critical and silent alerts that nobody has acknowledged",
}
_GRADE_NUMBERS = {grade: number for number, grade in enumerate((None, *GRADES))}

Lines = defaultdict[str, list[str]]  # by metric; each is what follows the name


async def exposition(meters: Meters, store: Store) -> bytes:
    lines: Lines = defaultdict(list)
    up = writable = False
    if (room := store.condition.disk_room()) is not None:
        lines["store_disk_free_bytes"].append(f" {room}")
    with contextlib.suppress(StoreUnavailable):
        lines["workers"].append(f" {await status.live_workers(store)}")
        if memory := await status.memory(store):
            lines["store_memory_bytes"].append(f" {memory[0]}")
            lines["store_memory_limit_bytes"].append(f" {memory[1]}")
        for stream in await overview.read_all(store):
            _add_stream(lines, stream)
        up = True
        await status.check_writable(store)
        writable = not store.condition.recent_refusal
    lines["store_up"].append(f" {up:d}")
    lines["store_writable"].append(f" {writable:d}")
    return generate_latest(meters.registry) + "".join(map(_family, lines.items())).encode()


def _family(named: tuple[str, list[str]]) -> str:
    short, samples = named
    name, kind = f"flawmap_{short}", "counter" if short.endswith("_total") else "gauge"
    head = f"# HELP {name} {READINGS[short]}\n# TYPE {name} {kind}"
    return f"\n{name}".join([head, *samples]) + "\n"


def _add_stream(lines: Lines, stream: Overview) -> None:
    quoted = stream.name.replace("\\", r"\\").replace('"', r"\"")
    own = f'stream="{quoted}"'
    for name, value in _plain_readings(stream).items():
        if value is not None:
            lines[name].append(f"{{{own}}} {value}")
    for kind in outages.recent(stream.state):
        lines["outage"].append(f'{{kind="{kind}",{own}}} 1')
    for kind, count in zip(overview.ALERT_KINDS, stream.alert_counts, strict=True):
        lines["alerts_total"].append(f'{{kind="{kind}",{own}}} {count}')
    if stream.digest is None or not stream.state.epoch:
        return
    for grade, count in stream.digest.zones.items():
        lines["zones"].append(f'{{grade="{grade}",{own}}} {count}')
    for grade, count in stream.digest.findings.items():
        lines["findings"].append(f'{{grade="{grade}",{own}}} {count}')
    for state in get_args(ChannelState) if stream.digest.channels else ():
        lines["channels"].append(
            f'{{state="{state}",{own}}} {stream.digest.channels.get(state, 0)}'
        )
    for verdict in get_args(Verdict):
        lines["verdict"].append(
            f'{{{own},verdict="{verdict}"}} {verdict == stream.digest.verdict:d}'
        )
    _add_models(lines, stream, own)


def _plain_readings(stream: Overview) -> dict[str, float | None]:
    state, digest = stream.state, stream.digest
    readings: dict[str, float | None] = {
        "events_stored_total": state.n,
        "loads_stored_total": state.loads,
        "hits_stored_total": state.hits,
        "closed": int(bool(state.closed)),
        "lag_seconds": staleness.lag(state),
        "stale": int(staleness.why_stale(state) is not None),
        "last_heard_seconds": silence.last_heard_seconds(state),
        "silent": int(silence.is_silent(state)),
        "webhook_failing": int(bool(state.webhook_fault)),
        "reclusterings_total": state.epoch,
        "alarms_unacknowledged": state.unacknowledged,
        "load": digest.load if digest else None,
    }
    if digest and state.epoch:
        readings |= {
            "recluster_seconds": state.recluster_seconds,
            "suspects": digest.suspects,
            "sensitivity_events": digest.sensitivity,
            "grade": _GRADE_NUMBERS[digest.grade],
            "worst_grade": _GRADE_NUMBERS[digest.worst_grade],
            "hidden_zones": digest.hidden_zones,
        }
    return readings


def _add_models(lines: Lines, stream: Overview, own: str) -> None:
    state, (ks, best_k, samples) = stream.state, _icl_lines(stream.packed_icl, own)
    lines["best_k"].append(f"{{{own}}} {best_k}")
    lines["icl"] += samples
    for shard in range(scripts.SHARDS):
        reached = state.target if state.target and state.has_finished(shard) else state.shown
        rest = f'",{own}}} {state.n - reached}'
        lines["lag_events"] += [f'{{k="{k}{rest}' for k in ks_of_shard(ks, shard)]


@lru_cache(maxsize=1024)
def _icl_lines(
    packed: tuple[bytes | None, ...], own: str
) -> tuple[tuple[int, ...], int, list[str]]:
    icl = overview.unpack_icl(packed)
    samples = [f'{{k="{k}",{own}}} {value}' for k, value in icl.items() if math.isfinite(value)]
    return tuple(icl), max(icl, key=icl.__getitem__, default=0), samples
