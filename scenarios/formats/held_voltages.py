"""Generators that hold a voltage in a file's power flow, at what that tool calls a PV bus.

Our power flow has no such bus, so each of these generators keeps the reactive power that holds its voltage in the
file's own state. If a scenario changes that state, the voltage moves, and the user is told.
"""

from pydantic import ValidationError

from scenarios.document import Record, explain
from scenarios.errors import InputError
from scenarios.formats.imported import Imported
from scenarios.schema.cross_checks import cross_problems
from scenarios.schema.scenario import Scenario
from scenarios.schema.validation import schema_problems

_HELD_WITHIN_PU = 1e-6


def holding_mvar(imported: Imported, origin: str) -> dict[str, float] | None:
    """By bus, the Q to inject beside the devices' own so that it has their `held_vm_pu`. None if no flow does that."""
    from grid.power_flow import holding_injections
    from scenarios.per_unit import build_grid

    scenario = _validated(imported, origin)
    grid = build_grid(scenario)
    position = {bus.id: k for k, bus in enumerate(grid.buses)}
    held = {device.bus: device.held_vm_pu for device in scenario.devices if device.held_vm_pu}
    mvar = holding_injections(grid, {position[bus]: vm for bus, vm in held.items()})
    if mvar is None:
        return None
    return dict(zip(held, mvar.tolist(), strict=True))


def _validated(imported: Imported, origin: str) -> Scenario:
    """The imported network as a scenario of its own, before any of the user's keys change it."""
    document = Record({"network": imported.network, "devices": imported.devices}, origin)
    problems = list(cross_problems(document))
    try:
        if not problems:
            return Scenario.model_validate(document)
    except ValidationError as error:
        problems = schema_problems(error, Scenario)
    raise InputError(*(explain(document, problem) for problem in problems))


def no_longer_holding(scenario: Scenario) -> list[str]:
    """The generators whose Q was found for another state than the scenario's."""
    holders = [device.id for device in scenario.devices if device.held_vm_pu]
    if not holders or _keeps_the_state(scenario):
        return []
    return holders


def _keeps_the_state(scenario: Scenario) -> bool:
    """Whether the scenario has one operating point only, at which the held voltages still come about."""
    from grid.power_flow import middle_controls, power_flow
    from scenarios.per_unit import build_grid

    scales_loads = any(event.scale_loads not in (None, 1) for event in scenario.events)
    if scales_loads or scenario.profiles or scenario.network.unbalanced:
        return False
    grid = build_grid(scenario)
    if grid.has_choices:
        return False
    point = power_flow(grid, middle_controls(grid))
    if point is None:
        return False
    vm = dict(zip((bus.id for bus in grid.buses), point.vm.tolist(), strict=True))
    gaps = (abs(vm[device.bus] - device.held_vm_pu) for device in scenario.devices if device.held_vm_pu)
    return all(gap < _HELD_WITHIN_PU for gap in gaps)
