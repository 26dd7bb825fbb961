"""Turn a batch into what every model needs of it: local positions and learning rates."""

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.jit import kernel
from flawmap.mixture.online.terms import EVENT_WEIGHT, MAX_RATE, RATE, X, Y


@kernel
def schedule(
    xy: Floats,
    weights: Floats,
    covered: Bools,
    origin: tuple[float, float],
    circumference: float,
    learning_rate: float,
    n: float,
    events: Floats,
) -> tuple[int, float]:
    """Write the events that count to `events`. Returns how many they are, and the new n."""
    kept = 0
    for i in range(len(xy)):
        n += weights[i]
        x, y = xy[i, 0] - origin[0], xy[i, 1] - origin[1]
        if circumference > 0:
            x -= circumference * np.rint(x / circumference)
            if not abs(x) <= circumference:  # too large to have a place on the cylinder
                continue
        if covered[i] and weights[i] > 0:
            events[kept, X] = x
            events[kept, Y] = y
            events[kept, RATE] = min(weights[i] / (learning_rate * n), MAX_RATE)
            events[kept, EVENT_WEIGHT] = weights[i]
            kept += 1
    return kept, n
