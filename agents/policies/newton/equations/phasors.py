"""Complex arithmetic on CasADi's symbols, which are real.

In a block's state a complex array is laid out as numpy's own: each real part, and then its imaginary part.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from agents.policies.newton.algebra.model import Model, Symbol
from grid.phases.network import GROUND, Pair
from messaging.arrays import Array


@dataclass(frozen=True)
class Complex:
    """A complex scalar, column or matrix."""

    re: Symbol
    im: Symbol

    @classmethod
    def unpacked(cls, column: Symbol) -> "Complex":
        parts = ca.reshape(column, 2, column.numel() // 2)
        return cls(parts[0, :].T, parts[1, :].T)

    @property
    def packed(self) -> Symbol:
        return ca.vec(ca.horzcat(self.re, self.im).T)

    @property
    def conj(self) -> "Complex":
        return Complex(self.re, -self.im)

    @property
    def squared_size(self) -> Symbol:
        return self.re**2 + self.im**2

    def __getitem__(self, rows: int | slice) -> "Complex":
        return Complex(self.re[rows, :], self.im[rows, :])

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "Complex") -> "Complex":
        return Complex(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def __truediv__(self, other: "Complex") -> "Complex":
        return (self * other.conj).scaled(1 / other.squared_size)

    def __matmul__(self, other: "Complex") -> "Complex":
        return Complex(self.re @ other.re - self.im @ other.im, self.re @ other.im + self.im @ other.re)

    def scaled(self, factor: Symbol) -> "Complex":
        return Complex(factor * self.re, factor * self.im)

    def dot(self, other: "Complex") -> Symbol:
        """The real product Re Σ self conj(other). So at the prices π, the currents I cost π.dot(I)."""
        return ca.dot(self.re, other.re) + ca.dot(self.im, other.im)

    def total(self) -> "Complex":
        return Complex(ca.sum1(self.re), ca.sum1(self.im))

    def above(self, other: "Complex") -> "Complex":
        """Both columns as one."""
        return Complex(ca.vertcat(self.re, other.re), ca.vertcat(self.im, other.im))

    def across(self, pair: Pair) -> "Complex":
        """The difference between two entries, of which ground is 0."""
        first, second = (zeros(1) if node == GROUND else self[node] for node in pair)
        return first - second


def zeros(size: int) -> Complex:
    return Complex(ca.SX.zeros(size), ca.SX.zeros(size))


def own_phasors(model: Model, name: str, start: Complex) -> Complex:
    return Complex.unpacked(model.own(name, start.packed))


def complex_matrix(model: Model, name: str, rows: int, columns: int = 1) -> Complex:
    """A parameter, whose value is to be given through `as_reals`."""
    by_rows = Complex.unpacked(model.parameter(name, 2 * rows * columns))
    return Complex(ca.reshape(by_rows.re, columns, rows).T, ca.reshape(by_rows.im, columns, rows).T)


def as_reals(matrix: ArrayLike) -> Array:
    return np.ascontiguousarray(matrix, dtype=complex).view(float).ravel()
