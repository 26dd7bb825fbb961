"""A quadtree of bounded size: fine where events are dense, and coarse where they are few."""

import math

import numpy as np

from flawmap.arrays import Floats, Ints, NamedArrays
from flawmap.mixture import quadtree_loops as q
from flawmap.mixture.placeholders import MAX_PLACEHOLDERS
from flawmap.results.fit import Cells

MAX_NODES = 16_384  # bounds memory and the time of a search
KEPT_BY_PRUNING = 0.7  # leaves room, so that pruning is rare
LEAST_SPLIT = 8  # events in a leaf before it may split
FULL_LEAVES = 4000  # a leaf splits at this fraction of the weighted total
WIDEST_LEVELS = 4  # size counts up to this many levels above the median, so wild values get little
FIRST_TUNING = 8192  # events at which the limits for a split are set anew
TUNING_GROWTH = 1.25  # from one such time to the next
STEPS_PER_SPREAD = math.pi * 2**19  # irrational, so that rounded values miss the boundaries
FIXED_NODES = 1 + len(q.PLACEHOLDERS) + MAX_PLACEHOLDERS


class Tree:
    """Every decision is taken at a count of located events, so batches do not matter."""

    def __init__(self, grid: Floats, placeholders: Floats) -> None:
        self.grid, self.placeholders = grid, placeholders
        self.n = 0
        self.next_tuning = FIRST_TUNING
        self.limits = np.r_[np.inf, np.full(q.ROOT_LEVEL, float(LEAST_SPLIT))]
        self.nodes = np.zeros((MAX_NODES, 8), dtype=np.int16)
        self.nodes[:FIXED_NODES, q.CELL] = -1
        self.nodes[0, q.LEVEL] = q.ROOT_LEVEL
        self.moments = np.zeros((MAX_NODES, 8))
        self.used = np.array([FIXED_NODES, 0, 0], dtype=np.int64)
        self._aim_shortcuts()

    @staticmethod
    def fitted_to(xy: Floats, placeholders: Floats, circumference: float | None) -> "Tree":
        """An empty tree, split where `xy` is dense, that keeps `placeholders` (p, 2) apart."""
        tree = Tree(_choose_grid(xy, circumference), placeholders)
        tree.add(xy)
        tree.n = tree.used[q.CELLS] = tree.used[q.LOCATED] = 0
        tree.nodes[:, q.CELL] = -1
        tree.moments[:] = 0
        return tree

    @property
    def size(self) -> int:
        return int(self.used[q.CELLS])

    def add(self, xy: Floats) -> tuple[Ints, Ints | None]:
        """Each event's cell, and the new index of each earlier cell if any were merged."""
        found = np.empty(len(xy), dtype=np.int64)
        earlier, moved, done = self.size, None, 0
        while done < len(xy):
            state = self.grid, self.placeholders, self.limits, self.nodes, self.moments, self.used
            aids = self.window, self.shortcuts
            done += q.insert(xy[done:], self.next_tuning, *state, *aids, found[done:])
            if self.used[q.LOCATED] == self.next_tuning:
                self._set_limits(0.0)
                self.next_tuning = int(self.next_tuning * TUNING_GROWTH)
            elif done < len(xy):
                merged = self._prune()
                found[:done] = merged[found[:done]]
                moved = then_moved(moved, merged, earlier)
        self.n += len(xy)
        return found, moved

    def cells(self) -> Cells:
        count, first_x, first_y, x, y, xx, xy, yy = self.moments[: self.used[q.CELLS]].T
        dx, dy = x / count, y / count
        scatters = np.maximum(xx - x * dx, 0), xy - x * dy, np.maximum(yy - y * dy, 0)
        centroids = np.column_stack([first_x + dx, first_y + dy])
        return Cells(count.copy(), centroids, np.column_stack(scatters))

    def to_arrays(self) -> NamedArrays:
        return {
            "grid": self.grid.copy(),
            "piles": self.placeholders.copy(),
            "progress": np.array([self.n, self.used[q.LOCATED], self.next_tuning], dtype=np.int64),
            "limits": self.limits.copy(),
            "nodes": self.nodes[: self.used[q.NODES]].copy(),
            "moments": self.moments[: self.used[q.CELLS]].copy(),
        }

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "Tree":
        tree = Tree(np.array(arrays["grid"]), np.array(arrays["piles"]))
        tree.n, tree.used[q.LOCATED], tree.next_tuning = arrays["progress"].tolist()
        tree.limits[:] = arrays["limits"]
        tree._replace(arrays["nodes"], arrays["moments"])
        return tree

    def _replace(self, nodes: q.Nodes, moments: Floats) -> None:
        self.used[[q.NODES, q.CELLS]] = len(nodes), len(moments)
        self.nodes[: len(nodes)], self.nodes[len(nodes) :] = nodes, 0
        self.moments[: len(moments)], self.moments[len(moments) :] = moments, 0
        self._aim_shortcuts()

    def _own_counts(self) -> Floats:
        cell = self.nodes[: self.used[q.NODES], q.CELL]
        return np.where(cell >= 0, self.moments[cell, q.COUNT], 0.0)

    def _level_weights(self) -> tuple[Floats, float]:
        """What an event counts for at each level, and the total over all cells.

        Weighing by size keeps sparse background fine enough to show a small, late crack. A repeated
        position counts as no more than a full leaf.
        """
        levels = self.nodes[: self.used[q.NODES], q.LEVEL]
        counts = np.minimum(self._own_counts(), np.where(levels > 0, self.limits[levels], 0))
        by_level = np.bincount(levels, counts, q.ROOT_LEVEL + 1)
        median = np.searchsorted(np.cumsum(by_level), by_level.sum() / 2)
        weights = 2.0 ** np.clip(np.arange(q.ROOT_LEVEL + 1) - median, -1, WIDEST_LEVELS)
        return weights, float((by_level * weights).sum())

    def _set_limits(self, least: float) -> None:
        weights, total = self._level_weights()
        full = max(total * TUNING_GROWTH / FULL_LEAVES, least)
        self.limits[1:] = np.maximum(full / weights[1:], LEAST_SPLIT)
        self._aim_shortcuts()

    def _prune(self) -> Ints:
        """Fold the least populous branches into their roots. Returns each cell's new index."""
        nodes = self.nodes[: self.used[q.NODES]].copy()
        parents, levels = nodes[:, q.PARENT], nodes[:, q.LEVEL]
        totals = self._own_counts()
        for level in np.unique(levels[FIXED_NODES:]):
            here = FIXED_NODES + np.flatnonzero(levels[FIXED_NODES:] == level)
            np.add.at(totals, parents[here], totals[here])
        worth = totals * self._level_weights()[0][levels]
        cut = float(np.quantile(worth[parents], 1 - KEPT_BY_PRUNING, method="lower"))
        kept = worth[parents] > cut
        kept[:FIXED_NODES] = True

        merged_into = np.where(kept, np.arange(len(nodes)), parents)
        while not kept[merged_into].all():
            merged_into = merged_into[merged_into]
        holders = np.flatnonzero(nodes[:, q.CELL] >= 0)
        holders = holders[np.argsort(nodes[holders, q.CELL])]
        new_holders, firsts, merged = np.unique(merged_into[holders], True, True)
        moments = _pool(self.moments[: self.used[q.CELLS]], merged, firsts, self.grid[q.TURN])

        new_index = np.where(kept, np.cumsum(kept) - 1, 0)
        nodes[:, q.CELL] = -1
        nodes[new_holders, q.CELL] = np.arange(len(new_holders))
        nodes[:, q.IS_SPLIT] &= worth > cut
        nodes[:, :4], nodes[:, q.PARENT] = new_index[nodes[:, :4]], new_index[parents]
        self._replace(nodes[kept], moments)
        self._set_limits(cut * TUNING_GROWTH**2)
        return merged

    def _aim_shortcuts(self) -> None:
        """Lay the shortcut window over most of the cells."""
        offsets = self.moments[: self.used[q.CELLS] : 16, q.FIRST_X : q.FIRST_Y + 1] - self.grid[:2]
        if turn := self.grid[q.TURN]:
            offsets[:, 0] -= turn * np.rint(offsets[:, 0] / turn)
        steps = np.clip(offsets * self.grid[q.SCALE_X : q.SCALE_Y + 1], -q.REACH, q.REACH)
        low, high = np.quantile(steps, [0.05, 0.95], axis=0) if len(steps) else np.zeros((2, 2))
        level = int(1.2 * max(high - low) / q.SHORTCUT_SIDE).bit_length()
        corner = [
            ((q.CENTRE + int(mid)) >> level) - q.SHORTCUT_SIDE // 2 for mid in (low + high) / 2
        ]
        self.window = np.array([*corner, level], dtype=np.int64)
        self.shortcuts = np.full(q.SHORTCUT_SIDE**2, self._node_over_window(), dtype=np.int16)

    def _node_over_window(self) -> int:
        """The smallest that holds all of it. That is some 40 levels below the root."""
        left, bottom, window_level = self.window.tolist()
        right, top = left + q.SHORTCUT_SIDE - 1, bottom + q.SHORTCUT_SIDE - 1
        left, bottom = max(left, 0), max(bottom, 0)
        differing_bits = ((left ^ right) | (bottom ^ top)).bit_length()
        node = 0
        for bit in reversed(range(differing_bits, q.ROOT_LEVEL - window_level)):
            child = int(self.nodes[node, (left >> bit & 1) + 2 * (bottom >> bit & 1)])
            if not child:
                break
            node = child
        return node


def then_moved(moved: Ints | None, merged: Ints, cells: int) -> Ints:
    """Where the first `cells` cells are after two renumberings. The first may be None."""
    return merged[:cells] if moved is None else merged[moved]


def _pool(moments: Floats, groups: Ints, firsts: Ints, turn: float) -> Floats:
    """Add up the cells of each group, about the first event of its first cell."""
    pooled = moments[firsts]
    count, first_x, first_y, x, y, xx, xy, yy = moments.T
    dx, dy = first_x - pooled[groups, q.FIRST_X], first_y - pooled[groups, q.FIRST_Y]
    if turn:
        dx -= turn * np.rint(dx / turn)
    shifted = {
        q.COUNT: count,
        q.SUM_X: x + count * dx,
        q.SUM_Y: y + count * dy,
        q.SUM_XX: xx + dx * (2 * x + count * dx),
        q.SUM_XY: xy + dx * y + dy * x + count * dx * dy,
        q.SUM_YY: yy + dy * (2 * y + count * dy),
    }
    for column, values in shifted.items():
        pooled[:, column] = np.bincount(groups, values)
    return pooled


def _choose_grid(xy: Floats, circumference: float | None) -> Floats:
    """Tie the grid to the events, so that the cells do not depend on unit or origin.

    Repeated positions are left out where possible, so that placeholders do not move it either.
    """
    _, firsts, repeats = np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True, return_counts=True)
    lone = firsts[repeats <= 2]
    points = xy[np.sort(lone if len(lone) >= 16 else firsts)[:1000]]
    if circumference:
        points[:, 0] -= circumference * np.rint((points[:, 0] - points[0, 0]) / circumference)
    low, origin, high = np.quantile(points, [0.25, 0.5, 0.75], axis=0)
    spread = high - low
    if not 0 < 100 * spread.min() < spread.max():  # square cells, unless the units must differ
        spread[:] = spread.max() or np.ptp(points, axis=0).max() or abs(origin).max() / 1024 or 1
    scale = STEPS_PER_SPREAD / np.maximum(spread, 1e-100)
    return np.array([*origin, *scale, circumference or 0.0])
