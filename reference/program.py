"""A nonlinear program in vectors, for IPOPT through casadi."""

import io
from contextlib import redirect_stderr
from dataclasses import dataclass
from typing import Any, NamedTuple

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


def spread(vector: Expression, places: ArrayLike, size: int) -> Expression:
    """A column of `size`, in which each of these values is added at its place."""
    rows = np.asarray(places, dtype=int).tolist()
    columns = list(range(len(rows)))
    return ca.DM(ca.Sparsity.triplet(size, len(rows), rows, columns), 1.0) @ vector


def _constant(matrix: sparse.sparray) -> Expression:
    numbers = sparse.csc_array(matrix, dtype=float, copy=True)
    numbers.sum_duplicates()
    numbers.eliminate_zeros()
    pattern = ca.Sparsity(*numbers.shape, numbers.indptr.tolist(), numbers.indices.tolist())
    return ca.DM(pattern, numbers.data)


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
        """The squared magnitudes."""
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
        """A column of `size`, in which each of these values is added at its place."""
        return Phasor(spread(self.re, places, size), spread(self.im, places, size))


class _Variable(NamedTuple):
    """A column of unknowns. Its bounds and start are in multiples of its units, as IPOPT sees them."""

    symbol: Expression
    value: Expression  # the symbol times the units, which is what the equations use
    place: slice  # among all the unknowns
    units: Reals
    low: Reals
    high: Reals
    start: Reals


class _Constraint(NamedTuple):
    """low ≤ value ≤ high, row by row."""

    value: Expression
    low: Reals
    high: Reals


class Program:
    """Declare variables and constraints, then `minimise` once, then `solve` as often as needed."""

    def __init__(self) -> None:
        self._variables: list[_Variable] = []
        self._constraints: list[_Constraint] = []
        self._rows = 0  # of all constraints so far

    def variable(
        self, start: ArrayLike, low: ArrayLike = -np.inf, high: ArrayLike = np.inf, unit: ArrayLike = 1.0
    ) -> Expression:
        """IPOPT sees it in multiples of `unit`, which should be its typical size."""
        given = [np.asarray(numbers, dtype=float) for numbers in (low, high, start, unit)]
        lows, highs, starts, units = np.broadcast_arrays(*given)
        symbol = ca.MX.sym(f"x{len(self._variables)}", len(units))
        value = symbol * column(units)
        first = self._variables[-1].place.stop if self._variables else 0
        place = slice(first, first + len(units))
        self._variables.append(_Variable(symbol, value, place, units, lows / units, highs / units, starts / units))
        return value

    def bound(self, value: Expression, low: Reals, high: Reals) -> None:
        """Give a variable other bounds, between two solves."""
        variable = next(variable for variable in self._variables if variable.value is value)
        self._low[variable.place] = low / variable.units
        self._high[variable.place] = high / variable.units

    def phasor(self, start: ArrayLike, unit: ArrayLike = 1.0) -> Phasor:
        numbers = np.asarray(start, dtype=complex)
        return Phasor(self.variable(numbers.real, unit=unit), self.variable(numbers.imag, unit=unit))

    def require(self, value: Expression, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> slice:
        """Returns where its multipliers will be in `multipliers`."""
        size = value.shape[0]
        self._constraints.append(_Constraint(value, np.full(size, low, float), np.full(size, high, float)))
        self._rows += size
        return slice(self._rows - size, self._rows)

    def cap(self, rows: slice, high: Reals) -> None:
        """Give the rows that `require` returned other upper bounds, between two solves."""
        self._row_high[rows] = high

    def require_zero(self, value: Phasor) -> tuple[slice, slice]:
        return self.require(value.re, 0, 0), self.require(value.im, 0, 0)

    def minimise(self, cost: Expression, parameters: Expression | None = None, **ipopt_options: Any) -> None:
        """Close the program with its cost. Each `solve` then takes values for the `parameters`."""
        unknowns = ca.vertcat(*(variable.symbol for variable in self._variables))
        self._places = {f"x{k}": variable.place for k, variable in enumerate(self._variables)}  # by symbol
        self._low = np.concatenate([variable.low for variable in self._variables])
        self._high = np.concatenate([variable.high for variable in self._variables])
        self._point = np.concatenate([variable.start for variable in self._variables])
        self._row_low = np.concatenate([constraint.low for constraint in self._constraints])
        self._row_high = np.concatenate([constraint.high for constraint in self._constraints])
        constraints = ca.vertcat(*(constraint.value for constraint in self._constraints))
        problem = {"x": unknowns, "f": cost, "g": ca.densify(constraints)}
        if parameters is not None:
            problem["p"] = parameters
        options = _OPTIONS | {f"ipopt.{key}": value for key, value in ipopt_options.items()}
        self._solver = ca.nlpsol("opf", "ipopt", problem, options)

    def solve(self, parameters: ArrayLike = ()) -> bool:
        """Start where the last solve ended. Sets `status`, `iterations` and `multipliers`."""
        bounds = {"lbx": self._low, "ubx": self._high, "lbg": self._row_low, "ubg": self._row_high}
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
        # Only the variables that it depends on are handed over, as a plan has hundreds of thousands.
        symbols = ca.symvar(ca.MX(expression))
        numbers = [self._point[self._places[symbol.name()]] for symbol in symbols]
        return ca.Function("value", symbols, [expression]).call(numbers)[0].full().ravel()
