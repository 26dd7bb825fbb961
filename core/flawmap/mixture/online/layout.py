"""How the vector kernel lays the models out in memory: blocks of WIDTH models, one to a lane.

Blocks are filled from the largest K down, so that the models of a block have similar lengths.
A block is a head, then one row per class. Every offset here counts float64 values.
"""

import math

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined
from flawmap.mixture.online.terms import LEAST_WEIGHT, Terms
from flawmap.results import model_set
from flawmap.simd import WIDTH, Pointer, shift

# A row starts with what scoring reads, by field: each of these is one vector across the models.
# COST is -2·log(mass·peak density) up to a constant, and CROSS is twice the inverse's xy.
CENTRE_X, CENTRE_Y, INVERSE_XX, CROSS, INVERSE_YY, COST = range(0, 6 * WIDTH, WIDTH)
# What only a winner needs follows, by model: each lane's record is one vector, as is its tally.
RECORDS = COST + WIDTH
TALLIES = RECORDS + WIDTH * WIDTH
ROW = TALLIES + WIDTH * WIDTH + WIDTH  # an odd number of cache lines, to use every cache set
RECORD_COLUMNS = (
    model_set.MASS, model_set.MEAN_X, model_set.MEAN_Y,
    model_set.COV_XX, model_set.COV_XY, model_set.COV_YY,
    model_set.ANCHOR_X, model_set.ANCHOR_Y,
)  # fmt: skip
TALLY_COLUMNS = (
    model_set.COUNT,
    model_set.SUM_X,
    model_set.SUM_Y,
    model_set.SUM_XX,
    model_set.SUM_XY,
    model_set.SUM_YY,
)

# The head holds the current event's winners: their scoring fields as in a row, then these.
MASS, COV_XX, COV_XY, COV_YY, ANCHOR_X, ANCHOR_Y = range(RECORDS, RECORDS + 6 * WIDTH, WIDTH)
INVERSE_MASS, WINNER, WINNER_ROW, TOTAL_MASS = range(12 * WIDTH, 16 * WIDTH, WIDTH)
HEAD = 16 * WIDTH

MAX_TOTAL_MASS = 2.0**64  # masses only grow; past this they start again from the weights


def block_starts(ks: tuple[int, ...]) -> Ints:
    """Each block's offset, and the end of the last."""
    return np.cumsum([0, *(HEAD + ROW * (k + 1) for k in ks[::-WIDTH])], dtype=np.int64)


@inlined
def fill_records(memory: Pointer, starts: Ints, rows: Floats, ks: Ints, terms: Terms) -> None:
    """Copy the models in. Classes that a model lacks are marked by an infinite cost."""
    for b in range(len(starts) - 1):
        for lane in range(WIDTH):
            memory[starts[b] + TOTAL_MASS + lane] = 1.0
            for at in range(starts[b] + HEAD, starts[b + 1], ROW):
                _fill_blank(shift(memory, at), lane, terms)
    end = len(rows)
    for rank in range(len(ks)):
        block, lane = shift(memory, starts[rank // WIDTH]), rank % WIDTH
        first = end - ks[len(ks) - 1 - rank] - 1
        resume = rows[first, model_set.TOTAL_MASS] <= MAX_TOTAL_MASS
        for j in range(first, end):
            resume &= (
                rows[j, model_set.MASS] / rows[first, model_set.TOTAL_MASS]
                == rows[j, model_set.WEIGHT]
            )
        if resume:
            block[TOTAL_MASS + lane] = rows[first, model_set.TOTAL_MASS]
        for j in range(first, end):
            row = shift(block, HEAD + ROW * (j - first))
            record, tally = shift(row, RECORDS + WIDTH * lane), shift(row, TALLIES + WIDTH * lane)
            record[0] = rows[j, model_set.MASS if resume else model_set.WEIGHT]
            tally[0] = rows[j, model_set.COUNT]
            if j > first:
                for field in range(1, len(RECORD_COLUMNS)):
                    record[field] = rows[j, RECORD_COLUMNS[field]]
                for field in range(1, len(TALLY_COLUMNS)):
                    tally[field] = rows[j, TALLY_COLUMNS[field]]
            if j > first or terms.background:
                row[COST + lane] = 0.0
        end = first


@inlined
def _fill_blank(row: Pointer, lane: int, terms: Terms) -> None:
    """A harmless Gaussian. A background keeps it, so that it can be updated like any winner."""
    record, tally = shift(row, RECORDS + WIDTH * lane), shift(row, TALLIES + WIDTH * lane)
    for field in range(WIDTH):
        record[field] = tally[field] = 0.0
    record[0], record[3], record[5] = 1.0, terms.floor_x, terms.floor_y
    row[COST + lane] = np.inf


@inlined
def read_records(memory: Pointer, starts: Ints, rows: Floats, ks: Ints) -> None:
    """Copy the models out."""
    end = len(rows)
    for rank in range(len(ks)):
        block, lane = shift(memory, starts[rank // WIDTH]), rank % WIDTH
        first = end - ks[len(ks) - 1 - rank] - 1
        for j in range(first, end):
            row = shift(block, HEAD + ROW * (j - first))
            for field in range(len(RECORD_COLUMNS) if j > first else 1):
                rows[j, RECORD_COLUMNS[field]] = row[RECORDS + WIDTH * lane + field]
            for field in range(len(TALLY_COLUMNS) if j > first else 1):
                rows[j, TALLY_COLUMNS[field]] = row[TALLIES + WIDTH * lane + field]
            rows[j, model_set.TOTAL_MASS] = block[TOTAL_MASS + lane]
            rows[j, model_set.WEIGHT] = rows[j, model_set.MASS] / rows[j, model_set.TOTAL_MASS]
            rows[j, model_set.LOGIT] = math.log(max(rows[j, model_set.WEIGHT], LEAST_WEIGHT))
        end = first
