"""Probability of detection: the events that a flaw needs, by its spread and the background."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from evidence.page import grid, in_parallel, prose
from flawmap.arrays import Floats
from flawmap.detection.search import search
from flawmap.estimators.methods import Reclusterer
from flawmap.results.fit import Fit
from flawmap.results.partition import Partition
from support import tanks

HISTORIES = (200, 2000, 20_000, 200_000, 1_000_000)
SOURCES = ((10, 0.1), (30, 0.1), (100, 0.1), (200, 0.1), (30, 0.01))  # spread, share of the stream
STATED = SOURCES[1]  # what `sensitivity` describes on this shell
BACKGROUNDS, SPREADS = (2000, 20_000, 200_000), (10, 30, 100)  # of steady patches
TRIALS = 50
MOST_EVENTS = 400
COUNTS = np.unique(np.geomspace(5, 5000, 64).round().astype(int))


def section(plot: Path, trials: int = TRIALS, histories: tuple[int, ...] = HISTORIES) -> str:
    runs = in_parallel(_woken, [(history, seed) for history in histories for seed in range(trials)])
    by_history = np.reshape(runs, (len(histories), trials, -1))
    stated, needs = by_history[..., 0], by_history[..., 1:]
    _draw(needs, histories).savefig(plot, dpi=100)
    backgrounds = [background for background in BACKGROUNDS if background <= histories[-1]]
    return "\n\n".join(
        [
            "## Probability of detection",
            *_new_sources(needs, histories, plot.name),
            *_sensitivity(stated, needs[..., SOURCES.index(STATED)], histories),
            *_steady_patches(backgrounds, trials),
        ]
    )


def _new_sources(needs: Floats, histories: tuple[int, ...], plot: str) -> list[str]:
    method = f"""
        A round source wakes at a random place on a shell of 6,000 by 3,000 mm with even background,
        without `bounds`. The stream is reclustered as the service does it, after each of the
        source's events. The table gives the events by which 90 % of {needs.shape[1]} trials had a
        zone there, with the median in brackets."""
    header = [
        "earlier events",
        *(f"{spread} mm, {share:.0%} of events" for spread, share in SOURCES),
    ]
    rows = [[f"{n:,}", *map(_figures, own.T)] for n, own in zip(histories, needs, strict=True)]
    return [prose(method), grid(header, rows), f"![Probability of detection]({plot})"]


def _sensitivity(stated: Floats, needs: Floats, histories: tuple[int, ...]) -> list[str]:
    rows = [
        [
            f"{n:,}",
            f"{np.median(said):.0f}",
            f"{_ninetieth(took):.0f}",
            f"{(took <= said).mean():.0%}",
        ]
        for n, said, took in zip(histories, stated, needs, strict=True)
    ]
    method = f"""What `sensitivity` said just before the source of {STATED[0]} mm woke, with
        {STATED[1]:.0%} of the events."""
    header = ["earlier events", "events stated", "needed for 90 %", "found within those stated"]
    return ["### Is `sensitivity` true?", prose(method), grid(header, rows)]


def _steady_patches(backgrounds: list[int], trials: int) -> list[str]:
    cases = [(n, spread, seed) for n in backgrounds for spread in SPREADS for seed in range(trials)]
    needs = np.reshape(in_parallel(_steady, cases), (len(backgrounds), len(SPREADS), trials))
    rows = [[f"{n:,}", *map(_figures, own)] for n, own in zip(backgrounds, needs, strict=True)]
    method = """A patch that has emitted from the start has no past to be set against, so it needs
        more events, and more the denser the background. The figures read as above."""
    header = ["background events", *(f"{spread} mm" for spread in SPREADS)]
    return ["### Steady patches", prose(method), grid(header, rows)]


def _woken(history: int, seed: int) -> list[float]:
    """The events that `sensitivity` states, then those that each of the sources needs."""
    rng = np.random.default_rng([history, seed])
    past = tanks.summarised(tanks.wall(rng, history))
    stated = search(past).judgement.sensitivity
    needs = [stated.events if stated else math.inf]
    for spread, share in SOURCES:
        summary = past.from_arrays(past.settings, past.to_arrays())
        reclusterer, place = Reclusterer(), _place(rng)
        needs.append(math.inf)
        for events in range(1, MOST_EVENTS + 1):
            summary.add(tanks.wall(rng, rng.geometric(share) - 1))
            summary.add(rng.normal(place, spread, (1, 2)))
            if _has_zone_at(reclusterer.fit(summary), place, spread):
                needs[-1] = events
                break
    return needs


def _steady(background: int, spread: int, seed: int) -> float:
    """The least of COUNTS that shows, by bisection."""
    rng = np.random.default_rng([background, spread, seed])
    place = _place(rng)
    xy = np.r_[tanks.wall(rng, background), rng.normal(place, spread, (COUNTS[-1], 2))]
    times = rng.random(len(xy))
    low, high = 0, len(COUNTS)
    while low < high:
        middle = (low + high) // 2
        stream = xy[np.argsort(times[: background + COUNTS[middle]])]
        if _has_zone_at(search(tanks.summarised(stream)), place, spread):
            high = middle
        else:
            low = middle + 1
    return float(np.r_[COUNTS, math.inf][low])


def _place(rng: np.random.Generator) -> Floats:
    return rng.uniform(300, tanks.SHELL - 300)


def _has_zone_at(fit: Fit, place: Floats, spread: float) -> bool:
    partition = Partition.of_fit(fit)
    means = [partition.shape(rows).mean for rows in partition.members().values()]
    return any(np.hypot(*(mean - place)) < 2 * spread + 50 for mean in means)


def _ninetieth(needs: Floats) -> float:
    return float(np.quantile(needs, 0.9, method="inverted_cdf"))


def _figures(needs: Floats) -> str:
    median = np.quantile(needs, 0.5, method="inverted_cdf")
    most, usual = (
        f"{n:,.0f}" if n < math.inf else f"over {MOST_EVENTS}" for n in (_ninetieth(needs), median)
    )
    return f"{most} ({usual})"


def _draw(needs: Floats, histories: tuple[int, ...]) -> Figure:
    figure = Figure((10, 3.2), layout="constrained")
    panels = figure.subplots(1, len(SOURCES), sharey=True)
    events, ticks = np.arange(1, MOST_EVENTS + 1), [5, 10, 20, 50, 200]
    for axes, (spread, share), by_history in zip(
        panels, SOURCES, needs.transpose(2, 0, 1), strict=True
    ):
        for history, own in zip(histories, by_history, strict=True):
            found = 100 * (own[:, None] <= events).mean(0)
            axes.step(events, found, where="post", label=f"{history:,}")
        axes.axhline(90, color="0.5", linestyle=":")
        axes.set(xscale="log", xlim=(4, 300), title=f"{spread} mm\n{share:.0%} of events")
        axes.set_xticks(ticks, map(str, ticks))
    panels[0].set_ylabel("trials with a zone, %")
    panels[0].legend(title="earlier events", loc="lower right", fontsize="small")
    figure.supxlabel("events from the new source", fontsize="medium")
    return figure
