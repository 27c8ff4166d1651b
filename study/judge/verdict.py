"""The verdict: is the point that the agents, or a solver, ended at the optimum?

Nothing is taken on trust. The set-points go through an AC power flow, and it is that flow which is checked against the
limits, against the voltages that were claimed, and against the reference.
"""

from dataclasses import astuple, dataclass, replace

import numpy as np

from grid.distance import SETPOINT_TOLERANCE, VOLTAGE_TOLERANCE, ErrorMeasure
from grid.evaluation import Limit, reached_limits, violations, welfare, welfare_terms
from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint, Phasors, power_flow
from grid.scale import PRICE_SPAN, scales_by_bus
from reference.solution import Solution
from study.observe.observer import Ending
from study.store.result import Comparison, Status

EQUAL_WELFARE = 1e-6  # of the size of the welfare's terms
NEIGHBOURHOOD = 0.02  # of each control's size: where a better point is looked for, to tell a local optimum
BARELY_VIOLATED = 0.01  # of a tolerance: anything less is the solver's own noise


@dataclass(frozen=True)
class Verdict:
    status: Status
    reason: str
    point: OperatingPoint | None  # a power flow
    violations: list[Limit]
    comparison: Comparison | None = None


def judge(grid: Grid, claimed: OperatingPoint, ending: Ending, solver: str, reference: Solution | None) -> Verdict:
    point = power_flow(grid, claimed.controls)
    verdict = _on_its_own(grid, claimed, point, ending)
    if reference:
        needs_diagnosis = not reference.solved and verdict.status != "converged"
    else:
        needs_diagnosis = ending.kind == "gave up" or (ending.kind == "settled" and verdict.status != "converged")
    if needs_diagnosis and (infeasible := _infeasibility(grid)):
        verdict, point = infeasible, None
    elif needs_diagnosis:
        verdict = replace(verdict, reason=f"{verdict.reason}; a feasible point does exist")
    if reference:
        verdict = _against_reference(grid, verdict, point, solver, reference)
    return _with_outlook(verdict, ending) if verdict.status == "not_converged" else verdict


def _with_outlook(verdict: Verdict, ending: Ending) -> Verdict:
    """Say so if a run that was cut short was all but there, and what would let it go on."""
    reason = verdict.reason
    if ending.kind != "settled" and verdict.comparison and verdict.comparison.agrees:
        reason += ", already within tolerance of the reference's optimum but before the agents had settled"
    return replace(verdict, reason=reason + f"; raise {ending.limit_key} to go on" * bool(ending.limit_key))


def _on_its_own(grid: Grid, claimed: OperatingPoint, point: OperatingPoint | None, ending: Ending) -> Verdict:
    if point is None:
        return Verdict("not_converged", f"{ending.reason}; no power flow exists at these set-points", None, [])
    broken = violations(grid, point)
    if ending.kind != "settled":
        return Verdict("not_converged", ending.reason, point, broken)
    _, gap = ErrorMeasure(grid).errors(claimed, point)
    if broken:
        apart = f", and is up to {gap:.1e} pu from the voltages held" * (gap > VOLTAGE_TOLERANCE)
        return Verdict("violates_limits", f"{ending.reason}, but the power flow breaks limits{apart}", point, broken)
    if gap > VOLTAGE_TOLERANCE:
        reason = f"{ending.reason}, but the voltages held are up to {gap:.1e} pu from those of the power flow"
        return Verdict("not_converged", reason, point, [])
    return Verdict("converged", ending.reason, point, [])


def _infeasibility(grid: Grid) -> Verdict | None:
    from reference.diagnosis import diagnose

    diagnosis = diagnose(grid)
    if diagnosis.point is None:
        reason = "no feasible point found: no power flow exists, as the grid is loaded beyond voltage collapse"
        if diagnosis.loadability is not None and diagnosis.loadability < 1:
            reason += f"; whatever its limits, it carries at most {diagnosis.loadability:.1%} of its fixed loads"
        return Verdict("infeasible", reason, None, [])
    reason = "no feasible point found; the values are those of the least-violating point"
    broken = violations(grid, diagnosis.point)
    if not broken:
        broken = [limit for limit in reached_limits(grid, diagnosis.point) if limit.excess > BARELY_VIOLATED]
        reason += ", which misses by less than the tolerance, so slightly wider limits would do"
    return Verdict("infeasible", reason, diagnosis.point, broken) if broken else None


def _against_reference(
    grid: Grid, verdict: Verdict, point: OperatingPoint | None, solver: str, reference: Solution
) -> Verdict:
    target = power_flow(grid, reference.iterates[-1].controls) if reference.solved else None
    errors = ErrorMeasure(grid).errors(point, target) if point and target else (None, None)
    is_same = bool(point and target and _is_same(grid, point, target))
    is_as_good = bool(
        point and target and not verdict.violations and _is_as_good(grid, point, target, reference.prices)
    )
    comparison = Comparison(
        solver=solver,
        iterations=reference.iterations,
        agrees=is_same or is_as_good,
        setpoint_error=errors[0],
        voltage_error=errors[1],
        welfare=welfare(grid, target) if target else None,
    )
    verdict = replace(verdict, comparison=comparison)
    if verdict.status != "converged" or point is None or is_same:
        return verdict
    if is_as_good:
        return replace(verdict, reason=f"{verdict.reason}; the optimum is not unique, and the reference's is as good")
    if target is None:
        finding = f"the reference found no optimum to compare with ({reference.reason})"
    else:
        finding = (
            "this is another local optimum"
            if _is_local_optimum(grid, point, target)
            else "they had not converged, as a better point lies close by"
        )
        finding += f": the agents' welfare is {welfare(grid, point):.8g}, and the reference's {comparison.welfare:.8g}"
    return replace(verdict, status="disagrees", reason=f"{verdict.reason}, but {finding}")


def _is_same(grid: Grid, point: OperatingPoint, target: OperatingPoint) -> bool:
    return ErrorMeasure(grid).distance(point, target) <= SETPOINT_TOLERANCE


def _is_as_good(grid: Grid, point: OperatingPoint, target: OperatingPoint, prices: Phasors) -> bool:
    """Whether the welfares match, beside the size of their terms.

    One term at a penalty price would make all others look like nothing, so each counts at an ordinary price at most.
    And terms such as (P - target)² vanish at their best, so the size has a floor in the feeder's own scale.
    """
    by_bus = scales_by_bus(grid)
    scales = [by_bus[slack] for slack in grid.supplies]
    ordinary = max(PRICE_SPAN * float(np.abs(prices).max()), *(scale.fine_price for scale in scales))
    size = sum(min(sum(map(abs, terms)), ordinary * device.size) for device, terms in welfare_terms(grid, target))
    floor = 0.01 * sum(min(scale.mean_price, scale.fine_price) * scale.total_size for scale in scales)
    size = max(size + abs(grid.loss_cost * target.losses), floor)
    return abs(welfare(grid, point) - welfare(grid, target)) <= EQUAL_WELFARE * size


def _is_local_optimum(grid: Grid, point: OperatingPoint, target: OperatingPoint) -> bool:
    """Whether a valley parts it from `target`, and it is where the optimality conditions hold in its neighbourhood."""
    from reference.ipopt import solve_from

    ends = zip(astuple(point.controls), astuple(target.controls), strict=True)
    halfway = power_flow(grid, Controls(*((here + there) / 2 for here, there in ends)))
    gain = welfare(grid, target) - welfare(grid, point)
    if halfway and not violations(grid, halfway) and welfare(grid, halfway) - welfare(grid, point) > 0.45 * gain > 0:
        return False  # the way there rises from the start, however gently
    nearby = solve_from(grid, point.controls, NEIGHBOURHOOD)
    best = nearby.iterates[-1]
    return nearby.solved and (_is_same(grid, point, best) or _is_as_good(grid, point, best, nearby.prices))
