"""Functions to second order, so that a block can state its equations and never a derivative.

An expansion in n variables is a symmetric matrix of n + 1 rows: the value at [0, 0], the gradient in the rest of row 0,
and the Hessian below that. Sums and multiples are then numpy's own.
"""

from collections.abc import Sequence
from functools import cache
from operator import add
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.policies.newton.compiling import kernel

Array = NDArray[np.float64]
Expansion = Array
Boundary = tuple[float, ...]  # what a subtree is told: the voltages at its top, then the prices there


class Curve(NamedTuple):
    """A subtree's cost near the boundary that it was told."""

    gradient: tuple[float, ...]  # its marginal cost of each voltage, then what it would draw
    slope: tuple[float, ...]  # of the gradient in the boundary. It is symmetric, so this is its upper triangle, by rows


def fixed_draw(boundary: Boundary, draws: Sequence[float]) -> Curve:
    """The curve of a subtree that draws this, or else nothing, at any boundary."""
    told = len(boundary)
    return Curve((0.0,) * (told - len(draws)) + tuple(draws), (0.0,) * (told * (told + 1) // 2))


def summed(first: Curve | None, second: Curve) -> Curve:
    if first is None:
        return second
    return Curve(tuple(map(add, first.gradient, second.gradient)), tuple(map(add, first.slope, second.slope)))


@kernel
def variables(values: Array) -> Array:
    """An expansion for each."""
    count = len(values)
    each = np.zeros((count, count + 1, count + 1))
    for k in range(count):
        each[k, 0, 0] = values[k]
        each[k, 0, k + 1] = each[k, k + 1, 0] = 1.0
    return each


@kernel
def times(f: Expansion, g: Expansion) -> Expansion:
    product, f_value, g_value = np.empty_like(f), f[0, 0], g[0, 0]
    product[0, 0] = f_value * g_value
    for j in range(1, len(f)):
        product[0, j] = product[j, 0] = f_value * g[0, j] + g_value * f[0, j]
        for k in range(1, j + 1):
            cross = f[0, j] * g[0, k] + g[0, j] * f[0, k]
            product[j, k] = product[k, j] = f_value * g[j, k] + g_value * f[j, k] + cross
    return product


@kernel
def squared(real: Expansion, imaginary: Expansion) -> Expansion:
    return times(real, real) + times(imaginary, imaginary)


@kernel
def power(f: Expansion, exponent: float) -> Expansion:
    value = f[0, 0] ** exponent
    slope = exponent * value / f[0, 0]
    return chained(f, value, slope, slope, slope * (exponent - 1.0) / f[0, 0])


@kernel
def chained(f: Expansion, value: float, of_gradient: float, of_hessian: float, of_square: float) -> Expansion:
    """A function of f, by the factors on ∇f in its gradient, and on ∇²f and ∇f ∇fᵀ in its Hessian."""
    result = np.empty_like(f)
    result[0, 0] = value
    for j in range(1, len(f)):
        result[0, j] = result[j, 0] = of_gradient * f[0, j]
        for k in range(1, j + 1):
            result[j, k] = result[k, j] = of_hessian * f[j, k] + of_square * f[0, j] * f[0, k]
    return result


def quadratic(hessian: Array, x: Array) -> Expansion:
    """½ xᵀ `hessian` x."""
    result = np.empty((len(x) + 1, len(x) + 1))
    result[0, 1:] = result[1:, 0] = gradient = hessian @ x
    result[0, 0], result[1:, 1:] = 0.5 * gradient @ x, hessian
    return result


def times_each(f: Expansion, each: Array) -> Array:
    """`times`, for a stack of large expansions."""
    cross = f[0, :, None] * each[:, :1]
    products: Array = f[0, 0] * each + each[:, :1, :1] * f + cross + cross.transpose(0, 2, 1)
    products[:, 0] /= 2  # row and column 0 have it all twice
    products[:, :, 0] /= 2
    return products


def substituted(outer: Expansion, at: Array, inner: Array) -> Expansion:
    """`outer`, which was expanded `at` these values, as a function of the variables of the expansions `inner`.

    Its value stays that at `at`.
    """
    slopes = inner[:, 0, 1:]
    gradient = outer[0, 1:] + outer[1:, 1:] @ (inner[:, 0, 0] - at)
    result: Expansion = (gradient @ inner.reshape(len(inner), -1)).reshape(inner.shape[1:])
    result[1:, 1:] += slopes.T @ outer[1:, 1:] @ slopes
    result[0, 0] = outer[0, 0]
    return result


@kernel
def eliminated(system: Expansion, told: int) -> tuple[Expansion, Array]:
    """Make it stationary in all but its first `told` variables.

    Returns what is left, and the response: the others change by it times (1, the change of those told).
    """
    kept = told + 1
    response: Any = -np.linalg.solve(system[kept:, kept:], system[kept:, :kept])
    return system[:kept, :kept] + np.ascontiguousarray(system[:kept, kept:]) @ response, response


def as_curve(expansion: Expansion) -> Curve:
    size = len(expansion)
    numbers = expansion.take(_upper_triangle(size)[0]).tolist()
    return Curve(tuple(numbers[1:size]), tuple(numbers[size:]))


def as_expansion(curve: Curve) -> Expansion:
    return np.array((0.0, *curve.gradient, *curve.slope)).take(_upper_triangle(len(curve.gradient) + 1)[1])


@cache
def _upper_triangle(size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where its numbers are in the flat matrix, and which of them stands at each place of the matrix."""
    rows, columns = np.triu_indices(size)
    places = np.empty((size, size), dtype=np.intp)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows * size + columns, places
