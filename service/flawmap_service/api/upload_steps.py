"""Stores a finished recording in the steps of `flawmap.replay`, and has each step judged.

So it gets the grades, the alerts and the history that it would have had if it had been watched.
"""

import asyncio
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from flawmap import replay
from flawmap.events import Events
from flawmap_service.api.context import Context
from flawmap_service.api.judging import recluster_and_wait
from flawmap_service.api.upload_jobs import Cancelled, Job
from flawmap_service.client import wire
from flawmap_service.health import status
from flawmap_service.ingest.delivery import BATCH, Deliveries, Delivery
from flawmap_service.settings.errors import Conflict
from flawmap_service.store import appending
from flawmap_service.store.state import State

_NO_EVENTS = Events(np.empty((0, 2)))

Step = dict[Delivery, range]  # the rows of each delivery


@dataclass
class Totals:
    """Rows by their kind."""

    accepted: Counter[wire.RowFormat] = field(default_factory=Counter)
    refused: Counter[wire.RowFormat] = field(default_factory=Counter)
    is_judged: bool = True


async def resume(service: Context, stream: str, deliveries: Deliveries, state: State) -> bool:
    """Find how much the stream has already, and return whether any row is left to store.

    Raises `Conflict` if the stream holds another recording.
    """
    for delivery in reversed(_in_order(deliveries)):  # a conflict of the events says most
        found = [await appending.progress(service.store, stream, p) for p in delivery.producers]
        delivery.resume([each.highest if each else None for each in found])
    events, hits = deliveries.events, deliveries.hits
    is_known = any(each and each.sent for each in (events, hits))
    if state.n and (not is_known or (events and not events.sent)):
        raise Conflict(f"stream {stream!r} already has other events: choose a new name")
    if state.hits and not is_known:
        raise Conflict(f"stream {stream!r} already has other hits: choose a new name")
    return any(each.sent < len(each.seqs) for each in _in_order(deliveries))


async def store_in_steps(service: Context, job: Job, deliveries: Deliveries) -> Totals:
    """A job that is cancelled stores the rest without waiting, since half a test could look calm.

    The workers then judge that rest in steps of their own.
    """
    totals, steps = Totals(), list(_steps(deliveries))
    has_workers = bool(await status.live_workers(service.store))
    events, is_marked = deliveries.events, False
    job.stage, job.share = "judging", 0.0
    for number, step in enumerate(steps, 1):
        for messages in _divided(step):
            # Sent together, they are stored by one write, so no kind is judged ahead of the others.
            sends = (_send(service, job.stream, *each, totals) for each in messages.items())
            await asyncio.gather(*sends)
        if events and not is_marked and step[events].stop:  # a mark must not precede every event
            for producer, seq in events.marks.items():
                await service.writer.append(job.stream, _NO_EVENTS, producer, seq)
            is_marked = True
        if any(step.values()) and totals.is_judged:
            totals.is_judged = has_workers and await _judged(service, job)
        job.share = number / len(steps)
    return totals


def _in_order(deliveries: Deliveries) -> list[Delivery]:
    return [each for each in (deliveries.loads, deliveries.hits, deliveries.events) if each]


def _steps(deliveries: Deliveries) -> Iterator[Step]:
    """Without the rows that the stream has already."""
    events, hits, loads = deliveries.events, deliveries.hits, deliveries.loads
    stops = dict.fromkeys(_in_order(deliveries), 0)
    for part in replay.parts(
        events.rows if events else _NO_EVENTS,
        hits.rows if hits else None,
        loads.rows if loads else None,
    ):
        step: Step = {}
        for delivery, rows in (loads, part.loads), (hits, part.hits), (events, part.events):
            if delivery:
                start = max(stops[delivery], delivery.sent)
                stops[delivery] += len(rows) if rows else 0
                step[delivery] = range(start, stops[delivery])
        yield step


def _divided(step: Step) -> Iterator[Step]:
    """Equal shares of each delivery's rows, each small enough for a message."""
    count = math.ceil(max(map(len, step.values())) / BATCH)
    for index in range(count):
        shares = {
            delivery: rows[index * len(rows) // count : (index + 1) * len(rows) // count]
            for delivery, rows in step.items()
        }
        yield {delivery: rows for delivery, rows in shares.items() if rows}


async def _send(
    service: Context, stream: str, delivery: Delivery, rows: range, totals: Totals
) -> None:
    table, seq = delivery.rows[rows.start : rows.stop], int(delivery.seqs[rows[-1]])
    reply = await service.writer.append(stream, table, delivery.producer, seq)
    kind = wire.format_of(table)
    totals.accepted[kind] += reply[f"accepted{kind.suffix}"]
    listed = reply[f"rejected{kind.suffix}"]
    totals.refused[kind] += reply.get(f"rejected{kind.suffix}_count", len(listed))


async def _judged(service: Context, job: Job) -> bool:
    try:
        return await job.unless_cancelled(recluster_and_wait(service.store, job.stream))
    except Cancelled:
        return False
