"""An agent's view as JSON. It may hold either kind of bus or line, and those of an unbalanced feeder hold matrices."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ConfigDict, PlainSerializer, TypeAdapter
from pydantic_core import to_jsonable_python

from agents.policy import BusView, LineView
from grid.network import Bus, Line, SequenceBus, SequenceLine
from grid.phases.network import PhaseBus, PhaseLine

_BUS_OR_LINE: TypeAdapter[Bus | Line] = TypeAdapter(
    PhaseBus | PhaseLine | SequenceBus | SequenceLine, config=ConfigDict(arbitrary_types_allowed=True, extra="forbid")
)


def _packed(view: BusView | LineView) -> Any:
    return to_jsonable_python(view, inf_nan_mode="strings", fallback=_packed_array)


def _packed_array(array: Any) -> Any:
    """Pydantic calls this for what it cannot write: numpy's scalars and arrays."""
    if isinstance(array, np.generic):
        return array.item()
    return {"shape": array.shape, "is_complex": np.iscomplexobj(array), "values": array.ravel().tolist()}


def _unpacked(view: Any) -> Any:
    """Left to itself, pydantic would read every bus and line as the interface that the view declares."""
    if not isinstance(view, dict):  # it was made here, not read
        return view
    unpacked = dict(view)
    for key in view.keys() & {"bus", "line"}:
        unpacked[key] = _BUS_OR_LINE.validate_python(_with_arrays(view[key]))
    return unpacked


def _with_arrays(value: Any) -> Any:
    """The same data, with an array wherever `_packed_array` wrote one."""
    if isinstance(value, list):
        return list(map(_with_arrays, value))
    if not isinstance(value, dict):
        return value
    if value.keys() != {"shape", "is_complex", "values"}:
        return {key: _with_arrays(inner) for key, inner in value.items()}
    try:
        kind = complex if value["is_complex"] else float
        return np.array(list(map(kind, value["values"])), dtype=kind).reshape(value["shape"])
    except TypeError as error:
        raise ValueError(f"not an array: {error}") from None


SentView = Annotated[BusView | LineView, BeforeValidator(_unpacked), PlainSerializer(_packed)]
