"""docs/performance.md, from the figures of one run."""

import os
import platform
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import psutil
from evidence.page import grid, prose

from loadtest import footprint, ingest, search, soak
from loadtest.sensors import TANK_EVENTS, TANK_FLAWS

Figures = Mapping[str, float]

STRUCTURES, TEST_EVENTS = 1000, 20_000


def render(figures: Mapping[str, Figures], peers: Sequence[Mapping[str, str | float]]) -> str:
    parts = [
        *_introduction(),
        *_targets(figures["kernel"], figures["search"], figures["ingest"], figures["footprint"]),
        *_method(figures["kernel"], figures["ingest"], figures["footprint"]),
        *_peers(peers),
        *_files(figures["files"]),
        *_soak(figures["soak"]),
        *_sizing(figures["footprint"]),
    ]
    return "\n\n".join(parts) + "\n"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.machine()


def _introduction() -> list[str]:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "scikit-learn", "river"))
    text = f"""
        `make bench` measures all of this in one run of about 20 minutes, and writes this page; do
        not edit it. `make bench ARGS="--only ingest"` prints one part. The machine had
        {os.cpu_count()} cores ({_processor()}) and {psutil.virtual_memory().total / 2**30:.0f} GiB,
        with {platform.system()}, Python {platform.python_version()}, {libraries}. Senders, API,
        workers and store share those cores, on loopback. Settings are the defaults: K up to 20,
        and every write synced. A disk that syncs more slowly adds to each delay."""
    return ["# Performance", prose(text)]


def _judged(value: float, unit: str, must: float, aim: float, higher: bool) -> list[str]:
    sign = 1 if higher else -1
    met = ["**missed**", "target", "aim"][sum(sign * value >= sign * bar for bar in (must, aim))]
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return [f"**{shown}{unit}**", f"{'≥' if higher else '≤'} {must:g}", f"{aim:g}", met]


def _targets(kernel: Figures, zones: Figures, sent: Figures, cost: Figures) -> list[str]:
    def rates(name: str) -> str:
        return f"{sent[f'{name}_rate']:,.0f} events/s"

    def peer(name: str) -> str:
        return f"{sent[f'{name}_peer_rate']:,.0f}"

    faster = [
        ("online kernel, all K, one core", f"{kernel['events_per_second']:,.0f} events/s",
         f"a plain Numba loop per K: {kernel['plain_events_per_second']:,.0f}",
         kernel["ratio"], "×", 6, 15),
        ("socket to partition, binary batches", rates("binary"),
         f"river DBSTREAM, in process: {peer('binary')}", sent["binary_ratio"], "×", 30, 100),
        ("the same, JSON batches of 1,000", rates("json"),
         f"a bare socket: {peer('json')}", sent["json_ratio"], "×", 0.6, 1),
        ("single JSON events, 100 sensors", rates("single"),
         f"a bare socket, one sensor: {peer('single')}", sent["single_ratio"], "×", 5, 15),
        ("search over K = 0..20, 18,843 events", f"{1000 * zones['seconds']:.0f} ms",
         f"GaussianMixture with BIC: {zones['scikit_learn_seconds']:.1f} s",
         zones["ratio"], "×", 30, 200),
    ]  # fmt: skip
    million = "itself at 1 million"
    smaller = [
        ("send to visible, p99", f"median {sent['visible_median_ms']:.1f} ms", "",
         sent["visible_p99_ms"], " ms", 100, 20),
        ("`/clusters` at full-rate ingest, p99", f"median {sent['read_median_ms']:.1f} ms", "",
         sent["read_p99_ms"], " ms", 100, 20),
        ("reclustering at 10 million events", f"{cost['recluster_ms']:.0f} ms", million,
         cost["recluster_growth"], "×", 1.5, 1.05),
        ("API memory at 10 million", f"{cost['api_megabytes']:.0f} MB", million,
         cost["api_growth"], "×", 1.1, 1.05),
        ("all workers' memory at 10 million", f"{cost['worker_megabytes']:.0f} MB", million,
         cost["worker_growth"], "×", 1.1, 1.05),
        ("store memory per (x, y, t) event", "", "its 24 bytes",
         cost["store_bytes_per_event"], " B", 40, 26),
        ("second start to ready", "", "", cost["start_seconds"], " s", 5, 2),
    ]  # fmt: skip
    rows = [
        [*row[:3], *_judged(*row[3:], higher=group is faster)]
        for group in (faster, smaller)
        for row in group
    ]
    header = ["what", "flawmap", "beside", "result", "target", "aim", "reached"]
    return ["## Targets", grid(header, rows)]


def _method(kernel: Figures, sent: Figures, cost: Figures) -> list[str]:
    paragraphs = [
        f"""**Kernel.** CPU time, as medians of interleaved runs that must agree in their results.
        Its machine code holds {kernel["vector_instructions"]:.0f} packed arithmetic instructions.
        The plain loop evaluates the formulas as written; against a scalar loop that caches each
        inverse and logarithm, as the kernel does, it is {kernel["ratio_to_cached"]:.1f} times as
        fast. On a cylinder it takes {kernel["cylinder_events_per_second"]:,.0f} events/s. Online
        EM, which has no vector kernel, takes {kernel["online_em_events_per_second"]:,.0f}.""",
        f"""**Ingest.** A simulated tank of 11 zones and 15 % background, timed from the first byte
        sent until `/clusters` covers the last event; medians of {ingest.REPEATS} runs, each paired
        with its peer. Binary batches hold 4,096 events. Each of the 100 sensors waits for one
        reply before it sends again. The bare socket is FastAPI doing `json.loads` and a synced XADD
        on the same store, with no clustering. The less busy worker did
        {sent["least_worker_share"]:.0%} of the workers' work.""",
        """**Delay.** One JSON event a millisecond for 20 s, with reclustering on, each timed from
        when it was due until a poll of `/clusters` covered it.""",
        """**Growth.** Reclustering is timed on two streams in turn, and memory is resident size.
        The aim of 1.05 stands for flat.""",
        f"""**Idle.** All processes together use {cost["idle_percent"]:.1f} % of a core with no
        stream, and {cost["idle_streams_percent"]:.1f} % with {footprint.IDLE_STREAMS} idle
        streams.""",
    ]
    return ["## Method", *map(prose, paragraphs)]


def _peers(peers: Sequence[Mapping[str, str | float]]) -> list[str]:
    text = f"""
        One simulated tank of {TANK_EVENTS:,} events of each kind. The adjusted Rand index
        compares each event's zone with the truth, and 1 is perfect. Times are CPU seconds on one
        core. We wrote the simulators, and flawmap was developed on them."""
    cells = "{tank}|{flaws}|{method}|{zones}|{adjusted_rand:.3f}|{seconds:.2f}"
    header = ["tank", "flaws", "method", "zones", "adjusted Rand", "seconds"]
    return [
        "## Accuracy beside the peers",
        prose(text),
        grid(header, [cells.format(**row).split("|") for row in peers]),
        grid(["method", "settings"], search.PEER_SETTINGS.items()),
    ]


def _files(files: Figures) -> list[str]:
    kinds = {"": "4 columns", "wide_": "30 columns, with dates", "clean_": "4, no background"}
    keys = "seconds", "peer_seconds", "times_peer"
    rows = [[name, *(f"{files[kind + key]:.1f}" for key in keys)] for kind, name in kinds.items()]
    text = f"""
        `flawmap cluster` on a million rows, beside `pandas.read_csv` and one `GaussianMixture(11)`
        fit, in CPU seconds from start to exit. The target is a ratio of at most 3, in under 500 MB.
        The peak is {files["megabytes"]:.0f} MB, or {files["wide_megabytes"]:.0f} MB for the wide
        file. Ten million rows take {files["growth_to_10_million"]:.1f} times as long, and
        {files["megabytes_at_10_million"]:,.0f} MB."""
    return ["## Files", prose(text), grid(["file", "flawmap", "peer", "ratio"], rows)]


def _soak(run: Figures) -> list[str]:
    text = f"""
        {soak.STREAMS} streams took {soak.RATE:,} events/s each for {run["minutes"]:.0f} minutes,
        while the store and a worker were killed in turn, {soak.KILLS} times in all. Of the
        {run["events"]:,.0f} events, as many were stored and counted in the partitions as were sent.
        The tanks have {TANK_FLAWS * soak.STREAMS} steady flaws; there were
        {run["zones"]:.0f} zones and {run["alerts"]:.0f} alerts. API and workers held
        {run["first_megabytes"]:.0f} MB at the first kill and {run["last_megabytes"]:.0f} MB at the
        end."""
    return ["## Soak", prose(text)]


def _sizing(cost: Figures) -> list[str]:
    text = f"""
        **This is a calculation, not a measurement.** It scales {footprint.IDLE_STREAMS} stored and
        {footprint.BUSY_STREAMS} busy streams up to {STRUCTURES:,}. A busy stream gets
        {footprint.BUSY_RATE} single-event messages a second, and is reclustered every 2 s. Raise
        `max_streams` and `max_connections` first. Batches and a longer `recluster_seconds` cut the
        CPU; a Redis Cluster spreads the store."""
    events = TEST_EVENTS * cost["store_bytes_per_event"] / 1e6
    needs = {
        "cores, all busy at once": cost["stream_cores"],
        "MB in workers, beyond each one's own": cost["stream_worker_megabytes"],
        f"MB in the store, at {TEST_EVENTS:,} events": cost["stream_store_megabytes"] + events,
    }
    rows = [[name, f"{each:.2g}", f"{each * STRUCTURES:,.0f}"] for name, each in needs.items()]
    header = ["need", "one stream", f"{STRUCTURES:,} streams"]
    return [f"## Sizing for {STRUCTURES:,} structures", prose(text), grid(header, rows)]
