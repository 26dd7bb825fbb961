"""What docs/reference/performance.md says of each benchmark's figures."""

from collections.abc import Mapping, Sequence

from evidence.page import grid, prose
from loadtest import footprint, ingest, locate, plant, search, soak
from loadtest.sensors import TANK_EVENTS, TANK_FLAWS

Figures = Mapping[str, float]


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _judged(value: float, unit: str, target: float, aim: float) -> list[str]:
    """The aim lies beyond the target, which tells whether more is better."""
    sign = 1 if aim > target else -1
    met = ["**missed**", "target", "aim"][sum(sign * value >= sign * bar for bar in (target, aim))]
    bars = f"{'≥' if sign > 0 else '≤'} {_number(target)}", _number(aim)
    return [f"**{_number(value)}{unit}**", *bars, met]


def _targets(*rows: tuple[str, str, float, str, float, float]) -> str:
    """Each row: what, the figures behind it, then its value, unit, target and aim."""
    header = ["what", "from", "result", "target", "aim", "reached"]
    return grid(header, [[*row[:2], *_judged(*row[2:])] for row in rows])


def of_plant(run: Figures) -> list[str]:
    def before(key: str, unit: str) -> str:
        return f"before: {_number(run[f'old_{key}'])}{unit}"

    def shown(key: str, unit: str) -> tuple[str, float, str]:
        return before(key, unit), run[key], unit

    def ratio(key: str, unit: str) -> tuple[str, float, str]:
        return f"{_number(run[key])}{unit}; {before(key, unit)}", run[key] / run[f"old_{key}"], "×"

    listed = f"with {plant.LISTED_STREAMS:,} streams"
    workload = f"""
        {plant.STREAMS} streams of {plant.EVENTS:,} events each get {plant.RATE} single events a
        second, evenly spaced, for {plant.SECONDS} s. "Before" is release 0.1.0 (commit
        {plant.RELEASE}) in the same run."""
    table = _targets(
        ("CPU, all processes", *ratio("cores", " cores"), 1 / 3, 0.1),
        ("appended to the store's file, per event", *shown("file_bytes", " B"), 3000, 500),
        ("written to disk in whole pages, per event", *shown("page_bytes", " B"), 3000, 500),
        (f"`/metrics` {listed}", *shown("metrics_seconds", " s"), 0.5, 0.1),
        (f"`/streams` {listed}", *shown("streams_seconds", " s"), 0.5, 0.1),
        ("first start, to the first zones", *ratio("first_zones_seconds", " s"), 1, 1),
        ("first start, to the first event stored", *shown("first_event_seconds", " s"), 3, 3),
    )
    notes = f"""
        The API takes {run["api_cores"]:.3f} of a core, the store {run["store_cores"]:.3f} and the
        workers {run["worker_cores"]:.3f}. Each stream was reclustered every
        {run["review_period"]:.1f} s (before: {run["old_review_period"]:.1f}). A sync writes at
        least one 4 KiB page, so a slow stream that has no others to
        [share it](storage.md#what-is-synced) costs that much a message. A first start has nothing
        compiled."""
    return [prose(workload), table, prose(notes)]


def of_sizing(run: Figures) -> list[str]:
    text = f"""
        This machine holds **at least {run["streams"]:.0f} such streams**. They were added
        {plant.STEP_STREAMS} at a time and fed for {plant.STEP_SECONDS} s, until one went stale or
        its reclustering fell behind. At the last step that held:"""
    rows = [
        ["cores in use, without the senders", f"{run['cores']:.2f}"],
        [f"longest wait of an event for the zones (stale is {plant.STALE_SECONDS} s)",
         f"{run['longest_wait']:.1f} s"],
        ["mean time between reclusterings", f"{run['review_period']:.1f} s"],
        ["workers' memory, per stream", f"{run['worker_megabytes']:.1f} MB"],
        ["store's memory, per stream", f"{run['store_megabytes']:.1f} MB"],
    ]  # fmt: skip
    advice = """
        Batches and a longer `recluster_seconds` cut the CPU. More structures need more cores, or
        [several machines](deployment.md#an-external-store)."""
    return [prose(text), grid(["what", "measured"], rows), prose(advice)]


def of_ingest(run: Figures) -> list[str]:
    def beside(name: str, peer: str) -> tuple[str, float, str]:
        rates = f"{run[f'{name}_rate']:,.0f} events/s; {peer}: {run[f'{name}_peer_rate']:,.0f}"
        return rates, run[f"{name}_ratio"], "×"

    def delay(name: str) -> tuple[str, float, str]:
        return f"median {run[f'{name}_median_ms']:.1f} ms", run[f"{name}_p99_ms"], " ms"

    table = _targets(
        ("binary batches of 4,096", *beside("binary", "river's DBSTREAM, in process"), 80, 200),
        ("JSON batches of 1,000", *beside("json", "a bare socket"), 0.6, 1),
        ("single JSON events, 100 sensors", *beside("single", "a bare socket, one sensor"), 5, 15),
        ("send to visible, p99", *delay("visible"), 30, 10),
        ("`/clusters` at full-rate ingest, p99", *delay("read"), 100, 20),
    )
    rates = f"""
        Rates are for a simulated tank of {TANK_FLAWS} zones and 15 % background, from the first
        byte sent until `/clusters` covers the last event: medians of {ingest.REPEATS} runs, each
        paired with its peer. Each of the 100 sensors waits for one reply before it sends again. The
        bare socket is FastAPI doing `json.loads` and a synced XADD on the same store, with no
        clustering. The less busy worker did {run["least_worker_share"]:.0%} of the workers'
        work."""
    delays = """
        The delay is for one JSON event a millisecond over 20 s, with reclustering on, each timed
        from when it was due until a poll of `/clusters` covered it."""
    return [table, prose(rates), prose(delays)]


def of_footprint(run: Figures) -> list[str]:
    def growth(name: str) -> tuple[str, float, str, float, float]:
        return f"{run[f'{name}_megabytes']:.0f} MB", run[f"{name}_growth"], "×", 1.1, 1.05

    table = _targets(
        ("a full reclustering", f"{run['recluster_ms']:.0f} ms", run["recluster_growth"], "×",
         1.5, 1.05),
        ("the API's memory", *growth("api")),
        ("all workers' memory", *growth("worker")),
        ("store memory per (x, y, t) event, in batches", "its values take 24 B",
         run["store_bytes_per_event"], " B", 40, 26),
        ("second start, to ready", "", run["start_seconds"], " s", 5, 2),
    )  # fmt: skip
    text = f"""
        The first three rows are at 10 million events, beside the same at 1 million; memory is
        resident size. Idle, all processes together use {run["idle_percent"]:.1f} % of a core with
        no stream, and {run["idle_streams_percent"]:.1f} % with {footprint.IDLE_STREAMS}."""
    return [table, prose(text)]


def of_kernel(run: Figures) -> list[str]:
    rates = (
        f"{run['events_per_second']:,.0f} events/s; "
        f"a plain Numba loop per K: {run['plain_events_per_second']:,.0f}"
    )
    text = f"""
        CPU time, as medians of interleaved runs that must agree in their results. The kernel's
        machine code holds {run["vector_instructions"]:.0f} packed arithmetic instructions. The
        plain loop evaluates the formulas as written; against a scalar loop that caches each inverse
        and logarithm, as the kernel does, it is {run["ratio_to_cached"]:.1f} times as fast. On a
        cylinder it takes {run["cylinder_events_per_second"]:,.0f} events/s. Online EM, which has no
        vector kernel, takes {run["online_em_events_per_second"]:,.0f}."""
    row = "online CEM, K = 0..20, one core", rates, run["ratio"], "×", 6, 15
    return [_targets(row), prose(text)]


def of_search(run: Figures) -> list[str]:
    times = (
        f"{1000 * run['seconds']:.0f} ms; "
        f"GaussianMixture with BIC: {run['scikit_learn_seconds']:.1f} s"
    )
    return [_targets((f"a full search, {TANK_EVENTS:,} events", times, run["ratio"], "×", 30, 200))]


def of_peers(peers: Sequence[Mapping[str, str | float]]) -> list[str]:
    text = f"""
        One simulated tank of {TANK_EVENTS:,} events of each kind. The adjusted Rand index
        compares each event's zone with the truth, and 1 is perfect. Times are CPU seconds on one
        core. We wrote the simulators, and flawmap was developed on them."""
    cells = "{tank}|{flaws}|{method}|{zones}|{adjusted_rand:.3f}|{seconds:.2f}"
    header = ["tank", "flaws", "method", "zones", "adjusted Rand", "seconds"]
    return [
        prose(text),
        grid(header, [cells.format(**row).split("|") for row in peers]),
        grid(["method", "settings"], search.PEER_SETTINGS.items()),
    ]


def of_files(run: Figures) -> list[str]:
    kinds = {"": "4 columns", "wide_": "30 columns, with dates", "clean_": "4, no background"}
    keys = "seconds", "peer_seconds", "times_peer"
    rows = [[name, *(f"{run[kind + key]:.1f}" for key in keys)] for kind, name in kinds.items()]
    text = f"""
        `flawmap cluster` on a million rows, beside `pandas.read_csv` and one `GaussianMixture(11)`
        fit, in CPU seconds from start to exit. The target is a ratio of at most 3, in under 500 MB.
        The peak is {run["megabytes"]:.0f} MB, or {run["wide_megabytes"]:.0f} MB for the wide
        file. Ten million rows take {run["growth_to_10_million"]:.1f} times as long, and
        {run["megabytes_at_10_million"]:,.0f} MB."""
    return [prose(text), grid(["file", "flawmap", "peer", "ratio"], rows)]


def of_locating(run: Figures) -> list[str]:
    peers = {"peer": "SciPy's `least_squares`", "robust_peer": "the same, with a Cauchy loss"}
    rows = [["`Locator`", f"{run['events_per_second']:,.0f}", "", f"{run['share_near']:.1%}"]]
    for key, name in peers.items():
        speed = f"{run[f'{key}_per_second']:,.0f}", f"{run[f'times_{key}']:.0f}×"
        rows.append([name, *speed, f"{run[f'{key}_share_near']:.1%}"])
    text = f"""
        Twenty sensors on a plane hear {locate.EVENTS:,} simulated events, with late and stray hits;
        CPU time on one core. SciPy is handed each event's own hits, the Jacobian and a start. The
        targets are 20,000 events/s and 30 times SciPy. From CSV to CSV, `flawmap locate` does
        {run["command_per_second"]:,.0f} events/s. It peaks at {run["megabytes"]:.0f} MB, and at
        {run["megabytes_at_tenfold"]:.0f} MB on a file ten times as long."""
    return [prose(text), grid(["method", "events/s", "`Locator` is", "within 30 mm"], rows)]


def of_soak(run: Figures) -> list[str]:
    kills = ", ".join(f"{victim} {count} times" for victim, count in soak.KILLS.items())
    text = f"""
        {soak.STREAMS} streams took {soak.RATE:,} events/s each, with load, for {run["minutes"]:.0f}
        minutes, through {sum(soak.KILLS.values())} SIGKILLs in random order: {kills}. Each of the
        {run["events"]:,.0f} events was stored once, in order, and counted in its partition. The
        tanks have {TANK_FLAWS * soak.STREAMS} steady flaws; there were {run["zones"]:.0f} zones and
        {run["alerts"]:.0f} alerts of a new zone. API and workers held at most
        {run["most_megabytes"]:.0f} MB."""
    return [prose(text)]
