"""From per unit back to the user's names and units."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from grid.distance import ErrorMeasure
from grid.evaluation import Limit, loadings, reached_limits, welfare
from grid.network import Grid, amperes_per_unit
from grid.power_flow import OperatingPoint, Reals, line_ends
from scenarios.schema.scenario import Scenario
from study.judge.verdict import Verdict
from study.store.result import FORMAT, LimitResult, Row


def result_fields(scenario: Scenario, grid: Grid, verdict: Verdict, prices: Sequence[complex | None]) -> dict[str, Any]:
    """The fields of a `Result` that follow from the verdict, whoever found the point."""
    fields: dict[str, Any] = {"format": FORMAT, "name": scenario.name, "seed": scenario.seed}
    fields |= {"status": verdict.status, "reason": verdict.reason, "reference": verdict.comparison}
    fields["violations"] = [limit_result(limit) for limit in verdict.violations]
    if (point := verdict.point) is None:
        return (
            fields
            | {"welfare": None, "losses_mw": None, "binding": []}
            | {table: {} for table in ("buses", "lines", "devices", "slacks")}
        )
    setpoints = dict(zip((device.id for device in grid.devices), point.controls.setpoints.tolist(), strict=True))
    violated = set(verdict.violations)
    return fields | {
        "welfare": welfare(grid, point),
        "losses_mw": point.losses,
        "buses": _buses(scenario, point, [None] * len(prices) if verdict.status == "infeasible" else prices),
        "lines": _lines(scenario, grid, point),
        "devices": {device.id: _named(_power(setpoints[device.id]), device.name) for device in scenario.devices},
        "slacks": {
            grid.buses[k].id: _power(s) for k, s in zip(grid.supplies, point.supplied(grid).tolist(), strict=True)
        },
        "binding": [limit_result(limit) for limit in reached_limits(grid, point) if limit not in violated],
    }


def limit_result(limit: Limit) -> LimitResult:
    return LimitResult(element=limit.element, limit=limit.limit, bound=float(f"{limit.bound:.12g}"), value=limit.value)


class RowMaker:
    """Rows of convergence.csv for one grid, with their errors against `target` if there is one."""

    def __init__(self, grid: Grid, target: OperatingPoint | None) -> None:
        self._grid, self._target, self._measure = grid, target, ErrorMeasure(grid)
        self._amperes, self._injects = _amperes(grid)[:, 1], np.array([-device.sign for device in grid.devices])

    def row(self, count: int, time_s: float, residual: float | None, point: OperatingPoint) -> Row:
        errors = self._measure.errors(point, self._target) if self._target else (None, None)
        currents = point.currents(self._grid)[:, 1] * self._amperes if self._grid.lines else np.zeros(1)
        vm, injected = point.vm, point.controls.setpoints @ self._injects
        figures = (
            vm.min(),
            np.median(vm),
            vm.max(),
            currents.min(),
            currents.mean(),
            currents.max(),
            injected.real,
            injected.imag,
        )
        return Row(count, time_s, welfare(self._grid, point), residual, *errors, *map(float, figures))


def _amperes(grid: Grid) -> Reals:
    return np.array([amperes_per_unit(bus.kv) for bus in grid.buses])[line_ends(grid)]


def _buses(scenario: Scenario, point: OperatingPoint, prices: Sequence[complex | None]) -> dict[str, Any]:
    table = {}
    for bus, voltage, price in zip(scenario.network.buses, point.voltages.tolist(), prices, strict=True):
        values = {"vm_pu": abs(voltage), "va_deg": math.degrees(math.atan2(voltage.imag, voltage.real))}
        values |= (
            {"price_p": None, "price_q": None} if price is None else {"price_p": price.real, "price_q": price.imag}
        )
        table[bus.id] = _named(values, bus.name)
        table.update((other.id, _named(values, other.name)) for other in bus.joined)
    return table


def _lines(scenario: Scenario, grid: Grid, point: OperatingPoint) -> dict[str, Any]:
    table = {}
    columns = (
        (point.currents(grid) * _amperes(grid)).tolist(),
        loadings(grid, point).tolist(),
        point.controls.ratios.tolist(),
    )
    for line, (start, end), loading, ratio in zip(scenario.network.branches, *columns, strict=True):
        table[line.id] = _named({"i_from_a": start, "i_to_a": end, "loading": loading, "ratio": ratio}, line.name)
        for part in line.parts:
            values = {"i_from_a": start * part.current_share, "i_to_a": end * part.current_share}
            table[part.id] = _named(values | {"loading": loading * part.loading_share, "ratio": ratio}, part.name)
    return table


def _power(power: complex) -> dict[str, float]:
    return {"p_mw": power.real, "q_mvar": power.imag}


def _named(values: dict[str, Any], name: str | None) -> dict[str, Any]:
    return values if name is None else values | {"name": name}
