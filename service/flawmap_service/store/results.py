"""What the workers store: models, reviews, alerts and the survey's checkpoint."""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from flawmap.model.bank import Bank
from flawmap.model.grading import GradedExample
from flawmap.model.review import Alert, Review
from flawmap_service.store import codec, keys, scripts, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.streams import State

SHOWN_BANDS = [f"band:{band}" for band in range(scripts.BANDS)]
_CACHED_REVIEWS = 256


def review_field(epoch: int) -> str:
    return f"review:{epoch % 2}"


@dataclass(frozen=True)
class Snapshot:
    """A stream at one instant: every K at the same n, and the review they started from."""

    state: State
    review: Review | None
    bank: Bank | None


class Snapshots:
    """Reads published models. A review is large and seldom changes, so it is cached."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._reviews: OrderedDict[str, tuple[tuple[str, int], Review]] = OrderedDict()

    async def read(self, name: str) -> Snapshot:
        state, values = await streams.read(self._store, name, *SHOWN_BANDS)
        if state.shown_epoch == 0:
            return Snapshot(state, None, None)
        version, review = self._reviews.get(name, (None, None))
        if review is None or version != (state.uid, state.shown_epoch):
            slots = review_field(0), review_field(1)
            state, values = await streams.read(self._store, name, *SHOWN_BANDS, *slots)
            packed = values[scripts.BANDS + state.shown_epoch % 2]
            if packed is None:  # deleted in between
                return Snapshot(state, None, None)
            review = codec.unpack_review(packed)
            self._reviews[name] = (state.uid, state.shown_epoch), review
        self._reviews.move_to_end(name)
        if len(self._reviews) > _CACHED_REVIEWS:
            self._reviews.popitem(last=False)
        bands = (codec.unpack_bank(packed) for packed in values[: scripts.BANDS] if packed)
        return Snapshot(state, review, Bank.join(bands))


async def commit_round(
    store: Store, name: str, state: State, banks: Mapping[int, Bank], arrival: float | None
) -> bool:
    """False if the round that `state` describes is over."""
    bands = [part for band, bank in banks.items() for part in (band, codec.pack_bank(bank))]
    args = state.uid, state.round, arrival or "", *bands
    return bool(await store.run_on(name, scripts.COMMIT_ROUND, *args))


async def commit_review(
    store: Store, name: str, state: State, review: Review, packed: bytes, seconds: float
) -> bool:
    """False if another review has followed the one that `state` describes."""
    args = state.uid, state.epoch, review.bank.n, state.asked, seconds, packed
    alerts = [codec.to_json(alert) for alert in review.alerts]
    return bool(await store.run_on(name, scripts.COMMIT_REVIEW, *args, *alerts))


async def save_checkpoint(store: Store, name: str, uid: str, n: int, packed: bytes) -> None:
    await store.run_on(name, scripts.CHECKPOINT, uid, n, packed)


async def load_checkpoint(store: Store, name: str) -> bytes | None:
    packed: bytes | None = await store.call("GET", keys.of_stream(name).checkpoint)
    return packed


async def read_alerts(store: Store, name: str, after: int, most: int) -> list[tuple[int, Alert]]:
    key = keys.of_stream(name).alerts
    found: list[Any] = await store.call("XRANGE", key, after + 1, "+", "COUNT", most)
    return [
        (int(entry_id[:-2]), msgspec.json.decode(fields[b"alert"], type=Alert))
        for entry_id, fields in found
    ]


async def claim_webhook(store: Store, name: str, uid: str, claimant: str, seconds: float) -> bool:
    return bool(await store.run_on(name, scripts.CLAIM_WEBHOOK, uid, claimant, seconds))


def unpack_examples(packed: bytes | None) -> list[GradedExample]:
    return msgspec.json.decode(packed or b"[]", type=list[GradedExample])
