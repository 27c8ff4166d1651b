"""MATLAB's functions of numbers, on numpy. None of them reaches outside the file.

Those with several results give a tuple. Positions count from 1, and `1.0 * matrix` turns logical values into numbers.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from scenarios.formats.matpower.errors import CodeError, UnknownError
from scenarios.formats.matpower.matrices import Matrix, as_real, lengths_of, number, paired, require_size, scalar


def _filled(value: complex, *sizes: Matrix) -> Matrix:
    return np.full(lengths_of(sizes), value)


def _axis(matrix: Matrix, dimension: Matrix | None) -> int:
    """The axis that a function works along: the one asked for, or else along a row, or else down each column."""
    if dimension is None:
        return 1 if len(matrix) == 1 else 0
    if number(dimension) not in (1, 2):
        raise UnknownError("a matrix has the dimensions 1 and 2")
    return int(number(dimension)) - 1


def _reduced(function: Callable[..., Any], matrix: Matrix, dimension: Matrix | None = None) -> Matrix:
    axis = None if dimension is None and matrix.shape == (0, 0) else _axis(matrix, dimension)
    return np.asarray(function(1.0 * matrix, axis, keepdims=True))


def _mean(matrix: Matrix, dimension: Matrix | None = None) -> Matrix:
    total = _reduced(np.sum, matrix, dimension)
    count = _reduced(np.sum, np.ones(matrix.shape), dimension)
    return paired(np.divide, total, count)


def _extreme(function: np.ufunc, matrix: Matrix, other: Matrix | None = None, dimension: Matrix | None = None) -> Any:
    """`min` or `max`: of two matrices entry by entry, or of one, and then with the position of the extreme."""
    matrix = as_real(matrix)
    if other is not None and dimension is None:
        return paired(function, matrix, as_real(other))
    if not matrix.size:
        return np.zeros((0, 0)), np.zeros((0, 0))
    best = _reduced(function.reduce, matrix, dimension)
    position = (matrix == best).argmax(_axis(matrix, dimension), keepdims=True) + 1.0
    return best, position


def _like(vector: Matrix, is_row: bool) -> Matrix:
    return vector[None, :] if is_row else vector[:, None]


def _find(matrix: Matrix, most: Matrix | None = None) -> Matrix:
    places = np.flatnonzero(matrix.T) + 1.0  # MATLAB counts down the columns
    if most is not None:
        places = places[: max(int(number(most)), 0)]
    return _like(places, len(matrix) == 1)


def _sort(matrix: Matrix) -> tuple[Matrix, Matrix]:
    axis = _axis(matrix, None)
    order = np.argsort(as_real(matrix), axis, kind="stable")
    return np.take_along_axis(matrix, order, axis), order + 1.0


def _sortrows(matrix: Matrix, by: Matrix | None = None) -> tuple[Matrix, Matrix]:
    columns = np.arange(matrix.shape[1]) + 1 if by is None else as_real(by).ravel()
    if not 0 < len(columns) <= 100 or not np.isin(abs(columns) - 1, range(matrix.shape[1])).all():
        raise CodeError("sortrows takes from 1 to 100 of the matrix's columns")
    # A negative column sorts in descending order. numpy takes the key that matters most last.
    keys = [np.sign(column) * as_real(matrix[:, int(abs(column)) - 1]) for column in columns]
    order = np.lexsort(keys[::-1])
    return matrix[order], order[:, None] + 1.0


def _setdiff(matrix: Matrix, other: Matrix | None = None) -> Matrix:
    kept = matrix.ravel() if other is None else matrix[~np.isin(matrix, other)]
    return _like(np.unique(as_real(kept), equal_nan=False), len(matrix) == 1)


def _ismember(matrix: Matrix, among: Matrix) -> tuple[Matrix, Matrix]:
    """Whether each entry is among the others, and where it first is, or 0."""
    members, firsts = np.unique(as_real(among).T, return_index=True)
    found = np.isin(matrix, members)
    positions = np.append(firsts + 1.0, 0)  # the last entry serves what is above all members
    return found, found * positions[members.searchsorted(as_real(matrix))]


def _linspace(first: Matrix, last: Matrix, count: Matrix | None = None) -> Matrix:
    points = 100 if count is None else max(int(number(count)), 0)
    require_size(points)
    start = first if points > 1 else last  # a single point is the last in MATLAB, and the first in numpy
    return np.linspace(number(start), number(last), points)[None, :]


def _diag(matrix: Matrix) -> Matrix:
    if 1 not in matrix.shape:
        return matrix.diagonal()[:, None]
    require_size(matrix.size, matrix.size)
    return np.diag(matrix.ravel())


def _kron(left: Matrix, right: Matrix) -> Matrix:
    require_size(*(a * b for a, b in zip(left.shape, right.shape, strict=True)))
    return np.kron(1.0 * left, right)


def _round(matrix: Matrix, digits: Matrix | None = None) -> Matrix:
    """Halves go away from 0, unlike numpy's."""
    scale = np.power(10.0, 0 if digits is None else number(digits))
    return np.asarray(np.trunc(as_real(matrix) * scale + np.copysign(0.5, matrix.real)) / scale)


def _of_reals(function: Callable[..., Matrix], *matrices: Matrix) -> Matrix:
    reals = [as_real(matrix) for matrix in matrices]
    if len(reals) == 1:
        with np.errstate(invalid="raise"):  # acos(2) is complex in MATLAB, and must not pass as NaN
            return function(*reals)
    with np.errstate(invalid="ignore"):
        return paired(function, *reals)


def _of_numbers(function: Callable[[Matrix], Matrix], matrix: Matrix) -> Matrix:
    return function(1.0 * matrix)


_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FILLINGS = _CONSTANTS | {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_OF_EACH_NUMBER: dict[str, Callable[[Matrix], Matrix]] = {
    **{name: getattr(np, name) for name in ("abs", "real", "imag", "conj", "angle", "exp", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("isinf", "isnan", "isfinite")},
    **{name: getattr(np.emath, name) for name in ("sqrt", "log", "log10")},
    "double": np.positive,
    "logical": lambda x: x != 0,
}
_OF_EACH_REAL: dict[str, Callable[[Matrix], Matrix]] = {
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "floor", "ceil", "sign", "deg2rad", "rad2deg")},
    "sind": lambda x: np.sin(np.radians(x)),
    "cosd": lambda x: np.cos(np.radians(x)),
    "tand": lambda x: np.tan(np.radians(x)),
    "acosd": lambda x: np.degrees(np.acos(x)),
    "atand": lambda x: np.degrees(np.atan(x)),
    "fix": np.trunc,
}
_OF_REAL_PAIRS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "mod": lambda x, y: np.where(y == 0, x, np.mod(x, y)),
    "rem": np.fmod,
    "atan2": np.atan2,
    "hypot": np.hypot,
    "complex": lambda x, y: x + 1j * y,
}
_REDUCTIONS: dict[str, Callable[..., Any]] = {"sum": np.sum, "prod": np.prod, "all": np.all}

# Each with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], tuple[int, ...]]] = {
    **{name: (partial(_of_numbers, function), (1,)) for name, function in _OF_EACH_NUMBER.items()},
    **{name: (partial(_of_reals, function), (1,)) for name, function in _OF_EACH_REAL.items()},
    **{name: (partial(_of_reals, function), (2,)) for name, function in _OF_REAL_PAIRS.items()},
    **{name: (partial(_reduced, function), (1, 2)) for name, function in _REDUCTIONS.items()},
    **{name: (partial(_filled, value), (0, 1, 2)) for name, value in _FILLINGS.items()},
    **{name: (partial(_filled, 1j), (0,)) for name in "ij"},
    "eps": (partial(_filled, math.ulp(1)), (0,)),
    "round": (_round, (1, 2)),
    "eye": (lambda *sizes: np.eye(*lengths_of(sizes)), (1, 2)),
    "linspace": (_linspace, (2, 3)),
    "diag": (_diag, (1,)),
    "kron": (_kron, (2,)),
    "any": (lambda x, dimension=None: _reduced(np.any, abs(1.0 * x) > 0, dimension), (1, 2)),  # NaN does not count
    "mean": (_mean, (1, 2)),
    "cumsum": (lambda x, dimension=None: np.cumsum(1.0 * x, _axis(x, dimension)), (1, 2)),
    "min": (partial(_extreme, np.fmin), (1, 2, 3)),
    "max": (partial(_extreme, np.fmax), (1, 2, 3)),
    "nnz": (lambda x: scalar(float(np.count_nonzero(x))), (1,)),
    "find": (_find, (1, 2)),
    "sort": (_sort, (1,)),
    "sortrows": (_sortrows, (1, 2)),
    "unique": (_setdiff, (1,)),
    "setdiff": (_setdiff, (2,)),
    "ismember": (_ismember, (2,)),
}
