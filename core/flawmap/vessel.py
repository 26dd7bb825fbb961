"""The shape of a pressure vessel: a shell between two ellipsoidal heads."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats

_STEPS = 2048  # along a head's meridian; interpolation is then good to a millionth of the radius


@dataclass(frozen=True)
class Vessel:
    """x is the angle times the shell's radius; y is the arc along a meridian from the lower seam.

    So y is negative on the lower head, and above `length` on the upper. A sphere has a length of
    0 and heads as deep as its radius.
    """

    circumference: float
    length: float  # of the shell, from seam to seam
    head_depth: float  # from a seam's plane to the crown

    def __post_init__(self) -> None:
        if not 0 < self.circumference < math.inf:
            raise ValueError(f"a vessel's circumference must be above 0, not {self.circumference}")
        if not 0 <= self.length < math.inf:
            raise ValueError(f"a vessel's length must be 0 or more, not {self.length}")
        if not 0 < self.head_depth < math.inf:
            raise ValueError(f"a vessel's head depth must be above 0, not {self.head_depth}")

    @property
    def radius(self) -> float:
        return self.circumference / (2 * math.pi)

    @property
    def head_arc(self) -> float:
        """The distance along a meridian from a seam to its crown."""
        return float(self._meridian[0][-1])

    @property
    def crowns(self) -> tuple[float, float]:
        """The least and the greatest y."""
        return -self.head_arc, self.length + self.head_arc

    def parallel_radius(self, y: ArrayLike) -> Floats:
        """The distance from the axis: `radius` on the shell, 0 at a crown and beyond."""
        return self.radius * np.cos(self._latitude(y))

    def in_space(self, xy: Floats) -> Floats:
        """(m, 3) Cartesian points, with z along the axis from the lower seam."""
        angle, y = xy[:, 0] / self.radius, xy[:, 1]
        radius = self.parallel_radius(y)
        z = np.clip(y, 0, self.length) + np.sign(y) * self.head_depth * np.sin(self._latitude(y))
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])

    def _latitude(self, y: ArrayLike) -> Floats:
        """The ellipse's parameter: 0 on the shell, a right angle at either crown."""
        y = np.asarray(y, dtype=float)
        return np.asarray(np.interp(np.maximum(-y, y - self.length), *self._meridian))

    @cached_property
    def _meridian(self) -> tuple[Floats, Floats]:
        """Arcs from the seam, and the ellipse's parameter at each."""
        latitude = np.linspace(0, math.pi / 2, _STEPS + 1)
        middle = (latitude[1:] + latitude[:-1]) / 2
        pace = np.hypot(self.radius * np.sin(middle), self.head_depth * np.cos(middle))
        return np.append(0.0, np.cumsum(pace * np.diff(latitude))), latitude
