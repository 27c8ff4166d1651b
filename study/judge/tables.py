"""The tables of a result: an operating point, turned from per unit back into the user's names and units."""

import cmath
import math
from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import numpy as np

from grid.network import Grid, amperes_per_unit
from grid.phases.power_flow import PhasePoint
from grid.power_flow import OperatingPoint, Reals, line_ends
from scenarios.schema.network import BranchSpec, NetworkSpec, Part
from scenarios.schema.scenario import Scenario
from study.judge.phase_tables import end_powers, phase_tables


def element_tables(
    scenario: Scenario, grid: Grid, point: OperatingPoint, prices: Sequence[complex | None]
) -> dict[str, Any]:
    """The fields of a `Result` that have an entry for each element."""
    setpoints = dict(zip((device.id for device in grid.devices), point.controls.setpoints.tolist(), strict=True))
    supplies = zip(grid.supplies, point.supplied(grid).tolist(), point.controls.slack_vm.tolist(), strict=True)
    return {
        **_network(scenario, grid, point, prices),
        "devices": {device.id: _named(_power(setpoints[device.id]), device.name) for device in scenario.devices},
        "slacks": {grid.buses[k].id: _power(power) | {"vm_pu": vm} for k, power, vm in supplies},
    }


def amperes_at_ends(grid: Grid) -> Reals:
    """The base current at each end of each line."""
    return np.array([amperes_per_unit(bus.kv) for bus in grid.buses])[line_ends(grid)]


def _network(scenario: Scenario, grid: Grid, point: OperatingPoint, prices: Sequence[complex | None]) -> dict[str, Any]:
    """The tables of buses and lines, with their names and prices; and any others that this kind of grid has."""
    tables = _physics(point, grid, scenario.network)
    buses: dict[str, Any] = {}
    for bus, price in zip(scenario.network.buses, prices, strict=False):
        values = tables["buses"][bus.id]
        values["price_p"] = None if price is None else price.real
        values["price_q"] = None if price is None else price.imag
        buses[bus.id] = _named(values, bus.name)
        buses.update((other.id, _named(values, other.name)) for other in bus.joined)
    for line in scenario.network.branches:
        tables["lines"][line.id] = _named(tables["lines"][line.id], line.name)
    return tables | {"buses": buses}


@singledispatch
def _physics(point: OperatingPoint, grid: Grid, network: NetworkSpec) -> dict[str, dict[str, Any]]:
    """The tables of voltages and flows. Each kind of point has its own way to them, and this is the balanced one."""
    buses = {
        bus.id: {"vm_pu": abs(voltage), "va_deg": math.degrees(cmath.phase(voltage))}
        for bus, voltage in zip(grid.buses, point.voltages.tolist(), strict=True)
    }
    return {"buses": buses, "lines": _lines((*network.lines, *network.transformers), grid, point)}


_physics.register(PhasePoint, phase_tables)


def _lines(branches: Sequence[BranchSpec], grid: Grid, point: OperatingPoint) -> dict[str, Any]:
    """A row for each line, and one for each of the parallel branches that were merged into it."""
    table = {}
    voltages = point.voltages[line_ends(grid)]
    amperes_per_mva = amperes_at_ends(grid) / np.abs(voltages)
    columns = (point.flows, voltages, amperes_per_mva, point.loadings(grid), point.controls.ratios)
    rows = zip(branches, *(column.tolist() for column in columns), strict=True)
    for line, flows, ends, amperes, loading, ratio in rows:
        table[line.id] = _line(flows, amperes, loading, ratio)
        for part, own in zip(line.parts, _part_flows(line.parts, flows, ends), strict=True):
            values = _line(own, _by_own_ends(part, amperes), loading * part.loading_share, ratio)
            table[part.id] = _named(values, part.name)
    return table


def _line(flows: Sequence[complex], amperes_per_mva: Sequence[float], loading: float, ratio: float) -> dict[str, Any]:
    currents = {"i_from_a": abs(flows[0]) * amperes_per_mva[0], "i_to_a": abs(flows[1]) * amperes_per_mva[1]}
    return currents | {"loading": loading, "ratio": ratio} | end_powers(*flows)


def _part_flows(parts: Sequence[Part], flows: list[complex], voltages: list[complex]) -> Sequence[Sequence[complex]]:
    """By their own admittances if those add up to the line's, which an override or a tap changer may have changed."""
    exact = [own for part in parts if (own := part.flows(*voltages))]
    at_end = sum(own[not part.flipped] for part, own in zip(parts, exact, strict=False))
    if len(exact) == len(parts) and cmath.isclose(at_end, flows[1], rel_tol=1e-6, abs_tol=1e-8):
        return exact
    return [[flow * part.current_share for flow in _by_own_ends(part, flows)] for part in parts]


def _by_own_ends(part: Part, ends: list[Any]) -> list[Any]:
    """A part may run the other way than the line that it was merged into."""
    return ends[::-1] if part.flipped else ends


def _power(power: complex) -> dict[str, float]:
    return {"p_mw": power.real, "q_mvar": power.imag}


def _named(values: dict[str, Any], name: str | None) -> dict[str, Any]:
    return values if name is None else values | {"name": name}
