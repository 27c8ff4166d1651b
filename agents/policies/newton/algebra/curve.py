"""What blocks tell each other: a boundary goes down the tree, and a curve comes back up.

Both are arrays with a row for each period. A snapshot has one period. Nobody writes to an array that was handed on, so
messages carry them without a copy.
"""

from functools import cache
from math import isqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from messaging.arrays import Array

Positions = NDArray[np.intp]

# What a subtree is told, in each period: the voltages at its top, and then the prices there.
Boundary = Array


class Curve(NamedTuple):
    """The cost of a subtree to second order, around the boundary that it was told.

    A row holds the gradient, which is the marginal cost of each voltage and then what the subtree would draw. The
    gradient's slope follows. That is a symmetric matrix, so only its upper triangle is kept, row by row.
    """

    by_period: Array

    @classmethod
    def of_fixed_draw(cls, boundary: Boundary, draw: Array) -> "Curve":
        """Of a subtree that draws the same at any boundary."""
        periods, size = boundary.shape
        by_period = np.zeros((periods, curve_width(size)))
        by_period[:, size - draw.shape[-1] : size] = draw
        return cls(by_period)

    @property
    def size(self) -> int:
        """Of the boundary in one period. This inverts `curve_width`."""
        return (isqrt(9 + 8 * self.by_period.shape[1]) - 3) // 2

    @property
    def gradient(self) -> Array:
        return self.by_period[:, : self.size]

    @property
    def slope(self) -> Array:
        """A full matrix for each period."""
        return self.by_period[:, slope_places(self.size)]

    def plus(self, other: "Curve") -> "Curve":
        return Curve(self.by_period + other.by_period)

    def moved_by(self, change: Boundary) -> "Curve":
        """The same curve, around a boundary that differs by `change`."""
        by_period = self.by_period.copy()
        by_period[:, : self.size] += times(self.slope, change)
        return Curve(by_period)


def curve_width(size: int) -> int:
    """The numbers in one period of a curve, for a boundary of this size."""
    return size + size * (size + 1) // 2


@cache
def slope_places(size: int) -> Positions:
    """For each entry of a full slope, where it stands in a row of the curve."""
    rows, columns = np.triu_indices(size)
    places = np.empty((size, size), dtype=np.intp)
    places[rows, columns] = size + np.arange(len(rows))
    places[columns, rows] = places[rows, columns]
    return places


def times(matrices: Array, vectors: Array) -> Array:
    """Each period's matrix times that period's vector."""
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])
