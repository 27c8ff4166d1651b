"""MATLAB's operations on matrices. A number is a matrix of one row and one column."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.formats.matpower.errors import CodeError, UnknownError

Matrix = NDArray[Any]
Index = Matrix | None  # None is a lone colon

MAX_ELEMENTS = 5_000_000  # the branch table of 100,000 buses, with results, has about 2 million


def _power(base: Matrix, exponent: Matrix) -> Matrix:
    """A root of a negative number is complex in MATLAB, where numpy would give NaN."""
    is_complex = (base.real < 0) & (exponent.real % 1 > 0)
    return np.asarray(np.power(base + 0j if is_complex.any() else base, exponent))


_ELEMENTWISE: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": _power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


def scalar(number: complex) -> Matrix:
    return np.array([[number]])


def narrowed(matrix: Matrix) -> Matrix:
    """A complex matrix with no imaginary part is a real one."""
    return matrix.real if matrix.dtype == complex and not matrix.imag.any() else matrix


def as_real(matrix: Matrix) -> Matrix:
    matrix = narrowed(matrix)
    if matrix.dtype == complex:
        raise UnknownError("real numbers are needed here, not complex ones")
    return matrix.astype(float, copy=False)


def number(matrix: Matrix) -> float:
    matrix = as_real(matrix)
    if matrix.size != 1 or not math.isfinite(matrix.item()):
        found = matrix.item() if matrix.size == 1 else _size(matrix)
        raise CodeError(f"one finite number is needed here, not {found}")
    return float(matrix.item())


def require_size(*lengths: float) -> None:
    """Refuse a matrix of these lengths before it is made, if it would be too large."""
    if max(math.prod(lengths), *lengths) > MAX_ELEMENTS:
        raise CodeError(f"this makes a matrix larger than the limit of {MAX_ELEMENTS:,} numbers")


def lengths_of(sizes: Sequence[Matrix]) -> tuple[int, int]:
    """The rows and columns that the arguments of a function such as `zeros` ask for."""
    lengths = [max(number(scalar(length)), 0) for size in sizes for length in size.flat[:3]] or [1]
    if any(length % 1 for length in lengths):
        raise CodeError("a size must be a whole number")
    if len(lengths) > 2 or not all(size.size for size in sizes):
        raise UnknownError("a size is one or two numbers")
    require_size(lengths[0], lengths[-1])
    return int(lengths[0]), int(lengths[-1])


def span(start: float, step: float, stop: float) -> Matrix:
    """`start:step:stop`"""
    steps = (stop - start) / step + 1e-10 if step else -1  # 0:0.1:0.3 reaches its end despite rounding
    require_size(max(steps, 0))
    count = math.floor(max(steps, -1)) + 1.0
    return start + step * np.arange(count)[None, :]


def operate(sign: str, left: Matrix, right: Matrix) -> Matrix:
    """`left sign right`, for any binary operator that computes both of its sides."""
    if sign == "*" and 1 not in (left.size, right.size):
        if left.shape[1] != len(right):
            raise CodeError(f"{_size(left)} times {_size(right)} is no matrix product; .* works element by element")
        require_size(len(left), right.shape[1])
        return narrowed((1.0 * left) @ (1.0 * right))
    divides_by_matrix = sign == "\\" or (sign == "/" and right.size != 1)
    is_matrix_power = sign == "^" and not left.size == right.size == 1
    if divides_by_matrix or is_matrix_power:
        raise UnknownError(f"we cannot follow {sign} of matrices (./ and .^ work element by element)")
    if sign[0] in "<>":  # MATLAB and Octave order complex numbers differently
        left = as_real(left)
        right = as_real(right)
    if sign in "*/^":  # with a number on one side, these work entry by entry
        sign = f".{sign}"
    return narrowed(paired(_ELEMENTWISE[sign], left, right))


def paired(function: Callable[[Matrix, Matrix], Matrix], left: Matrix, right: Matrix) -> Matrix:
    """A function of two matrices, entry by entry. A single row or column is repeated to fit the other."""
    try:
        require_size(*np.broadcast_shapes(left.shape, right.shape))
    except ValueError:
        raise CodeError(f"the sizes {_size(left)} and {_size(right)} do not fit together") from None
    return function(1.0 * left, 1.0 * right)


def joined(parts: Sequence[Matrix], axis: int) -> Matrix:
    """Matrices one below the other (axis 0) or side by side (axis 1). Empty ones drop out."""
    parts = [part for part in parts if part.size]
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise CodeError(f"the parts in brackets differ in their number of {('columns', 'rows')[axis]}")
    require_size(sum(part.size for part in parts))
    return np.concatenate(parts, axis) if parts else np.zeros((0, 0))


def part(matrix: Matrix, indices: Sequence[Index]) -> Matrix:
    """`matrix(indices)`"""
    if len(indices) == 2:
        rows, columns = (_within(index, length) for index, length in zip(indices, matrix.shape, strict=True))
        require_size(len(rows), len(columns))
        return matrix[np.ix_(rows, columns)]
    index = indices[0]
    picked = matrix.T.flat[_within(index, matrix.size)]
    if index is None:
        return picked[:, None]
    # The result has the shape of the index, but a vector picked from a vector keeps that vector's orientation.
    if index.dtype != bool and (matrix.size == 1 or 1 not in matrix.shape or 1 not in index.shape):
        return picked.reshape(index.shape, order="F")
    oriented = matrix if 1 in matrix.shape and matrix.size > 1 else index
    return picked[None, :] if oriented.shape[0] == 1 else picked[:, None]


def with_part(matrix: Matrix, indices: Sequence[Index], value: Matrix) -> Matrix:
    """`matrix(indices) = value`, in place unless the matrix has to grow. A logical matrix stays logical."""
    if (matrix.dtype == object) != (value.dtype == object) and matrix.size:
        raise UnknownError("we cannot follow an assignment between a cell array and numbers")
    if value.dtype in (complex, object):
        matrix = matrix.astype(value.dtype, copy=False)
    if len(indices) == 2:
        lengths = matrix.shape if matrix.shape != (0, 0) else value.shape
        rows = _positions(indices[0], lengths[0])[:, None]
        columns = _positions(indices[1], lengths[1])[None, :]
        require_size(rows.size, columns.size)
        fits = _without_ones(value.shape) == _without_ones((rows.size, columns.size))
    else:
        rows, columns = _rows_and_columns(matrix, indices[0])
        fits = value.size == rows.size
    shape = np.broadcast_shapes(rows.shape, columns.shape)
    if value.size != 1 and not fits:
        raise CodeError(f"a value of size {_size(value)} does not fit {' by '.join(map(str, shape))} places")
    if 0 in shape:
        return matrix
    matrix = _grown(matrix, int(rows.max()) + 1, int(columns.max()) + 1)
    matrix[rows, columns] = value.reshape(1 if value.size == 1 else shape, order="F")
    return matrix


def _without_ones(shape: Sequence[int]) -> list[int]:
    """So that a row may be assigned to a column."""
    return [length for length in shape if length != 1]


def _rows_and_columns(matrix: Matrix, index: Index) -> tuple[Matrix, Matrix]:
    """The places that a single index picks, counting down the columns. Only a vector can grow by one."""
    if 1 not in matrix.shape and matrix.size:
        columns, rows = np.divmod(_within(index, matrix.size), len(matrix))
        return rows, columns
    places = _positions(index, matrix.size)
    zeros = np.zeros_like(places)
    is_column = len(matrix) > 1
    return (places, zeros) if is_column else (zeros, places)


def _grown(matrix: Matrix, rows: int, columns: int) -> Matrix:
    """With at least that many rows and columns. New entries are 0, or empty in a cell array."""
    old_rows, old_columns = matrix.shape
    shape = (max(old_rows, rows), max(old_columns, columns))
    if shape == matrix.shape:
        return matrix
    require_size(*shape)
    grown = np.zeros(shape, matrix.dtype)
    if grown.dtype == object:
        grown.fill(np.zeros((0, 0)))
    grown[:old_rows, :old_columns] = matrix
    return grown


def without_part(matrix: Matrix, indices: Sequence[Index]) -> Matrix:
    """`matrix(indices) = []`"""
    if len(indices) == 1 and 1 in matrix.shape:
        indices = (None, indices[0]) if len(matrix) == 1 else (indices[0], None)
    if len(indices) == 1 or all(index is not None for index in indices):
        raise CodeError("only whole rows or columns can be deleted, as in x(k, :) = []")
    axis = 0 if indices[1] is None else 1
    return np.delete(matrix, _within(indices[axis], matrix.shape[axis]), axis)


def _positions(index: Index, length: int) -> NDArray[np.intp]:
    """The places, counted from 0, that an index picks."""
    if index is None:
        return np.arange(length)
    flat = index.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    flat = as_real(flat)
    wrong = flat[~(flat >= 1) | (flat != np.floor(flat))]
    if wrong.size:
        raise CodeError(f"an index must be a whole number from 1, not {wrong[0]:g}")
    require_size(flat.max(initial=0))
    return flat.astype(np.intp) - 1


def _within(index: Index, length: int) -> NDArray[np.intp]:
    """The same, for an index that must not reach beyond the matrix."""
    positions = _positions(index, length)
    last = positions.max(initial=-1) + 1
    if last > length:
        raise CodeError(f"the index {last} is beyond the last one, {length}")
    return positions


def _size(matrix: Matrix) -> str:
    return f"{matrix.shape[0]} by {matrix.shape[1]}"
