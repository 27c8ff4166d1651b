"""From a verdict to the `Result`, for every kind of run."""

import cmath
from collections.abc import Mapping
from statistics import fmean
from typing import Any

from grid.evaluation import Limit
from grid.power_flow import Phasors
from study.judge.positions import control_results
from study.judge.problem import OpfProblem
from study.judge.tables import element_tables
from study.judge.verdict import Verdict
from study.store.result import FORMAT, LimitResult, Result

ByDevice = Mapping[str, Mapping[str, float]]


def make_result(
    problem: OpfProblem, verdict: Verdict, prices: Phasors, of_devices: ByDevice, **of_the_run: Any
) -> Result:
    """`prices` are by period and bus. `of_devices` and `of_the_run` are further fields, which not all runs have."""
    if verdict.search:
        of_the_run["search"] = verdict.search
    return Result(
        format=FORMAT,
        name=problem.scenario.name,
        seed=problem.scenario.seed,
        status=verdict.status,
        reason=verdict.reason,
        reference=verdict.comparison,
        violations=[limit_result(limit) for limit in verdict.violations],
        **_of_the_points(problem, verdict, prices, of_devices),
        **of_the_run,
    )


def _of_the_points(problem: OpfProblem, verdict: Verdict, prices: Phasors, of_devices: ByDevice) -> dict[str, Any]:
    """The tables of elements are those of the first period."""
    points = verdict.points
    if points is None:
        return {
            "welfare": None,
            "losses_mw": None,
            "binding": [],
            "buses": {},
            "lines": {},
            "devices": {},
            "slacks": {},
        }
    first_prices = [price if verdict.has_prices and not cmath.isnan(price) else None for price in prices[0].tolist()]
    tables = element_tables(problem.scenario, problem.grid, points[0], first_prices)
    for device, fields in tables["devices"].items():
        fields.update(of_devices.get(device, {}))
    if problem.grid.has_steps:
        tables["controls"] = control_results(problem.scenario.network, problem.grid, points[0].controls)
    violated = set(verdict.violations)
    return {
        "welfare": problem.welfare(points),
        "losses_mw": fmean(point.losses for point in points),
        "binding": [limit_result(limit) for limit in problem.reached_limits(points) if limit not in violated],
        **tables,
    }


def limit_result(limit: Limit) -> LimitResult:
    """A field that does not apply stays unset, and so out of the file."""
    places: dict[str, Any] = {"node": limit.node, "period": limit.period, "at_s": limit.at_s}
    return LimitResult(
        element=limit.element,
        limit=limit.limit,
        bound=float(f"{limit.bound:.12g}"),  # as it was typed, without the rounding of the way through per unit
        value=limit.value,
        **{key: place for key, place in places.items() if place is not None},
    )
