"""How the store and the workers are doing."""

import contextlib

from flawmap_service.settings.errors import DiskFull, Forbidden, StoreUnavailable
from flawmap_service.store import keys, scripts
from flawmap_service.store.connection import Store

NEARLY_FULL = 0.9
_LEAST_SAVING_BYTES = 2 << 20
# Other values of these settings can lose acknowledged events.
_SAFE_SETTINGS = {
    "maxmemory-policy": ("noeviction", "may evict events"),
    "appendonly": ("yes", "loses recent events when it stops"),
    "appendfsync": ("always", "acknowledges events before they are on disk"),
    "no-appendfsync-on-rewrite": ("no", "stops syncing while it compacts"),
}


async def check_writable(store: Store) -> None:
    """Raises StoreUnavailable with the reason why an append would fail."""
    if store.condition.disk_room() == 0:
        raise DiskFull
    await store.run(scripts.PROBE, [keys.FORMAT])
    if store.is_cluster:
        used, limit = await memory(store) or (0, 0)
        if limit and used >= limit:
            raise StoreUnavailable("a node of the store is full: give it more memory")


async def memory(store: Store) -> tuple[int, int] | None:
    """Bytes used and allowed (0: no limit) on the fullest node. None if we may not know."""
    try:
        nodes = await store.ask_each_node("INFO", "memory")
    except Forbidden:
        return None
    pairs = [(int(node["used_memory"]), int(node.get("maxmemory", 0))) for node in nodes]
    return max(pairs, key=lambda pair: (pair[0] / pair[1] if pair[1] else 0, pair[0]))


async def nearly_full(store: Store) -> list[str]:
    used, limit = await memory(store) or (0, 0)
    return [f"the store is over {NEARLY_FULL:.0%} full"] if 0 < NEARLY_FULL * limit < used else []


async def warnings(store: Store) -> list[str]:
    found = await nearly_full(store)
    try:
        await store.call("PUBLISH", keys.WAKE_CHANNEL, "probe ")
    except Forbidden:
        found.append(f"workers must poll, which is slower: allow the channel &{keys.WAKE_CHANNEL}")
    try:
        nodes = await store.ask_each_node("CONFIG GET", *_SAFE_SETTINGS)
    except StoreUnavailable:
        return [*found, "the store does not show its settings: make sure that it syncs every write"]
    for name, (safe, danger) in _SAFE_SETTINGS.items():
        for value in sorted({node.get(name, safe) for node in nodes} - {safe}):
            found.append(f"the store {danger}: its {name} is {value}; set it to {safe}")
    return found


async def compact(store: Store) -> None:
    """Have the append-only file rewritten if it is mostly what has since been trimmed, deleted or
    overwritten. By itself the server does so only once the file has doubled."""
    with contextlib.suppress(Forbidden):
        for node in await store.nodes():
            info = await store.call("INFO", "memory", "persistence", **node)
            worthwhile = 2 * int(info["used_memory"]) + _LEAST_SAVING_BYTES
            room = store.condition.disk_room()
            busy = info.get("aof_rewrite_in_progress") or info.get("aof_rewrite_scheduled")
            fits = room is None or room > int(info["used_memory"])
            if info.get("aof_current_size", 0) > worthwhile and fits and not busy:
                await store.call("BGREWRITEAOF", **node)


async def heartbeat(store: Store, worker: str, seconds: float) -> list[str]:
    """Stay on the roster for so long, and return all who are on it."""
    roster = await store.run(scripts.HEARTBEAT, [keys.WORKERS], worker, seconds)
    return sorted(name.decode() for name in roster)


async def live_workers(store: Store) -> int:
    return int(await store.run(scripts.ROSTER, [keys.WORKERS]))
