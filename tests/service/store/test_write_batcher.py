"""The shared sync waits only while waiting gathers something. Time is simulated."""

import asyncio
import heapq
from functools import partial

import numpy as np
import pytest

from flawmap_service.store.write_batcher import BATCH_SECONDS, Pacing, WriteBatcher


def simulate(pacing, calls, seconds, reply_seconds=None):
    """The sizes of the batches and the wait of each call. With `reply_seconds`, each sender calls
    again that long after its batch has gone."""
    calls, sizes, waits = sorted(calls), [], []
    while calls and calls[0] < seconds:
        opened_at = calls[0]
        wait, batch = pacing.wait_at(opened_at), []
        while calls and calls[0] <= opened_at + wait:
            batch.append(heapq.heappop(calls))
        pacing.note_batch(opened_at, wait, batch[-1])
        sizes.append(len(batch))
        for place, called_at in enumerate(batch):
            waits.append(opened_at + wait - called_at)
            if reply_seconds:
                heapq.heappush(calls, opened_at + wait + reply_seconds * (1 + place / 10))
    return np.array(sizes), np.array(waits)


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize("reply_seconds", [0.0005, 0.002])
def test_senders_that_await_each_reply_are_hardly_held_up(threads, reply_seconds):
    sizes, _ = simulate(Pacing(), np.arange(threads) * 1e-4, 5, reply_seconds)
    assert sizes.sum() > 0.9 * threads * 5 / reply_seconds


@pytest.mark.parametrize("spacing", ["even", "random"])
def test_independent_senders_share_syncs_even_after_a_gateway(spacing):
    pacing, rate = Pacing(), 200
    simulate(pacing, [-10.0], 0, reply_seconds=0.001)
    gaps = np.random.default_rng(0).exponential(1, 12_000) if spacing == "random" else [1] * 12_000
    sizes, waits = simulate(pacing, np.cumsum(gaps) / rate, 60)
    assert sizes.mean() > 0.7 * rate * BATCH_SECONDS
    assert waits.max() <= BATCH_SECONDS


def test_a_call_after_a_quiet_time_goes_at_once():
    _, waits = simulate(Pacing(), np.arange(100) * 1.5 * BATCH_SECONDS, 10)
    assert not waits.any()


def test_deferred_writes_go_as_one_batch_and_each_hears_its_own_outcome():
    batches = []

    async def send(commands):
        batches.append(commands)
        return [ValueError(name) if name == "bad" else name.upper() for (name,) in commands]

    async def write_all(names):
        batcher, replies, last_started = WriteBatcher(send), [], asyncio.Event()
        for name in names:
            batcher.defer(partial(lambda one: replies.append(batcher.call((one,))), name))
        batcher.defer(last_started.set)
        assert not replies
        await last_started.wait()
        return await asyncio.gather(*replies, return_exceptions=True)

    first, bad, last = asyncio.run(write_all(["a", "bad", "c"]))
    assert batches == [[("a",), ("bad",), ("c",)]]
    assert (first, last) == ("A", "C") and isinstance(bad, ValueError)
