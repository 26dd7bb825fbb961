"""Bringing a store of an earlier format up to date. Any step can be cut short and run again."""

from flawmap_service.settings.limits import MAX_PAGE
from flawmap_service.store import alerts, codec, keys, overview, past, snapshots, streams
from flawmap_service.store.connection import Store
from flawmap_service.store.state import State


async def migrate(store: Store) -> None:
    for version, upgrade_stream in (1, _to_format_2), (2, _to_format_3):
        if int(await store.call("GET", keys.FORMAT)) == version:
            for name, (state, _) in (await streams.read_all(store)).items():
                if state.uid:
                    await upgrade_stream(store, name, state)
            await store.call("SET", keys.FORMAT, version + 1)


async def _to_format_2(store: Store, name: str, state: State) -> None:
    if state.n:
        await streams.update(store, name, state.uid, await _fields_of_format_2(store, name))
        await _index_alerts(store, name, state)


async def _to_format_3(store: Store, name: str, state: State) -> None:
    """Alert ids were their count until now. The other additions of format 3 start empty."""
    await streams.update(store, name, state.uid, {"posted": state.delivered})


async def _fields_of_format_2(store: Store, name: str) -> dict[str, str | bytes | int]:
    own, slots = keys.of_stream(name), map(snapshots.reclustering_field, (0, 1))
    state, values = await streams.read(store, name, *slots, *snapshots.SHOWN_SHARDS)
    fields: dict[str, str | bytes | int] = {"saved": state.covered_events, "finished": 0}
    for _, entry in await store.call("XREVRANGE", own.log, "+", "-", "COUNT", 1):
        fields["last_event_at"] = entry[b"at"]
    if packed := values[state.shown_epoch % 2]:
        reclustering = codec.unpack_reclustering(packed)
        model_set = snapshots.shown_models(reclustering, values[2:])
        fields["digest"] = overview.pack_digest(reclustering, None)
        fields["icl:0"] = overview.pack_icl(model_set, reclustering.frame, state.core)
        if reclustering.activity_edges:
            t, member = reclustering.activity_edges[-1], f"0 {reclustering.model_set.n}"
            await store.call("HSET", own.past, member, past.pack(t, reclustering, ()))
            await store.call("ZADD", own.moments, t, member)
    return fields


async def _index_alerts(store: Store, name: str, state: State) -> None:
    """As lua/alerts.lua does for a new one."""
    own = keys.of_stream(name)
    for after in range(0, state.alerts, MAX_PAGE):
        for number, alert in await alerts.read(store, name, after, MAX_PAGE):
            if alert.kind == "merged":
                await store.call("HSET", own.notebook, f"heir:{alert.cluster}", alert.related[0])
            if alert.grade == "critical":
                await store.call("ZADD", own.alarms, number, number)
    alarms = await store.call("ZCARD", own.alarms)
    await streams.update(store, name, state.uid, {"unacknowledged": alarms})
