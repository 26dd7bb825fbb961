"""What docs/reference/performance.md says of each benchmark's figures."""

from collections.abc import Mapping, Sequence

from evidence.page import grid, prose
from loadtest import birch, footprint, hits, ingest, locate, plant, search, soak
from loadtest.sensors import TANK_EVENTS, TANK_FLAWS

Figures = Mapping[str, float]


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def of_plant(run: Figures) -> list[str]:
    listed = f"with {plant.LISTED_STREAMS:,} streams"
    workload = f"""
        This is the workload of a plant with many slow structures. {plant.STREAMS} streams of
        {plant.EVENTS:,} events each get {plant.RATE} single events a second, evenly spaced, for
        {plant.SECONDS} s. The peer is release 0.1.0 of flawmap, in the same run."""
    rows = []
    for what, key, unit in (
        ("processor time, all processes", "cores", "cores"),
        ("appended to the store's file, for each event", "file_bytes", "bytes"),
        ("written to disk in whole pages, for each event", "page_bytes", "bytes"),
        (f"`/metrics` {listed}", "metrics_seconds", "s"),
        (f"`/streams` {listed}", "streams_seconds", "s"),
        ("first start, until the first zones", "first_zones_seconds", "s"),
        ("first start, until the first event is stored", "first_event_seconds", "s"),
    ):
        ours, peer = run[key], run[f"peer_{key}"]
        figures = (f"{_number(value)} {unit}" for value in (ours, peer))
        rows.append([what, *figures, f"{ours / peer:.2g}×"])
    notes = f"""
        The API takes {run["api_cores"]:.3f} of a core, the store {run["store_cores"]:.3f} and the
        workers {run["worker_cores"]:.3f}. Each stream was reclustered every
        {run["reclustering_period"]:.1f} s. A sync writes at least one page of 4 KiB, so a slow
        stream that has no others to [share it](storage.md#what-is-synced) costs that much for each
        message. At a first start, nothing has been compiled yet. The peer can use no more cores
        than the machine has. Near that limit, the ratio of processor time understates the
        saving."""
    return [prose(workload), grid(["what", "flawmap", "peer", "ratio"], rows), prose(notes)]


def of_sizing(run: Figures) -> list[str]:
    text = f"""
        This machine holds **at least {run["streams"]:.0f} such streams**. They were added
        {plant.STEP_STREAMS} at a time and fed for {plant.STEP_SECONDS} s, until one went stale or
        its reclustering fell behind. At the last step that held:"""
    rows = [
        ["cores in use, without the senders", f"{run['cores']:.2f}"],
        [f"longest wait of an event for the zones (stale is {plant.STALE_SECONDS} s)",
         f"{run['longest_wait']:.1f} s"],
        ["mean time between reclusterings", f"{run['reclustering_period']:.1f} s"],
        ["workers' memory, per stream", f"{run['worker_megabytes']:.1f} MB"],
        ["store's memory, per stream", f"{run['store_megabytes']:.1f} MB"],
    ]  # fmt: skip
    advice = """
        Batches and a longer `recluster_seconds` cut the CPU. More structures need more cores, or
        [several machines](../how-to/deployment.md#an-external-store)."""
    return [prose(text), grid(["what", "measured"], rows), prose(advice)]


def of_ingest(run: Figures) -> list[str]:
    batches = "binary batches of 4,096"
    rows = []
    for what, peer, key in (
        (batches, "river's DBSTREAM, in process", "dbstream"),
        (batches, "Sesame's BIRCH, in process", "birch"),
        (batches, "our own socket and synced store, with no clustering", "limit"),
        ("JSON batches of 1,000", "a bare socket", "json"),
        ("single JSON events from 100 sensors", "a bare socket, with one sensor", "single"),
        (f"a gateway for {ingest.GATEWAY_STRUCTURES} structures", "the same for one", "gateway"),
    ):
        ours, theirs, ratio = (run[f"{key}_{part}"] for part in ("rate", "peer_rate", "ratio"))
        rows.append([what, f"{ours:,.0f}", peer, f"{theirs:,.0f}", f"{_number(ratio)}×"])
    rates = f"""
        The events are those of a simulated tank with {TANK_FLAWS} zones and 15 % background. Each
        figure is the median of {ingest.REPEATS} runs, and each run is paired with one of its peer.
        Our time runs from the first byte sent until `/clusters` covers the last event. Each of the
        100 sensors waits for its reply before it sends again. The gateway is one thread that sends
        a single event for each structure in turn and waits for each reply; its time ends at the
        last reply. The bare socket is FastAPI with `json.loads` and a synced write to the same
        store, with no clustering. At these rates the online models fall behind, so
        [reclusterings](../architecture.md#the-processes) cover most of the events."""
    peer = f"""
        BIRCH is the fastest compiled stream clusterer that we could install. It stores nothing and
        uses no socket. It runs with the most accurate of
        {len(birch.THRESHOLDS) * len(birch.BRANCHING_FACTORS)} settings, judged by the truth: a
        threshold of {run["birch_threshold"]:,.0f} and a branching factor of
        {run["birch_branching_factor"]}. Its clusters of under 1 % of the events count as
        background. Its adjusted Rand index is then {run["birch_adjusted_rand"]:.2f}, and flawmap's
        is {run["adjusted_rand"]:.2f} on the same events, where 1 is perfect. Our rate is
        bounded by one thread, which runs change detection and binning on every event in order."""
    delays = [
        [what, f"{run[f'{key}_median_ms']:.1f} ms", f"{run[f'{key}_p99_ms']:.1f} ms"]
        for what, key in (
            ("from sending an event until `/clusters` covers it", "visible"),
            ("reading `/clusters` during ingest at full rate", "read"),
        )
    ]
    method = """
        The first delay is for one JSON event a millisecond over 20 s, with reclustering on. Each
        event is timed from the moment when it was due."""
    return [
        grid(["what", "events/s", "peer", "its events/s", "ratio"], rows),
        prose(rates),
        prose(peer),
        grid(["delay", "median", "99th percentile"], delays),
        prose(method),
    ]


def of_hits(run: Figures) -> list[str]:
    text = f"""
        The service takes **{run["judged_rate"]:,.0f} hits a second** in binary batches, from the
        first byte sent until the table of channels counts the last hit. That is
        {run["judged_rate"] / run["stored_rate"]:.2f} times the rate at which the same socket and
        store take them with no worker. The hits are {hits.HITS:,} from {hits.CHANNELS} channels,
        each with a time and an amplitude. After them, the API holds {run["api_growth"]:.2f} times
        and the workers hold {run["worker_growth"]:.2f} times the memory that they held after the
        first tenth. The store needs {run["store_bytes"]:.0f} bytes for each hit."""
    return [prose(text)]


def of_footprint(run: Figures) -> list[str]:
    rows = [
        [what, f"{run[key]:.0f} {unit}", f"{run[growth]:.2f}×"]
        for what, key, unit, growth in (
            ("a full reclustering", "recluster_ms", "ms", "recluster_growth"),
            ("the API's resident memory", "api_megabytes", "MB", "api_growth"),
            ("all workers' resident memory", "worker_megabytes", "MB", "worker_growth"),
        )
    ]
    text = f"""
        The store needs {run["store_bytes_per_event"]:.1f} bytes for an event with x, y and t that
        was sent in a batch; the three values take 24. When idle, all processes together use
        {run["idle_percent"]:.1f} % of a core with no stream, and {run["idle_streams_percent"]:.1f}
        % with {footprint.IDLE_STREAMS}. A second start takes {run["start_seconds"]:.1f} s."""
    return [grid(["what", "at 10 million events", "ratio to 1 million"], rows), prose(text)]


def of_kernel(run: Figures) -> list[str]:
    text = f"""
        On one core, online CEM (classification expectation-maximisation) for every K from 0 to 20
        takes {run["events_per_second"]:,.0f} events a second. That is **{run["ratio"]:.1f} times**
        the rate of a plain Numba loop for each K. The figures are medians of processor time, from
        interleaved runs that must agree in their results.
        The kernel's
        machine code holds {run["vector_instructions"]:.0f} packed arithmetic instructions. The
        plain loop evaluates the formulas as written; against a scalar loop that caches each inverse
        and logarithm, as the kernel does, it is {run["ratio_to_cached"]:.1f} times as fast. On a
        cylinder it takes {run["cylinder_events_per_second"]:,.0f} events/s. Online EM, which has no
        vector kernel, takes {run["online_em_events_per_second"]:,.0f}."""
    return [prose(text)]


def of_search(run: Figures) -> list[str]:
    text = f"""
        A full search for zones among {TANK_EVENTS:,} events takes {1000 * run["seconds"]:.0f} ms.
        The `GaussianMixture` of scikit-learn, fitted for each K from 1 to 20, takes
        {run["scikit_learn_seconds"]:.1f} s, which is **{run["ratio"]:.0f} times** as long."""
    return [prose(text)]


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
        fit, in CPU seconds from start to exit.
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
        Twenty sensors on a plane hear {locate.EVENTS:,} simulated events, with late hits and noise;
        CPU time on one core. SciPy is handed each event's own hits, the Jacobian and a start.
        From CSV to CSV, `flawmap locate` does
        {run["command_per_second"]:,.0f} events/s. It peaks at {run["megabytes"]:.0f} MB, and at
        {run["megabytes_at_tenfold"]:.0f} MB on a file ten times as long."""
    return [prose(text), grid(["method", "events/s", "`Locator` is", "within 30 mm"], rows)]


def of_soak(run: Figures) -> list[str]:
    kills = ", ".join(f"{victim} {count} times" for victim, count in soak.KILLS.items())
    text = f"""
        Each of {soak.STREAMS} streams took {soak.RATE:,} events and as many hits a second, with
        load, for {run["minutes"]:.0f} minutes. Meanwhile processes were killed with SIGKILL
        {sum(soak.KILLS.values())} times, in random order: {kills}. Each of the
        {run["events"]:,.0f} events and of as many hits was stored once and in order, and was
        counted in the result. The tanks have {TANK_FLAWS * soak.STREAMS} steady flaws. There were
        {run["zones"]:.0f} zones and {run["alerts"]:.0f} alerts of a new zone. The API and the
        workers held at most {run["most_megabytes"]:.0f} MB."""
    return [prose(text)]
