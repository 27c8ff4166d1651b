"""Generators that hold a voltage in a file's power flow. Ours has none, so each keeps the Q that holds it there."""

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

    grid = build_grid(scenario := _as_it_stands(imported, origin))
    position = {bus.id: k for k, bus in enumerate(grid.buses)}
    held = {device.bus: device.held_vm_pu for device in scenario.devices if device.held_vm_pu}
    found = holding_injections(grid, {position[bus]: vm for bus, vm in held.items()})
    return None if found is None else dict(zip(held, found.tolist(), strict=True))


def _as_it_stands(imported: Imported, origin: str) -> Scenario:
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
    if not (holders := [device for device in scenario.devices if device.held_vm_pu]):
        return []
    return [] if _keeps_the_state(scenario) else [device.id for device in holders]


def _keeps_the_state(scenario: Scenario) -> bool:
    from grid.power_flow import middle_controls, power_flow
    from scenarios.per_unit import build_grid

    scales_loads = any(event.scale_loads not in (None, 1) for event in scenario.events)
    if scales_loads or scenario.profiles or scenario.network.unbalanced:
        return False
    grid = build_grid(scenario)
    if grid.has_choices or (point := power_flow(grid, middle_controls(grid))) is None:
        return False
    vm = dict(zip((bus.id for bus in grid.buses), point.vm.tolist(), strict=True))
    return all(abs(vm[d.bus] - d.held_vm_pu) < _HELD_WITHIN_PU for d in scenario.devices if d.held_vm_pu)
