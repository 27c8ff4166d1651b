"""What a policy has `planned`, checked against its element and turned into arrays."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from agents.policy import BusPlan, BusView, LinePlan, LineView, View

_LARGEST = 1e100  # as in a state, so that the observer's squares and products stay finite


def checked_plan(view: View, plan: object) -> BusPlan | LinePlan:
    """The same plan, with an array of the documented shape in each field that is given. Raises what is wrong."""
    assert view.periods
    rows = view.periods.count
    if isinstance(view, BusView):
        if not isinstance(plan, BusPlan):
            raise TypeError(f"planned() of a bus must return a BusPlan, not a {type(plan).__name__}")
        return _checked_bus_plan(view, plan, rows)
    if not isinstance(plan, LinePlan):
        raise TypeError(f"planned() of a line must return a LinePlan, not a {type(plan).__name__}")
    ratios = len(cast(LineView, view).line.ratio_ranges)
    return LinePlan(
        power_from=_as_array("power_from", plan.power_from, complex, (rows,)),
        power_to=_as_array("power_to", plan.power_to, complex, (rows,)),
        ratios=_if_given("ratios", plan.ratios, float, (rows, ratios)),
    )


def _checked_bus_plan(view: BusView, plan: BusPlan, rows: int) -> BusPlan:
    by_device = (rows, len(view.bus.devices))
    directions = _if_given("directions", plan.directions, float, by_device)
    if directions is not None and (directions != np.sign(directions)).any():
        raise ValueError("planned() must give directions of -1, 0 or 1")
    return BusPlan(
        vm_pu=_as_array("vm_pu", plan.vm_pu, float, (rows,)),
        setpoints=_as_array("setpoints", plan.setpoints, complex, by_device),
        price=_if_given("price", plan.price, complex, (rows,)),
        voltages=_if_given("voltages", plan.voltages, complex, (rows, view.bus.node_count)),
        directions=directions,
    )


def _if_given(name: str, values: Any, kind: type, shape: tuple[int, ...]) -> NDArray[Any] | None:
    if values is None or not np.size(values):
        return None
    return _as_array(name, values, kind, shape)


def _as_array(name: str, values: Any, kind: type, shape: tuple[int, ...]) -> NDArray[Any]:
    array = np.asarray(values)
    if array.size == 0 and 0 in shape:
        return np.zeros(shape, dtype=kind)
    if array.dtype.kind not in ("biufc" if kind is complex else "biuf"):
        raise TypeError(f"planned() must give {name} as {'complex' if kind is complex else 'real'} numbers")
    if array.shape != shape and (*array.shape, 1) != shape:  # a single column may be given flat
        raise TypeError(f"planned() gave {name} of shape {array.shape}, and must give {shape}: a row for each period")
    if not np.abs(array).max() <= _LARGEST:
        raise ValueError(f"planned() must not give NaN, infinity or numbers beyond {_LARGEST:g}, as it did in {name}")
    return array.astype(kind, copy=False).reshape(shape)
