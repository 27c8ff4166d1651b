"""What blocks tell each other: a boundary goes down the tree, and a curve comes back up.

Both are arrays with a row for each period. A snapshot has one period. Nobody writes to an array that was handed on, so
messages carry them without a copy.
"""

from functools import cache
from math import isqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from messaging.arrays import Array, SymmetricMatrix, upper_triangle

Positions = NDArray[np.intp]

# What a subtree is told, in each period: the voltages at its top, and then the prices there.
Boundary = Array


class Curve(NamedTuple):
    """The cost of a subtree to second order, around the boundary that it was told.

    A row holds the gradient, which is the marginal cost of each voltage and then what the subtree would draw. The
    gradient's slope follows. That is a symmetric matrix, so only its upper triangle is kept, row by row.

    A store in the subtree ties the periods together. The slope then has a further part, the `coupling`, which is one
    dense matrix over the boundaries of all periods. Its size does not grow with the subtree.
    """

    by_period: Array
    coupling: SymmetricMatrix | None = None

    @classmethod
    def of(cls, gradient: Array, slope: Array, coupling: Array | None = None) -> "Curve":
        """From a full slope for each period."""
        rows, columns = _upper_places(gradient.shape[1])
        return cls(np.concatenate([gradient, slope[:, rows, columns]], axis=1), coupling)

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

    def count_numbers(self) -> int:
        """That a message needs for it."""
        size = 0 if self.coupling is None else len(self.coupling)
        return self.by_period.size + size * (size + 1) // 2

    def as_lists(self) -> tuple[list[list[float]], list[float] | None]:
        """For JSON. Older versions of pydantic ignore the serializers of a named tuple's own fields."""
        return self.by_period.tolist(), None if self.coupling is None else upper_triangle(self.coupling)

    def plus(self, other: "Curve") -> "Curve":
        coupling = self.coupling
        if other.coupling is not None:
            coupling = other.coupling if coupling is None else coupling + other.coupling
        return Curve(self.by_period + other.by_period, coupling)

    def moved_by(self, change: Boundary) -> "Curve":
        """The same curve, around a boundary that differs by `change`."""
        by_period = self.by_period.copy()
        by_period[:, : self.size] += times(self.slope, change)
        if self.coupling is not None:
            by_period[:, : self.size] += (self.coupling @ change.ravel()).reshape(change.shape)
        return Curve(by_period, self.coupling)

    def worth_of(self, change: Boundary) -> float:
        """The size of the second-order cost of that change, with no term allowed to cancel another."""
        diagonal = np.abs(self.slope.diagonal(0, 1, 2))
        if self.coupling is not None:
            diagonal += np.abs(self.coupling.diagonal()).reshape(change.shape)
        return float((diagonal * change**2).sum())


def curve_width(size: int) -> int:
    """The numbers in one period of a curve, for a boundary of this size."""
    return size + size * (size + 1) // 2


@cache
def slope_places(size: int) -> Positions:
    """For each entry of a full slope, where it stands in a row of the curve."""
    rows, columns = _upper_places(size)
    places = np.empty((size, size), dtype=np.intp)
    places[rows, columns] = size + np.arange(len(rows))
    places[columns, rows] = places[rows, columns]
    return places


@cache
def _upper_places(size: int) -> tuple[Positions, ...]:
    return np.triu_indices(size)


def times(matrices: Array, vectors: Array) -> Array:
    """Each period's matrix times that period's vector."""
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])
