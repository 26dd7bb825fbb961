"""What the online kernels are told, and the limits that they share."""

from typing import NamedTuple

NATURAL, PRINTED, EM, KMEANS = range(4)
SPHERICAL, DIAGONAL, FULL, FIXED = range(4)

MAX_RATE = 0.5  # of α, which is above 1 while n < 1/c
MAX_STEP = 0.25  # of α/π: one event never outweighs a component's past
LEAST_WEIGHT = 1e-60  # keeps the logarithm of a starved class finite
MAX_CORRELATION_SQUARED = 1 - 1e-9  # keeps a determinant clear of its rounding error

# Columns of the events that a kernel takes.
X, Y, RATE, EVENT_WEIGHT = range(4)
EVENT_COLUMNS = 4


class Terms(NamedTuple):
    """A frame and settings, in types that a kernel can take."""

    rule: int
    shape: int
    shared: bool  # one covariance for all the Gaussians of a model
    equal_weights: bool
    background: bool
    log_area: float
    floor_x: float
    floor_y: float
    circumference: float  # 0 on a plane
