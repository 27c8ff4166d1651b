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

_ELEMENTWISE: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": lambda x, y: np.power(x + 0j if ((x.real < 0) & (y.real % 1 > 0)).any() else x, y),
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
    if (matrix := narrowed(matrix)).dtype == complex:
        raise UnknownError("real numbers are needed here, not complex ones")
    return matrix.astype(float, copy=False)


def number(matrix: Matrix) -> float:
    matrix = as_real(matrix)
    if matrix.size != 1 or not math.isfinite(matrix.item()):
        raise CodeError(f"one finite number is needed here, not {matrix.item() if matrix.size == 1 else _size(matrix)}")
    return float(matrix.item())


def require_size(*lengths: float) -> None:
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
    steps = (stop - start) / step + 1e-10 if step else -1  # 0:0.1:0.3 reaches its end despite rounding
    require_size(max(steps, 0))
    return start + step * np.arange(math.floor(max(steps, -1)) + 1.0)[None, :]


def operate(sign: str, left: Matrix, right: Matrix) -> Matrix:
    if sign == "*" and 1 not in (left.size, right.size):
        if left.shape[1] != len(right):
            raise CodeError(f"{_size(left)} times {_size(right)} is no matrix product; .* works element by element")
        require_size(len(left), right.shape[1])
        return narrowed((1.0 * left) @ (1.0 * right))
    if sign == "\\" or (sign == "/" and right.size != 1) or (sign == "^" and not left.size == right.size == 1):
        raise UnknownError(f"we cannot follow {sign} of matrices (./ and .^ work element by element)")
    if sign[0] in "<>":  # MATLAB and Octave order complex numbers differently
        left, right = as_real(left), as_real(right)
    return narrowed(paired(_ELEMENTWISE[f".{sign}" if sign in "*/^" else sign], left, right))


def paired(function: Callable[[Matrix, Matrix], Matrix], left: Matrix, right: Matrix) -> Matrix:
    try:
        require_size(*np.broadcast_shapes(left.shape, right.shape))
    except ValueError:
        raise CodeError(f"the sizes {_size(left)} and {_size(right)} do not fit together") from None
    return function(1.0 * left, 1.0 * right)


def joined(parts: Sequence[Matrix], axis: int) -> Matrix:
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
        rows, columns = (_positions(index, length) for index, length in zip(indices, lengths, strict=True))
        require_size(len(rows), len(columns))
        rows, columns = rows[:, None], columns[None, :]
        fits = [n for n in value.shape if n != 1] == [n for n in (rows.size, columns.size) if n != 1]
    else:
        if 1 not in matrix.shape and matrix.size:
            columns, rows = np.divmod(_within(indices[0], matrix.size), len(matrix))
        else:
            places = _positions(indices[0], matrix.size)
            rows, columns = (places, 0 * places) if len(matrix) > 1 else (0 * places, places)
        fits = value.size == rows.size
    shape = np.broadcast_shapes(rows.shape, columns.shape)
    if value.size != 1 and not fits:
        raise CodeError(f"a value of size {_size(value)} does not fit {' by '.join(map(str, shape))} places")
    if 0 in shape:
        return matrix
    needed = max(matrix.shape[0], int(rows.max()) + 1), max(matrix.shape[1], int(columns.max()) + 1)
    if needed != matrix.shape:
        require_size(*needed)
        old, matrix = matrix, np.zeros(needed, matrix.dtype)
        if matrix.dtype == object:
            matrix.fill(np.zeros((0, 0)))
        matrix[: len(old), : old.shape[1]] = old
    matrix[rows, columns] = value.reshape(1 if value.size == 1 else shape, order="F")
    return matrix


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
    if (wrong := flat[~(flat >= 1) | (flat != np.floor(flat))]).size:
        raise CodeError(f"an index must be a whole number from 1, not {wrong[0]:g}")
    require_size(flat.max(initial=0))
    return flat.astype(np.intp) - 1


def _within(index: Index, length: int) -> NDArray[np.intp]:
    positions = _positions(index, length)
    if (last := positions.max(initial=-1) + 1) > length:
        raise CodeError(f"the index {last} is beyond the last one, {length}")
    return positions


def _size(matrix: Matrix) -> str:
    return f"{matrix.shape[0]} by {matrix.shape[1]}"
