"""A numpy array as a field of a message. A simulation hands it over as it is, and JSON has it as nested lists."""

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


Array = Annotated[NDArray[np.float64], PlainValidator(_as_finite_array), PlainSerializer(np.ndarray.tolist)]


def _as_lists(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(_as_lists(part) for part in value)
    return value.tolist() if isinstance(value, np.ndarray) else value


# Annotate a named tuple that holds arrays with this. Older versions of pydantic ignore its fields' own serializers.
HOLDS_ARRAYS = PlainSerializer(_as_lists)
