"""A nonlinear program in vectors, for IPOPT through casadi."""

import io
from contextlib import redirect_stderr
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from grid.power_flow import Reals

Expression = Any  # a casadi column

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,  # it warns of more equalities than variables, which IPOPT's status tells anyway
    "calc_lam_p": False,
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
    "ipopt.tol": 1e-10,
    "ipopt.compl_inf_tol": 1e-9,  # this one is not scaled down by IPOPT when a single cost is huge
    "ipopt.acceptable_tol": 1e-7,
    "ipopt.acceptable_constr_viol_tol": 1e-7,
    "ipopt.bound_relax_factor": 1e-10,
    "ipopt.honor_original_bounds": "yes",
    "ipopt.max_iter": 500,
}


def column(values: ArrayLike) -> Expression:
    return ca.DM(np.asarray(values, dtype=float).reshape(-1, 1))


def pick(vector: Expression, rows: ArrayLike) -> Expression:
    return vector[np.asarray(rows, dtype=int).tolist(), 0]


def total_at(places: ArrayLike, values: Expression, size: int) -> Expression:
    """A column of `size` in which each of `values` is added at its place."""
    rows = np.asarray(places, dtype=int).tolist()
    return ca.DM(ca.Sparsity.triplet(size, len(rows), rows, list(range(len(rows)))), 1.0) @ values


def _constant(matrix: sparse.sparray) -> Expression:
    numbers = sparse.csc_array(matrix, dtype=float, copy=True)
    numbers.sum_duplicates()
    numbers.eliminate_zeros()
    return ca.DM(ca.Sparsity(*numbers.shape, numbers.indptr.tolist(), numbers.indices.tolist()), numbers.data)


@dataclass(frozen=True)
class Phasor:
    """A column of complex expressions, which casadi lacks."""

    re: Expression
    im: Expression

    @classmethod
    def of(cls, values: ArrayLike) -> "Phasor":
        numbers = np.asarray(values, dtype=complex)
        return cls(column(numbers.real), column(numbers.imag))

    def __add__(self, other: "Phasor") -> "Phasor":
        return Phasor(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Phasor") -> "Phasor":
        return Phasor(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "Phasor") -> "Phasor":
        return Phasor(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)

    def scaled(self, factor: Expression) -> "Phasor":
        return Phasor(self.re * factor, self.im * factor)

    def conjugate(self) -> "Phasor":
        return Phasor(self.re, -self.im)

    def squared(self) -> Expression:
        return self.re**2 + self.im**2

    def pick(self, rows: ArrayLike) -> "Phasor":
        return Phasor(pick(self.re, rows), pick(self.im, rows))

    def through(self, matrix: sparse.sparray) -> "Phasor":
        """That matrix of numbers times this column."""
        real = _constant(matrix.real)
        if not np.iscomplexobj(matrix):
            return Phasor(real @ self.re, real @ self.im)
        imaginary = _constant(matrix.imag)
        return Phasor(real @ self.re - imaginary @ self.im, real @ self.im + imaginary @ self.re)

    def total_at(self, places: ArrayLike, size: int) -> "Phasor":
        return Phasor(total_at(places, self.re, size), total_at(places, self.im, size))


class Program:
    """Declare variables and constraints, then `minimise` once, then `solve` as often as needed."""

    def __init__(self) -> None:
        self._variables: list[tuple[Expression, Reals]] = []  # with the rows low, high and start
        self._constraints: list[tuple[Expression, Reals]] = []  # with the rows low and high
        self._rows = 0
        self._places: list[tuple[Expression, slice, Reals]] = []  # of each variable in the whole, and its units

    def variable(
        self, start: ArrayLike, low: ArrayLike = -np.inf, high: ArrayLike = np.inf, unit: ArrayLike = 1.0
    ) -> Expression:
        """IPOPT sees it in multiples of `unit`, which should be its typical size."""
        *numbers, units = np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in (low, high, start, unit)))
        symbol = ca.MX.sym("x", len(units))
        self._variables.append((symbol, np.array(numbers) / units))
        first, variable = self._places[-1][1].stop if self._places else 0, symbol * column(units)
        self._places.append((variable, slice(first, first + len(units)), units))
        return variable

    def bound(self, variable: Expression, low: Reals, high: Reals) -> None:
        """Give a variable other bounds, between two solves."""
        place, units = next((place, units) for own, place, units in self._places if own is variable)
        self._low[place], self._high[place] = low / units, high / units

    def phasor(self, start: ArrayLike, unit: ArrayLike = 1.0) -> Phasor:
        numbers = np.asarray(start, dtype=complex)
        return Phasor(self.variable(numbers.real, unit=unit), self.variable(numbers.imag, unit=unit))

    def require(self, value: Expression, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> slice:
        """Returns where its multipliers will be in `multipliers`."""
        size = value.shape[0]
        self._constraints.append((value, np.array([np.broadcast_to(bound, size) for bound in (low, high)], float)))
        self._rows += size
        return slice(self._rows - size, self._rows)

    def require_zero(self, value: Phasor) -> tuple[slice, slice]:
        return self.require(value.re, 0, 0), self.require(value.im, 0, 0)

    def minimise(self, cost: Expression, parameters: Expression | None = None, **ipopt_options: Any) -> None:
        self._x = ca.vertcat(*(symbol for symbol, _ in self._variables))
        self._low, self._high, self._point = np.hstack([numbers for _, numbers in self._variables])
        problem = {"x": self._x, "f": cost, "g": ca.densify(ca.vertcat(*(value for value, _ in self._constraints)))}
        if parameters is not None:
            problem["p"] = parameters
        options = _OPTIONS | {f"ipopt.{key}": value for key, value in ipopt_options.items()}
        self._solver = ca.nlpsol("opf", "ipopt", problem, options)

    def solve(self, parameters: ArrayLike = ()) -> bool:
        """Start where the last solve ended. Sets `status`, `iterations` and `multipliers`."""
        low, high = np.hstack([bounds for _, bounds in self._constraints])
        bounds = {"lbx": self._low, "ubx": self._high, "lbg": low, "ubg": high}
        with redirect_stderr(io.StringIO()):  # casadi warns of Ctrl-C, with no option to keep it quiet
            answer = self._solver(x0=self._point, p=column(parameters), **bounds)
        stats = self._solver.stats()
        if stats["return_status"] in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):  # casadi swallows Ctrl-C
            raise KeyboardInterrupt
        self.status: str = stats["return_status"].replace("_", " ").lower()
        self.iterations: int = max(stats.get("iter_count", 0), 0)
        self._point = np.nan_to_num(answer["x"].full().ravel())
        self.multipliers: Reals = np.nan_to_num(answer["lam_g"].full().ravel())
        return bool(stats["success"])

    def value(self, expression: Expression | Phasor) -> Any:
        """Its numbers at the last solution, or at the start if there is none yet."""
        if isinstance(expression, Phasor):
            return self.value(expression.re) + 1j * self.value(expression.im)
        return ca.Function("value", [self._x], [expression])(self._point).full().ravel()
