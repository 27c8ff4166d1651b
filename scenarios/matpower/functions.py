"""The MATLAB functions and constants that a case file may use. None of them reaches outside the file."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from scenarios.matpower.matrices import Matrix, number, paired, require_size, scalar
from scenarios.matpower.tokens import CodeError


def _filled(value: float, *sizes: Matrix) -> Matrix:
    lengths = [max(number(scalar(length)), 0) for size in sizes for length in size.flat[:3]] or [1]
    if len(lengths) > 2 or any(length % 1 for length in lengths):
        raise CodeError("a size is one or two whole numbers")
    require_size(lengths[0], lengths[-1])
    return np.full((int(lengths[0]), int(lengths[-1])), value)


def _size(matrix: Matrix, dimension: Matrix | None = None) -> Matrix:
    if dimension is None:
        return np.array([matrix.shape], dtype=float)
    if number(dimension) not in (1, 2):
        raise CodeError("a matrix has the dimensions 1 and 2")
    return scalar(float(matrix.shape[int(number(dimension)) - 1]))


def _find(matrix: Matrix) -> Matrix:
    places = np.flatnonzero(matrix.T) + 1.0
    return places[None, :] if len(matrix) == 1 else places[:, None]


def _reduced(function: np.ufunc, matrix: Matrix) -> Matrix:
    """Along a row, or else down each column."""
    axis = None if len(matrix) == 1 or matrix.shape == (0, 0) else 0
    return np.asarray(function.reduce(matrix.astype(float), axis, keepdims=True))


def _extreme(function: np.ufunc, matrix: Matrix, other: Matrix | None = None) -> Matrix:
    if other is not None:
        return paired(function, matrix, other)
    return _reduced(function, matrix) if matrix.size else np.zeros((0, 0))


def _each(function: Callable[[Matrix], Matrix], matrix: Matrix) -> Matrix:
    return function(matrix.astype(float))


_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FILLINGS = _CONSTANTS | {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_OF_EACH_ELEMENT: dict[str, Callable[[Matrix], Matrix]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),  # halves go away from 0, unlike numpy's
    "isinf": np.isinf,
    "isnan": np.isnan,
}

# Each with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Matrix], tuple[int, ...]]] = {
    **{name: (partial(_each, function), (1,)) for name, function in _OF_EACH_ELEMENT.items()},
    **{name: (partial(_filled, value), (0, 1, 2)) for name, value in _FILLINGS.items()},
    "size": (_size, (1, 2)),
    "numel": (lambda x: scalar(float(x.size)), (1,)),
    "length": (lambda x: scalar(float(max(x.shape) if x.size else 0)), (1,)),
    "isempty": (lambda x: scalar(x.size == 0), (1,)),
    "find": (_find, (1,)),
    "sum": (partial(_reduced, np.add), (1,)),
    "min": (partial(_extreme, np.fmin), (1, 2)),
    "max": (partial(_extreme, np.fmax), (1, 2)),
    "struct": (lambda: np.zeros((0, 0)), (0,)),  # an empty value takes fields, as in MATLAB
}
