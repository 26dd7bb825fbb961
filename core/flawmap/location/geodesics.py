"""Shortest distances over a vessel, heads included.

On a surface of revolution a geodesic keeps c = r sin(heading) constant (Clairaut's relation). If
it turns through an angle θ about the axis, its length is c θ + ∫ √(1 − c²/r²) dy, at the c where
that sum is stationary. A shortest one runs straight from one parallel to the other, or turns back
once, on either head, where r = c.
"""

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import kernel
from flawmap.vessel import Vessel

_CONSTANTS = 400  # values of c; distances are then good to about a thousandth of the radius
_HEAD_STEPS = 1024


def distance_tables(vessel: Vessel, sources: Floats, rows: Floats, angles: Floats) -> Floats:
    """(sources, rows, angles): from each source's y to each row's y, an angle of 0 to π away."""
    constants = vessel.radius * (1 - np.cos(np.linspace(0, np.pi, _CONSTANTS))) / 2
    head = np.linspace(0, vessel.head_arc, _HEAD_STEPS + 1)
    edges = np.concatenate([head - vessel.head_arc, head + vessel.length])
    radii = vessel.parallel_radius((edges[1:] + edges[:-1]) / 2)
    slopes = np.sqrt(np.maximum(1 - (constants[:, None] / radii) ** 2, 0))
    running = np.pad(np.cumsum(slopes * np.diff(edges), axis=1), ((0, 0), (1, 0)))

    def from_lower_crown(y: Floats) -> Floats:
        return np.column_stack([np.interp(y, edges, each) for each in running])

    to_rows, to_sources, whole = from_lower_crown(rows), from_lower_crown(sources), running[:, -1]
    tables = np.empty((len(sources), len(rows), len(angles)))
    for table, y, to_source in zip(tables, sources, to_sources, strict=True):
        narrowest = np.minimum(vessel.parallel_radius(rows), vessel.parallel_radius(y))
        possible = np.searchsorted(constants, narrowest * (1 + 1e-12), "right").astype(np.int64)
        straight, below = np.abs(to_rows - to_source), to_rows + to_source
        _shortest(table, constants, possible, angles, straight, below, 2 * whole - below)
    return tables


@kernel
def _shortest(
    table: Floats,
    constants: Floats,
    possible: Ints,
    angles: Floats,
    straight: Floats,
    below: Floats,
    above: Floats,
) -> None:
    """The last three are the integrals (rows, constants) of the three kinds of path."""
    for row in range(len(table)):
        lengths = table[row]
        lengths[:] = 0.0
        for k in range(possible[row]):
            for j in range(len(angles)):
                lengths[j] = max(lengths[j], constants[k] * angles[j] + straight[row, k])
        for integral in (below[row], above[row]):
            for k in range(possible[row] - 1):
                # The angle that going down to r = c and back takes; the rest is spent there.
                needed = (integral[k] - integral[k + 1]) / (constants[k + 1] - constants[k])
                for j in range(len(angles)):
                    if angles[j] >= needed:
                        lengths[j] = min(lengths[j], constants[k] * angles[j] + integral[k])
