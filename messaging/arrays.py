"""A numpy array as a field of a message. A simulation hands it over as it is, and JSON has it as nested lists."""

from math import isqrt
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator


def _as_finite_array(value: Any) -> NDArray[np.float64]:
    try:
        array = np.asarray(value, dtype=float)
    except TypeError as error:  # pydantic reports only a ValueError as invalid input
        raise ValueError(str(error)) from error
    if not np.isfinite(array).all():
        raise ValueError("must hold finite numbers only")
    return array


def _as_symmetric_matrix(value: Any) -> NDArray[np.float64]:
    """From itself, or from its upper triangle."""
    numbers = _as_finite_array(value)
    if numbers.ndim == 2:
        return numbers
    size = isqrt(2 * numbers.size)
    rows, columns = np.triu_indices(size)
    matrix = np.empty((size, size))
    matrix[rows, columns] = numbers
    matrix[columns, rows] = numbers
    return matrix


def upper_triangle(matrix: NDArray[np.float64]) -> list[float]:
    return list(matrix[np.triu_indices(len(matrix))].tolist())


Array = Annotated[NDArray[np.float64], PlainValidator(_as_finite_array), PlainSerializer(np.ndarray.tolist)]

# Only its upper triangle is sent, row by row.
SymmetricMatrix = Annotated[NDArray[np.float64], PlainValidator(_as_symmetric_matrix), PlainSerializer(upper_triangle)]
