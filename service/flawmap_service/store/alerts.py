"""A stream's alerts. Their ids rise and are never used twice, but may skip: see lua/alerts.lua."""

from collections.abc import Sequence

import msgspec

from flawmap.results.reclustering import Alert
from flawmap_service.store import codec, keys, scripts
from flawmap_service.store.connection import Store
from flawmap_service.store.log import StoredEntry, number_of

Numbered = tuple[int, Alert]


async def read(store: Store, name: str, after: int, most: int) -> list[Numbered]:
    """The oldest alerts with an id above `after`."""
    key = keys.of_stream(name).alerts
    return _decoded(await store.call("XRANGE", key, after + 1, "+", "COUNT", most))


async def newest(store: Store, name: str, most: int) -> list[Numbered]:
    """The last few alerts, oldest first."""
    key = keys.of_stream(name).alerts
    return _decoded(await store.call("XREVRANGE", key, "+", "-", "COUNT", most))[::-1]


async def by_id(store: Store, name: str, ids: Sequence[int]) -> list[Numbered]:
    """An id that no alert has is left out."""
    key = keys.of_stream(name).alerts
    return _decoded([entry for i in ids for entry in await store.call("XRANGE", key, i, i)])


async def place_of(store: Store, name: str, alert_id: int) -> list[float] | None:
    """Where its zone was when it was raised, or last before."""
    for _, fields in await store.call("XRANGE", keys.of_stream(name).alerts, alert_id, alert_id):
        if place := fields.get(b"place"):
            return msgspec.json.decode(place, type=list[float])
    return None


async def raise_silence(store: Store, name: str, uid: str, alert: Alert) -> bool:
    """False if the silence is over or has had its alert, or the test is closed."""
    return bool(await store.run_on(name, scripts.RAISE_SILENCE, uid, codec.to_json(alert)))


async def claim_webhook(store: Store, name: str, uid: str, claimant: str, seconds: float) -> bool:
    """Take or renew the sole right to post this stream's alerts."""
    return bool(await store.run_on(name, scripts.CLAIM_WEBHOOK, uid, claimant, seconds))


def _decoded(entries: list[StoredEntry]) -> list[Numbered]:
    return [
        (number_of(entry_id), msgspec.json.decode(fields[b"alert"], type=Alert))
        for entry_id, fields in entries
    ]
