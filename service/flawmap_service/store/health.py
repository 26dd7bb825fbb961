"""How the store and the workers are doing."""

from flawmap_service.settings.errors import StoreUnavailable
from flawmap_service.store import keys, scripts
from flawmap_service.store.connection import Store

NEARLY_FULL = 0.9
# Other values of these settings can lose acknowledged events.
_SAFE_SETTINGS = {
    "maxmemory-policy": ("noeviction", "may evict events"),
    "appendonly": ("yes", "loses recent events when it stops"),
    "appendfsync": ("always", "acknowledges events before they are on disk"),
    "no-appendfsync-on-rewrite": ("no", "stops syncing while it compacts"),
}


async def check_writable(store: Store) -> None:
    """Raises StoreUnavailable with the reason why an append would fail."""
    await store.run(scripts.PROBE, [keys.FORMAT])
    used, limit = await memory(store)
    if limit and used >= limit:
        raise StoreUnavailable("a node of the store is full: give it more memory")


async def memory(store: Store) -> tuple[int, int]:
    """Bytes used and allowed (0: no limit) on the fullest node."""
    nodes = await store.ask_each_node("INFO", "memory")
    pairs = [(int(node["used_memory"]), int(node.get("maxmemory", 0))) for node in nodes]
    return max(pairs, key=lambda pair: (pair[0] / pair[1] if pair[1] else 0, pair[0]))


async def warnings(store: Store) -> list[str]:
    used, limit = await memory(store)
    found = [f"the store is {used / limit:.0%} full"] if 0 < NEARLY_FULL * limit < used else []
    try:
        nodes = await store.ask_each_node("CONFIG GET", *_SAFE_SETTINGS)
    except StoreUnavailable:
        return [*found, "the store does not show its settings: make sure that it syncs every write"]
    for name, (safe, danger) in _SAFE_SETTINGS.items():
        for value in sorted({node.get(name, safe) for node in nodes} - {safe}):
            found.append(f"the store {danger}: its {name} is {value}; set it to {safe}")
    return found


async def heartbeat(store: Store, worker: str, seconds: float) -> list[str]:
    """Stay on the roster for so long, and return all who are on it."""
    roster = await store.run(scripts.HEARTBEAT, [keys.WORKERS], worker, seconds)
    return sorted(name.decode() for name in roster)


async def live_workers(store: Store) -> int:
    return int(await store.run(scripts.ROSTER, [keys.WORKERS]))
