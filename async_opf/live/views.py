"""An agent's view and its plan as JSON. A view may hold either kind of bus or line, and these may hold matrices."""

from dataclasses import replace
from typing import Annotated, Any, cast

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, PlainSerializer, TypeAdapter
from pydantic_core import to_jsonable_python

from agents.plans import checked_plan
from agents.policy import BusPlan, BusView, LinePlan, LineView, View
from grid.network import Bus, Line, SequenceBus, SequenceLine
from grid.phases.network import PhaseBus, PhaseLine

SentPlan = dict[str, Any]  # the arrays of its fields, by their names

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
    if "bus_by_period" in view:
        unpacked["bus_by_period"] = tuple(map(_BUS_OR_LINE.validate_python, _with_arrays(view["bus_by_period"])))
    return unpacked


def packed_plan(plan: BusPlan | LinePlan) -> SentPlan:
    """Of a plan that has been checked, and so holds arrays."""
    arrays = {name: _packed_array(array) for name, array in plan._asdict().items() if array is not None}
    return cast(SentPlan, to_jsonable_python(arrays))


def unpacked_plan(view: View, sent: SentPlan) -> BusPlan | LinePlan:
    """Raises ValueError unless it is a plan of that view's agent."""
    kind = BusPlan if isinstance(view, BusView) else LinePlan
    try:
        return checked_plan(view, kind(**_with_arrays(sent)))
    except TypeError as error:
        raise ValueError(f"not a plan of {view.address}: {error}") from None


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


def _with_tuple(view: BusView | LineView) -> BusView | LineView:
    """From JSON, pydantic makes a list of any sequence."""
    return replace(view, bus_by_period=tuple(view.bus_by_period)) if isinstance(view, BusView) else view


SentView = Annotated[
    BusView | LineView, BeforeValidator(_unpacked), AfterValidator(_with_tuple), PlainSerializer(_packed)
]
