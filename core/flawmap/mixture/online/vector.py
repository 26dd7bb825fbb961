"""The natural rule for eight models at a time. See docs/concepts/online.md.

An event takes five passes over the blocks. Each pass is a short chain of dependent instructions,
and the blocks are independent, so the processor overlaps one block's chain with the next.
"""

import math

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined, kernel
from flawmap.mixture.online.layout import (
    ANCHOR_X,
    ANCHOR_Y,
    CENTRE_X,
    CENTRE_Y,
    COST,
    COV_XX,
    COV_XY,
    COV_YY,
    CROSS,
    HEAD,
    INVERSE_MASS,
    INVERSE_XX,
    INVERSE_YY,
    MASS,
    MAX_TOTAL_MASS,
    RECORDS,
    ROW,
    TALLIES,
    TOTAL_MASS,
    WINNER,
    WINNER_ROW,
    fill_records,
    read_records,
)
from flawmap.mixture.online.terms import (
    FULL,
    LEAST_WEIGHT,
    MAX_CORRELATION_SQUARED,
    MAX_STEP,
    RATE,
    SPHERICAL,
    Terms,
    X,
    Y,
)
from flawmap.simd import (
    WIDTH,
    Lanes,
    Pointer,
    aligned,
    copy_one,
    greater,
    lane_bits,
    lesser,
    load,
    load_index,
    log,
    multiply_add,
    rint,
    shift,
    signed_root,
    spread,
    store,
    store_indices,
    transpose,
    where,
)


@kernel
def advance_together(
    rows: Floats, ks: Ints, events: Floats, terms: Terms, starts: Ints, work: Floats
) -> None:
    """Run all models of `rows` over `events`, in place. `work` has starts[-1] + WIDTH values."""
    memory, blocks = aligned(work), len(starts) - 1
    # The determinant of a Gaussian whose peak is as high as the background.
    flat = math.exp(2 * terms.log_area) / (2 * math.pi) ** 2
    i = 0
    while i < len(events):
        fill_records(memory, starts, rows, ks, terms)
        for b in range(blocks):
            _fill_scoring(shift(memory, starts[b]), starts[b + 1] - starts[b], flat)
        too_heavy = False
        while i < len(events) and not too_heavy:
            x, y = spread(events[i, X]), spread(events[i, Y])
            odds = events[i, RATE] / (1 - events[i, RATE])
            for b in range(blocks):
                _assign(shift(memory, starts[b]), starts[b + 1] - starts[b], x, y, terms)
            for b in range(blocks):
                too_heavy |= _learn(shift(memory, starts[b]), x, y, odds, terms)
            for b in range(blocks):
                _invert(shift(memory, starts[b]), flat)
            for b in range(blocks):
                _keep_records(shift(memory, starts[b]), x, y, terms)
            for b in range(blocks):
                _keep_scoring(shift(memory, starts[b]))
            i += 1
        read_records(memory, starts, rows, ks)


@inlined
def _wrap(dx: Lanes, terms: Terms) -> Lanes:
    if terms.circumference > 0:
        dx = multiply_add(rint(dx * (1 / terms.circumference)), -terms.circumference, dx)
    return dx


@inlined
def _assign(block: Pointer, size: int, x: Lanes, y: Lanes, terms: Terms) -> None:
    """Find each model's class of least cost; the first of them, in a tie."""
    least, winner, offset = load(block, HEAD + COST), spread(HEAD), spread(HEAD)
    for at in range(HEAD + ROW, size, ROW):
        row, offset = shift(block, at), offset + float(ROW)
        dx, dy = _wrap(x - load(row, CENTRE_X), terms), y - load(row, CENTRE_Y)
        along_x = multiply_add(dx, load(row, INVERSE_XX), dy * load(row, CROSS))
        rest = multiply_add(dy * load(row, INVERSE_YY), dy, load(row, COST))
        cost = multiply_add(dx, along_x, rest)
        winner, least = where(cost < least, offset, winner), lesser(cost, least)
    store(block, WINNER, winner)
    store_indices(block, WINNER_ROW, winner)


@inlined
def _learn(block: Pointer, x: Lanes, y: Lanes, odds: float, terms: Terms) -> bool:
    """Move the winners towards the event. Returns whether a total mass has grown too large."""
    mass, mean_x, mean_y, xx, xy, yy, anchor_x, anchor_y = _fetch_winners(block)
    gain = load(block, TOTAL_MASS) * odds
    total = load(block, TOTAL_MASS) + gain
    mass = mass + gain
    inverse_mass = 1.0 / greater(mass, LEAST_WEIGHT)
    step = lesser(gain * inverse_mass, MAX_STEP)
    dx, dy = _wrap(x - mean_x, terms), y - mean_y
    xx, xy, yy = _constrain(
        multiply_add(step, dx * dx - xx, xx),
        multiply_add(step, dx * dy - xy, xy),
        multiply_add(step, dy * dy - yy, yy),
        terms,
    )
    store(block, TOTAL_MASS, total)
    store(block, CENTRE_X, multiply_add(step, dx, mean_x))
    store(block, CENTRE_Y, multiply_add(step, dy, mean_y))
    store(block, MASS, mass)
    store(block, INVERSE_MASS, inverse_mass)
    _store_covariance(block, xx, xy, yy)
    store(block, ANCHOR_X, anchor_x)
    store(block, ANCHOR_Y, anchor_y)
    return bool(lane_bits(total > MAX_TOTAL_MASS))


@inlined
def _fetch_winners(block: Pointer) -> tuple[Lanes, ...]:
    """The winners' records, by field. Eight loads and a transpose beat eight gathers."""
    records = (
        load(block, load_index(block, WINNER_ROW) + RECORDS),
        load(block, load_index(block, WINNER_ROW + 1) + RECORDS + WIDTH),
        load(block, load_index(block, WINNER_ROW + 2) + RECORDS + WIDTH * 2),
        load(block, load_index(block, WINNER_ROW + 3) + RECORDS + WIDTH * 3),
        load(block, load_index(block, WINNER_ROW + 4) + RECORDS + WIDTH * 4),
        load(block, load_index(block, WINNER_ROW + 5) + RECORDS + WIDTH * 5),
        load(block, load_index(block, WINNER_ROW + 6) + RECORDS + WIDTH * 6),
        load(block, load_index(block, WINNER_ROW + 7) + RECORDS + WIDTH * 7),
    )
    fields: tuple[Lanes, ...] = transpose(records)
    return fields


@inlined
def _constrain(xx: Lanes, xy: Lanes, yy: Lanes, terms: Terms) -> tuple[Lanes, Lanes, Lanes]:
    """A covariance in the model's shape, and no narrower than the floor in any direction."""
    if terms.shape == SPHERICAL:
        xx = yy = greater((xx + yy) * 0.5, max(terms.floor_x, terms.floor_y))
    if terms.shape != FULL:
        xy = spread(0.0)
    xx, yy = greater(xx, terms.floor_x), greater(yy, terms.floor_y)
    room = (xx - terms.floor_x) * (yy - terms.floor_y) * MAX_CORRELATION_SQUARED
    if lane_bits(xy * xy > room):
        xy = where(xy * xy > room, signed_root(room, xy), xy)
    return xx, xy, yy


@inlined
def _store_covariance(block: Pointer, xx: Lanes, xy: Lanes, yy: Lanes) -> None:
    store(block, COV_XX, xx)
    store(block, COV_XY, xy)
    store(block, COV_YY, yy)


@inlined
def _invert(block: Pointer, flat: float) -> None:
    """Work out the winners' scoring fields."""
    xx, xy, yy = load(block, COV_XX), load(block, COV_XY), load(block, COV_YY)
    determinant = xx * yy - xy * xy
    scale, inverse_mass = 1.0 / determinant, load(block, INVERSE_MASS)
    store(block, INVERSE_XX, yy * scale)
    store(block, CROSS, xy * -2.0 * scale)
    store(block, INVERSE_YY, xx * scale)
    determinant = where(load(block, WINNER) > float(HEAD), determinant, flat)
    store(block, COST, log(determinant * (inverse_mass * inverse_mass)))


@inlined
def _keep_records(block: Pointer, x: Lanes, y: Lanes, terms: Terms) -> None:
    """Write the winners' records back, and add the event to their tallies."""
    anchor_x, anchor_y = load(block, ANCHOR_X), load(block, ANCHOR_Y)
    xx, xy, yy = load(block, COV_XX), load(block, COV_XY), load(block, COV_YY)
    mass, mean_x, mean_y = load(block, MASS), load(block, CENTRE_X), load(block, CENTRE_Y)
    records = transpose((mass, mean_x, mean_y, xx, xy, yy, anchor_x, anchor_y))
    dx, dy, zero = _wrap(x - anchor_x, terms), y - anchor_y, spread(0.0)
    tallies = transpose((spread(1.0), dx, dy, dx * dx, dx * dy, dy * dy, zero, zero))
    for lane in range(WIDTH):
        own = shift(block, load_index(block, WINNER_ROW + lane) + WIDTH * lane)
        store(own, RECORDS, records[lane])
        store(own, TALLIES, load(own, TALLIES) + tallies[lane])


@inlined
def _keep_scoring(block: Pointer) -> None:
    for lane in range(WIDTH):
        own = shift(block, load_index(block, WINNER_ROW + lane) + lane)
        for field in range(0, RECORDS, WIDTH):
            copy_one(own, field, shift(block, field + lane))


@inlined
def _fill_scoring(block: Pointer, size: int, flat: float) -> None:
    """Treat each row as if it had just won, so that a batch boundary changes no bit."""
    for at in range(HEAD, size, ROW):
        store(block, WINNER, spread(at))
        store_indices(block, WINNER_ROW, spread(at))
        mass, mean_x, mean_y, xx, xy, yy, _, _ = _fetch_winners(block)
        store(block, CENTRE_X, mean_x)
        store(block, CENTRE_Y, mean_y)
        store(block, INVERSE_MASS, 1.0 / greater(mass, LEAST_WEIGHT))
        _store_covariance(block, xx, xy, yy)
        _invert(block, flat)
        store(block, COST, where(load(block, at + COST) < np.inf, load(block, COST), np.inf))
        for field in range(0, RECORDS, WIDTH):
            store(block, at + field, load(block, field))
