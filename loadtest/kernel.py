"""The online kernel for K = 0..20 on one core, beside scalar Numba loops that run one K at a time.

All three do the same work, which is checked.
"""

import math
import re
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numba
import numpy as np

from flawmap.arrays import Floats
from flawmap.jit import inlined, kernel
from flawmap.mixture.online.advance import advance
from flawmap.mixture.online.terms import MAX_CORRELATION_SQUARED, MAX_RATE, MAX_STEP
from flawmap.mixture.online.vector import advance_together
from flawmap.results.frame import Frame
from flawmap.results.model_set import (
    ANCHOR_X,
    ANCHOR_Y,
    COLUMNS,
    COUNT,
    COV_XX,
    COV_XY,
    COV_YY,
    MEAN_X,
    MEAN_Y,
    SUM_X,
    SUM_XX,
    SUM_XY,
    SUM_Y,
    SUM_YY,
    WEIGHT,
    ModelSet,
)
from flawmap.settings.clustering import Settings

SHELL = (0.0, 0.0, 6000.0, 3000.0)
LOG_AREA = math.log(SHELL[2] * SHELL[3])
FLOOR = 1.0
FRAME = Frame((0.0, 0.0), SHELL, LOG_AREA, SHELL, (FLOOR, FLOOR))
SETTINGS = Settings()
ZONES = 11
BATCH = 4096
# Arithmetic on whole registers of doubles: SSE2 to AVX-512, or NEON.
PACKED = re.compile(
    r"^\s*(v?(add|sub|mul|div|min|max|fn?m(add|sub)\d+)pd\s|f(add|sub|mul|div|mla)\b.*\.2d)", re.M
)


def measure(events: int = 50_000, repeats: int = 15) -> dict[str, float]:
    """Events per second of CPU time. Rates and ratios are medians over interleaved repeats.

    `plain` evaluates the formulas as written. `cached` is the best scalar loop that we know: like
    the kernel, it keeps each inverse and logarithm until its component next wins.
    """
    model_set, xy = _tank(events)
    cylinder = replace(FRAME, circumference=SHELL[2])
    runs: dict[str, Callable[[], Floats]] = {
        "kernel": lambda: _in_batches(model_set, FRAME, xy, BATCH),
        "plain": lambda: _per_k(_plain_loop, model_set, xy),
        "cached": lambda: _per_k(_cached_loop, model_set, xy),
        "cylinder": lambda: _in_batches(model_set, cylinder, xy, BATCH),
        "small": lambda: _in_batches(model_set, FRAME, xy[:2000], 5),
        "em": lambda: (
            advance(model_set, FRAME, replace(SETTINGS, online_rule="em"), xy[:2000]).rows
        ),
    }
    results = {name: run() for name, run in runs.items()}
    compared = [WEIGHT, *range(MEAN_X, SUM_YY + 1)]
    for name in ("plain", "cached"):
        if not np.allclose(results[name][:, compared], results["kernel"][:, compared], atol=1e-6):
            raise RuntimeError(f"the {name} loop and the kernel disagree")
    times = np.array([[_cpu_seconds(run) for run in runs.values()] for _ in range(repeats)])
    ours, plain, cached, round_cylinder, small, online_em = times.T
    figures = {
        "events_per_second": events / ours,
        "plain_events_per_second": events / plain,
        "ratio": plain / ours,
        "cached_events_per_second": events / cached,
        "ratio_to_cached": cached / ours,
        "cylinder_events_per_second": events / round_cylinder,
        "online_em_events_per_second": len(xy[:2000]) / online_em,
        "microseconds_per_call_of_5": small / 400 * 1e6,
    }
    medians = {name: float(np.median(values)) for name, values in figures.items()}
    return medians | {"vector_instructions": float(vector_instructions())}


def vector_instructions() -> int:
    """Packed arithmetic in the kernel's machine code. `advance` must have run the kernel."""
    cached: Any = advance_together
    fresh = numba.jit(**cached.targetoptions)(cached.py_func)  # cached code cannot be inspected
    fresh.compile(cached.signatures[0])
    return len(PACKED.findall(fresh.inspect_asm(cached.signatures[0])))


def _cpu_seconds(run: Callable[[], Floats]) -> float:
    start = time.process_time()
    run()
    return time.process_time() - start


def _tank(events: int) -> tuple[ModelSet, Floats]:
    """Eleven zones over 15 % background, and models that start with a component near each."""
    rng = np.random.default_rng(0)
    centres = np.c_[np.linspace(500, 5500, ZONES), rng.uniform(500, 2500, ZONES)]
    xy = rng.choice(centres, events) + rng.normal(0, (80, 20), (events, 2))
    scattered = rng.random(events) < 0.15
    xy[scattered] = rng.uniform(SHELL[:2], SHELL[2:], (scattered.sum(), 2))
    models = []
    for k in SETTINGS.ks:
        rows = np.zeros((k + 1, COLUMNS))
        rows[:, WEIGHT], rows[0, COUNT] = 1 / (k + 1), 2000
        means = centres[np.arange(k) % ZONES] + rng.normal(0, 20, (k, 2))
        rows[1:, [MEAN_X, MEAN_Y]] = rows[1:, [ANCHOR_X, ANCHOR_Y]] = means
        rows[1:, [COV_XX, COV_YY]] = 80**2, 20**2
        models.append(rows)
    return ModelSet(tuple(SETTINGS.ks), np.concatenate(models), 2000), xy


def _in_batches(model_set: ModelSet, frame: Frame, xy: Floats, size: int) -> Floats:
    for start in range(0, len(xy), size):
        model_set = advance(model_set, frame, SETTINGS, xy[start : start + size])
    return model_set.rows


def _per_k(
    loop: Callable[[Floats, Floats, int, float], None], model_set: ModelSet, xy: Floats
) -> Floats:
    rows = model_set.rows.copy()
    for k in model_set.ks:
        loop(rows[model_set.span(k)], xy, model_set.n, SETTINGS.learning_rate)
    return rows


@kernel
def _plain_loop(model: Floats, xy: Floats, n: int, c: float) -> None:
    for i in range(len(xy)):
        x, y, rate = xy[i, 0], xy[i, 1], min(1 / (c * (n + i + 1)), MAX_RATE)
        winner, best = 0, math.log(model[0, WEIGHT]) - LOG_AREA
        for j in range(1, len(model)):
            dx, dy = x - model[j, MEAN_X], y - model[j, MEAN_Y]
            a, b, d = model[j, COV_XX], model[j, COV_XY], model[j, COV_YY]
            determinant = a * d - b * b
            distance = (d * dx * dx - 2 * b * dx * dy + a * dy * dy) / determinant
            score = math.log(model[j, WEIGHT]) - math.log(determinant) / 2 - distance / 2
            if score - math.log(2 * math.pi) > best:
                winner, best = j, score - math.log(2 * math.pi)
        for j in range(len(model)):
            model[j, WEIGHT] += rate * ((j == winner) - model[j, WEIGHT])
        _update(model, winner, x, y, rate / model[winner, WEIGHT])


@kernel
def _cached_loop(model: Floats, xy: Floats, n: int, c: float) -> None:
    table, total = np.empty((len(model), 4)), 1.0  # WEIGHT holds a mass until the end
    for j in range(len(model)):
        _refresh(model, table, j)
    for i in range(len(xy)):
        x, y, rate = xy[i, 0], xy[i, 1], min(1 / (c * (n + i + 1)), MAX_RATE)
        winner, least = 0, table[0, 3]
        for j in range(1, len(model)):
            dx, dy = x - model[j, MEAN_X], y - model[j, MEAN_Y]
            cost = (table[j, 0] * dx + table[j, 1] * dy) * dx + table[j, 2] * dy * dy + table[j, 3]
            if cost < least:
                winner, least = j, cost
        gain = total * rate / (1 - rate)
        total += gain
        model[winner, WEIGHT] += gain
        _update(model, winner, x, y, gain / model[winner, WEIGHT])
        _refresh(model, table, winner)
    for j in range(len(model)):
        model[j, WEIGHT] /= total


@inlined
def _refresh(model: Floats, table: Floats, j: int) -> None:
    a, b, d = model[j, COV_XX], model[j, COV_XY], model[j, COV_YY]
    determinant = a * d - b * b if j else math.exp(2 * LOG_AREA) / (2 * math.pi) ** 2
    scale = 1 / determinant
    table[j, 0], table[j, 1], table[j, 2] = d * scale, -2 * b * scale, a * scale
    table[j, 3] = math.log(determinant / model[j, WEIGHT] ** 2)


@inlined
def _update(model: Floats, j: int, x: float, y: float, step: float) -> None:
    model[j, COUNT] += 1
    if j > 0:
        dx, dy = x - model[j, ANCHOR_X], y - model[j, ANCHOR_Y]
        model[j, SUM_X] += dx
        model[j, SUM_Y] += dy
        model[j, SUM_XX] += dx * dx
        model[j, SUM_XY] += dx * dy
        model[j, SUM_YY] += dy * dy
        dx, dy, step = x - model[j, MEAN_X], y - model[j, MEAN_Y], min(step, MAX_STEP)
        model[j, MEAN_X] += step * dx
        model[j, MEAN_Y] += step * dy
        a = max(model[j, COV_XX] + step * (dx * dx - model[j, COV_XX]), FLOOR)
        b = model[j, COV_XY] + step * (dx * dy - model[j, COV_XY])
        d = max(model[j, COV_YY] + step * (dy * dy - model[j, COV_YY]), FLOOR)
        room = (a - FLOOR) * (d - FLOOR) * MAX_CORRELATION_SQUARED
        if b * b > room:
            b = math.copysign(math.sqrt(room), b)
        model[j, COV_XX], model[j, COV_XY], model[j, COV_YY] = a, b, d
