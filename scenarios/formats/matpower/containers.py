"""MATLAB's functions of shapes, text, cell arrays and structs."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from scenarios.formats.matpower import matrices
from scenarios.formats.matpower.errors import CodeError, UnknownError
from scenarios.formats.matpower.matrices import Matrix, lengths_of, number, require_size, scalar
from scenarios.formats.matpower.values import (
    Struct,
    Value,
    Variable,
    as_array,
    as_numbers,
    as_text,
    cells,
    is_cell_array,
)

_PLAIN_FORMAT = re.compile(r"(?:[^%\\]|%\d{0,2}(?:\.\d\d?)?[difgs]){0,1000}")


def joined(parts: Sequence[Value], axis: int) -> Value:
    """What brackets make of their parts. Rows of text become a cell array, which is as good for names."""
    texts = [part for part in parts if isinstance(part, str)]
    if texts and axis == 1 and len(texts) == len(parts):
        require_size(sum(map(len, texts)))
        return "".join(texts)
    if texts and len(parts) == 1:
        return texts[0]
    if any(map(is_cell_array, parts)) or len(texts) == len(parts):
        parts = [part for part in parts if not isinstance(part, np.ndarray) or part.size]
        return matrices.joined([part if is_cell_array(part) else cells([part]) for part in parts], axis)
    return matrices.joined([as_numbers(part) for part in parts], axis)


def _shape(value: Value) -> tuple[int, ...]:
    """Text is one row of characters, or 0 by 0 if it is empty. A struct is 1 by 1."""
    if isinstance(value, str):
        return min(len(value), 1), len(value)
    return (1, 1) if isinstance(value, dict) else value.shape


def _size(value: Value, dimension: Value | None = None) -> Matrix:
    if dimension is None:
        return np.array([_shape(value)], dtype=float)
    axis = number(as_numbers(dimension))
    if axis not in (1, 2):
        raise UnknownError("a matrix has the dimensions 1 and 2")
    return scalar(float(_shape(value)[int(axis) - 1]))


def _repmat(value: Value, *sizes: Value) -> Matrix:
    matrix = as_array(value)
    copies = lengths_of([as_numbers(size) for size in sizes])
    require_size(*(length * count for length, count in zip(matrix.shape, copies, strict=True)))
    return np.tile(matrix, copies)


def _reshape(value: Value, *sizes: Value) -> Matrix:
    matrix = as_array(value)
    given = [as_numbers(size) for size in sizes]
    # One of the two lengths may be given as [], and is then whatever fits.
    stated = [size for size in given if size.size]
    stated_length = max(lengths_of(stated)[0], 1)
    fitting = scalar(matrix.size // stated_length)
    rows, columns = lengths_of([size if size.size else fitting for size in given])
    if rows * columns != matrix.size:
        raise CodeError(f"{matrix.size} numbers do not make {rows} by {columns}")
    return matrix.reshape((rows, columns), order="F")


def _struct(*pairs: Value) -> Struct:
    if any(map(is_cell_array, pairs)):
        raise UnknownError("we follow no arrays of structs")
    return {as_text(name): Variable(value, 0) for name, value in zip(pairs[::2], pairs[1::2], strict=True)}


def isfield(struct: Value, name: Value) -> Matrix:
    field = struct.get(as_text(name)) if isinstance(struct, dict) else None
    return scalar(field is not None and field.known is not None)  # one that is unknown may never have been set


def _rmfield(struct: Value, fields: Value) -> Struct:
    names = {as_text(name) for name in (fields.flat if is_cell_array(fields) else [fields])}
    if not isinstance(struct, dict) or not names <= struct.keys():
        raise CodeError("rmfield takes a struct, and fields that it has")
    return {name: field for name, field in struct.items() if name not in names}


def _isequal(left: Value, right: Value) -> Matrix:
    if isinstance(left, str) and isinstance(right, str):
        return scalar(left == right)
    return scalar(np.array_equal(as_numbers(left), as_numbers(right)))


def _sprintf(form: Value, *items: Value) -> str:
    """Enough of sprintf to make names: only the formats on which MATLAB and Python agree."""
    form = as_text(form)
    conversions = re.findall(r"%[\d.]*(.)", form)
    values = [item if isinstance(item, str) else number(as_numbers(item)) for item in items]
    all_fit = len(conversions) == len(values) and all(map(_fits, conversions, values))
    if not (all_fit and _PLAIN_FORMAT.fullmatch(form)):
        raise UnknownError("we follow sprintf and num2str only for plain names, as in sprintf('Bus %d', k)")
    require_size(sum(len(value) for value in values if isinstance(value, str)))
    return form % tuple(values)


def _fits(conversion: str, value: str | float) -> bool:
    if isinstance(value, str):
        return conversion == "s"
    return conversion in "fg" or (conversion != "s" and value.is_integer())


_ANY_NUMBER = range(1, 100)

# Each with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], Sequence[int]]] = {
    "size": (_size, (1, 2)),
    "numel": (lambda x: _size(x).prod(keepdims=True), (1,)),
    "length": (lambda x: _size(x).max(keepdims=True) * all(_shape(x)), (1,)),
    "isempty": (lambda x: scalar(0 in _shape(x)), (1,)),
    "isequal": (_isequal, (2,)),
    "repmat": (_repmat, (2, 3)),
    "reshape": (_reshape, (2, 3)),
    "transpose": (lambda x: as_array(x).T, (1,)),
    "flipud": (lambda x: as_array(x)[::-1], (1,)),
    "fliplr": (lambda x: as_array(x)[:, ::-1], (1,)),
    "vertcat": (lambda *parts: joined(parts, 0), _ANY_NUMBER),
    "horzcat": (lambda *parts: joined(parts, 1), _ANY_NUMBER),
    "deal": (lambda *parts: parts, _ANY_NUMBER),
    "cell": (lambda *sizes: _repmat(cells([np.zeros((0, 0))]), *sizes), (1, 2)),
    "struct": (_struct, range(0, 100, 2)),
    "isfield": (isfield, (2,)),
    "rmfield": (_rmfield, (2,)),
    "strcmp": (lambda left, right: scalar(as_text(left) == as_text(right)), (2,)),
    "sprintf": (_sprintf, _ANY_NUMBER),
    "num2str": (lambda x: _sprintf("%d", x), (1,)),
}
