"""What is kept of a plan beside its verdict: a row for each period, the tables over time, and the sums of the day."""

import math
from collections.abc import Iterator

from grid.evaluation import welfare
from grid.power_flow import Phasors
from grid.trajectory import Trajectory
from study.judge.over_time import Energies, Recorder
from study.judge.plan_problem import PlanProblem
from study.judge.results import ByDevice
from study.judge.steps import OpenStep, figures_of
from study.judge.verdict import Verdict
from study.store.over_time import TableOverTime
from study.store.result import Plan
from study.store.timeline import Step


def period_rows(problem: PlanProblem, verdict: Verdict, messages: int) -> Iterator[Step]:
    """The rows of timeline.csv. A period is a step with one solve, and all messages were sent before the first."""
    for period, (grid, start_s) in enumerate(zip(problem.grids, problem.periods.starts_s, strict=True)):
        figures = None
        if verdict.points:
            point = verdict.points[period]
            figures = figures_of(grid, point, point.vm, point.loadings(grid), point.supplied(grid).tolist())
        optimal = welfare(grid, verdict.optimum[period]) if verdict.optimum else None
        step = OpenStep(start_s, is_compared=optimal is not None)
        step.add(messages, figures, optimal)
        yield step.row()


def period_tables(problem: PlanProblem, verdict: Verdict, prices: Phasors) -> dict[str, TableOverTime]:
    """They have no rows if some period has no power flow."""
    recorder = Recorder(problem.scenario.network, problem.grid)
    if verdict.points:
        states = problem.states_of_charge(verdict.points).values()
        for period, (start_s, point) in enumerate(zip(problem.periods.starts_s, verdict.points, strict=True)):
            own_prices = prices[period] if verdict.has_prices else None
            soc = [by_period[period] for by_period in states]
            recorder.add(start_s, point, point.controls.setpoints, own_prices, soc)
    return recorder.tables()


def device_energies(problem: PlanProblem, points: Trajectory | None) -> ByDevice:
    if points is None:
        return {}
    energies = Energies(problem.grid)
    for grid, point in problem.by_period(points):
        energies.add(grid.devices, point.controls.setpoints, problem.hours)
    return energies.by_device()


def summarise(
    problem: PlanProblem, points: Trajectory | None, rows: list[Step], bound: float | None, saved: float | None
) -> Plan:
    periods = problem.periods
    sums = _sums(problem, points, rows) if points else {}
    return Plan(start_s=periods.start_s, periods=periods.count, step_s=periods.step_s, **sums, bound=bound, saved=saved)


def _sums(problem: PlanProblem, points: Trajectory, rows: list[Step]) -> dict[str, float]:
    hours = problem.hours
    imports = [row.import_mw or 0.0 for row in rows]
    stores = [position for position, device in enumerate(problem.grid.devices) if device.store]
    given_by_stores = points.controls.setpoints[:, stores].real
    return {
        "cost": 0.0 - problem.welfare(points),
        "import_cost": hours * math.fsum(_costs_at_substations(problem, points)),
        "import_mwh": hours * sum(power for power in imports if power > 0),
        "export_mwh": hours * sum(-power for power in imports if power < 0),
        "losses_mwh": hours * sum(row.losses_mw or 0.0 for row in rows),
        "curtailed_mwh": hours * sum(row.curtailed_mw or 0.0 for row in rows),
        "charged_mwh": hours * float((-given_by_stores).clip(min=0).sum()),
        "discharged_mwh": hours * float(given_by_stores.clip(min=0).sum()),
    }


def _costs_at_substations(problem: PlanProblem, points: Trajectory) -> Iterator[float]:
    for grid, point in problem.by_period(points):
        for supply, power in zip(grid.supplies.values(), point.supplied(grid).tolist(), strict=True):
            yield -sum(supply.welfare.terms(power), supply.welfare.constant)


def welfare_at_rest(resting: PlanProblem, solver: str) -> float | None:
    """Of the best plan without the batteries. None if no plan within the limits is found."""
    answer = resting.solve(solver)
    flows = resting.power_flows(answer.points.controls) if answer.solved else None
    if flows is None or resting.violations(flows):
        return None
    return resting.welfare(flows)
