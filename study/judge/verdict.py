"""The verdict: did the agents, or a solver, end at the optimum?

Nothing is taken on trust. The set-points of each period go through an AC power flow, and it is those flows that are
checked against the limits, against the voltages that were claimed, and against the reference. What moves in steps
stands on whole positions in those flows, and in the reference's problem it is held there.
"""

from dataclasses import astuple, dataclass, replace

import numpy as np

from grid.distance import SETPOINT_TOLERANCE, VOLTAGE_TOLERANCE, ErrorMeasure
from grid.evaluation import Limit, welfare_terms
from grid.power_flow import Controls, Phasors
from grid.scale import PRICE_SPAN, scales_by_bus
from grid.search import Search
from grid.trajectory import Trajectory
from study.judge.positions import OTHER_POSITIONS_WOULD_DO, gaps_in_words, off_their_positions, search_result
from study.judge.problem import CentralAnswer, NearestMiss, OpfProblem
from study.observe.observer import Ending
from study.store.result import Comparison, SearchResult, Status

BARELY_VIOLATED = 0.01  # of a tolerance: anything less is the solver's own noise
LEAST_TERMS = 0.01  # of the feeder's price level times its devices' sizes
EVEN_RISE = 0.45  # of the gain: halfway along a slope with no valley, about half of it has been made


@dataclass(frozen=True)
class Verdict:
    """The status of a run, and the power flows that it was judged by."""

    status: Status
    reason: str
    points: Trajectory | None  # None if there is no power flow
    violations: list[Limit]
    comparison: Comparison | None = None
    optimum: Trajectory | None = None  # the power flows at the reference's set-points
    search: SearchResult | None = None

    @property
    def has_prices(self) -> bool:
        """Where there is no feasible point, the multipliers only run away."""
        return self.status != "infeasible"


def judge(
    problem: OpfProblem,
    claimed: Trajectory,
    ending: Ending,
    solver: str,
    reference: CentralAnswer | None,
    searched: CentralAnswer | None = None,
) -> Verdict:
    """`claimed` is what the agents or a solver held at the end, and `solver` is the name of the reference.

    On a grid with steps, `reference` is the optimum at the claimed positions, and `searched` that of a central search.
    """
    verdict = _on_its_own(problem, claimed, ending)
    if _may_be_infeasible(verdict, ending, reference, searched):
        verdict = _diagnosed(problem, verdict)
    if reference:
        verdict = _against_reference(problem.held_at(claimed), verdict, solver, reference)
    if searched and searched.search:
        verdict = _against_search(problem, verdict, searched.search, searched.prices)
        if searched.solved and reference and not reference.solved:
            verdict = replace(verdict, reason=f"{verdict.reason}; {OTHER_POSITIONS_WOULD_DO}")
    return _with_advice(verdict, ending) if verdict.status == "not_converged" else verdict


def _on_its_own(problem: OpfProblem, claimed: Trajectory, ending: Ending) -> Verdict:
    """By the physics and the limits alone."""
    points = problem.power_flows(claimed.controls)
    if points is None:
        return Verdict("not_converged", f"{ending.reason}; no power flow exists at these set-points", None, [])
    broken = problem.violations(points)
    if ending.kind != "settled":
        return Verdict("not_converged", ending.reason, points, broken)
    if loose := off_their_positions(problem.grid, claimed[0].controls):
        reason = f"{ending.reason}, but not on whole positions ({loose}); the values are those at the nearest ones"
        return Verdict("not_converged", reason, points, broken)
    _, voltage_gap = ErrorMeasure(problem.grid).errors(claimed, points)
    if broken:
        reason = f"{ending.reason}, but the power flow breaks limits"
        if voltage_gap > VOLTAGE_TOLERANCE:
            reason += f", and is up to {voltage_gap:.1e} pu from the voltages held"
        return Verdict("violates_limits", reason, points, broken)
    if voltage_gap > VOLTAGE_TOLERANCE:
        reason = f"{ending.reason}, but the voltages held are up to {voltage_gap:.1e} pu from those of the power flow"
        return Verdict("not_converged", reason, points, [])
    return Verdict("converged", ending.reason, points, [])


def _may_be_infeasible(verdict: Verdict, ending: Ending, *answers: CentralAnswer | None) -> bool:
    """A run that was only cut short is no evidence of it."""
    if verdict.status == "converged":
        return False
    solved = [answer.solved for answer in answers if answer]
    return not any(solved) if solved else ending.kind in ("gave up", "settled")


def _diagnosed(problem: OpfProblem, verdict: Verdict) -> Verdict:
    """The verdict becomes `infeasible`, unless the search for the least violation finds a feasible point."""
    miss = problem.nearest_miss()
    if miss is None:
        return replace(verdict, reason=f"{verdict.reason}; whether a feasible point exists could not be found out")
    if miss.points is None and miss.between_steps:
        return Verdict("infeasible", f"{_finding(problem, miss)}; those that were tried have no power flow", None, [])
    if miss.points is None:
        reason = "no feasible point found: no power flow exists, as the grid is loaded beyond voltage collapse"
        if miss.when:
            reason += f" at {miss.when}"
        if miss.loadability is not None and miss.loadability < 1:
            reason += f"; whatever its limits, it carries at most {miss.loadability:.1%} of its fixed loads"
        return Verdict("infeasible", reason, None, [])

    values = "the values are those of the least-violating point"
    broken = problem.violations(miss.points)
    if not broken:
        broken = _missed_limits(problem, miss.points)
        values += ", which misses by less than the tolerance, so slightly wider limits would do"
    if not broken:
        return replace(verdict, reason=f"{verdict.reason}; a feasible point does exist")
    obstacle = problem.obstacle(miss.points, broken)
    finding = f"{_finding(problem, miss)}: {obstacle}" if obstacle else _finding(problem, miss)
    return Verdict("infeasible", f"{finding}; {values}", miss.points, broken)


def _missed_limits(problem: OpfProblem, points: Trajectory) -> list[Limit]:
    return [limit for limit in problem.reached_limits(points) if limit.excess > BARELY_VIOLATED]


def _finding(problem: OpfProblem, miss: NearestMiss) -> str:
    if miss.between_steps is None or _missed_limits(problem, miss.between_steps):
        return "no feasible point found"
    return (
        "no feasible point found: positions between the steps would keep the limits, "
        "but the search, which does not try all whole positions, found none that do"
    )


def _against_search(problem: OpfProblem, verdict: Verdict, search: Search, prices: Phasors) -> Verdict:
    """Better positions do not change the status: no search promises the best ones."""
    if verdict.status != "converged" or verdict.points is None:
        return replace(verdict, search=search_result(search, None))
    found = search_result(search, problem.welfare(verdict.points))
    noise = problem.equal_welfare * _size_of_terms(problem, verdict.points, prices)
    return replace(verdict, reason="; ".join([verdict.reason, *gaps_in_words(found, noise)]), search=found)


def _against_reference(problem: OpfProblem, verdict: Verdict, solver: str, reference: CentralAnswer) -> Verdict:
    # The points of an infeasible problem are the diagnosis's, and so say nothing of the agents.
    points = None if verdict.status == "infeasible" else verdict.points
    optimum = problem.power_flows(reference.points.controls) if reference.solved else None
    errors: tuple[float | None, float | None] = (None, None)
    is_same = False
    is_as_good = False
    if points and optimum:
        errors = ErrorMeasure(problem.grid).errors(points, optimum)
        is_same = _is_same(problem, points, optimum)
        is_as_good = not verdict.violations and _is_as_good(problem, points, optimum, reference.prices)
    comparison = Comparison(
        solver=solver,
        iterations=reference.iterations,
        agrees=is_same or is_as_good,
        setpoint_error=errors[0],
        voltage_error=errors[1],
        welfare=problem.welfare(optimum) if optimum else None,
    )
    verdict = replace(verdict, comparison=comparison, optimum=optimum)

    if verdict.status != "converged" or points is None or is_same:
        return verdict
    if is_as_good:
        return replace(verdict, reason=f"{verdict.reason}; the optimum is not unique, and the reference's is as good")
    if optimum:
        finding = _how_they_differ(problem, points, optimum)
    else:
        finding = f"the reference found no optimum to compare with ({reference.reason})"
    return replace(verdict, status="disagrees", reason=f"{verdict.reason}, but {finding}")


def _is_same(problem: OpfProblem, points: Trajectory, target: Trajectory) -> bool:
    return ErrorMeasure(problem.grid).distance(points, target) <= SETPOINT_TOLERANCE


def _is_as_good(problem: OpfProblem, points: Trajectory, target: Trajectory, prices: Phasors) -> bool:
    difference = abs(problem.welfare(points) - problem.welfare(target))
    return difference <= problem.equal_welfare * _size_of_terms(problem, target, prices)


def _size_of_terms(problem: OpfProblem, points: Trajectory, prices: Phasors) -> float:
    """What a difference in welfare is measured against, since the welfare itself may be near 0.

    One term at a penalty price would make all others look like nothing, so each counts at an ordinary price at most.
    And terms such as (P - target)² vanish at their best, so the size has a floor in the feeder's own scale.
    """
    by_bus = scales_by_bus(*problem.grids)
    scales = [by_bus[slack] for slack in problem.grid.supplies]
    ordinary_price = max(PRICE_SPAN * float(np.abs(prices).max()), *(scale.fine_price for scale in scales))
    floor = LEAST_TERMS * sum(min(scale.mean_price, scale.fine_price) * scale.total_size for scale in scales)
    total = 0.0
    for grid, point in problem.by_period(points):
        size = abs(grid.loss_cost * point.losses)
        for device, terms in welfare_terms(grid, point):
            size += min(sum(map(abs, terms)), ordinary_price * device.size)
        total += max(size, floor)
    return problem.hours * total


def _how_they_differ(problem: OpfProblem, points: Trajectory, optimum: Trajectory) -> str:
    """A local optimum lies beyond a valley, and is where the optimality conditions hold in its neighbourhood."""
    if problem.scenario.agents:  # one that runs another policy need not seek this optimum at all
        finding = "this is not the reference's optimum"
    elif _rises_all_the_way(problem, points, optimum):
        finding = "they had not converged, as a better point lies close by"
    elif _matches(problem, points, problem.best_near(points)):
        finding = "this is another local optimum"
    else:
        finding = "they had not converged, as a better point lies close by"
    agents = problem.welfare(points)
    return f"{finding}: the agents' welfare is {agents:.8g}, and the reference's {problem.welfare(optimum):.8g}"


def _rises_all_the_way(problem: OpfProblem, points: Trajectory, optimum: Trajectory) -> bool:
    """Whether the straight way to the optimum gains from the start, however gently."""
    ends = zip(astuple(points.controls), astuple(optimum.controls), strict=True)
    halfway = problem.power_flows(Controls(*((here + there) / 2 for here, there in ends)))
    if halfway is None or problem.violations(halfway):
        return False
    start = problem.welfare(points)
    gain = problem.welfare(optimum) - start
    return gain > 0 and problem.welfare(halfway) - start > EVEN_RISE * gain


def _matches(problem: OpfProblem, points: Trajectory, answer: CentralAnswer) -> bool:
    if not answer.solved:
        return False
    return _is_same(problem, points, answer.points) or _is_as_good(problem, points, answer.points, answer.prices)


def _with_advice(verdict: Verdict, ending: Ending) -> Verdict:
    """Say so if a run that was cut short was all but there, and what would let it go on."""
    reason = verdict.reason
    if ending.kind != "settled" and verdict.comparison and verdict.comparison.agrees:
        reason += ", already within tolerance of the reference's optimum but before the agents had settled"
    if ending.limit_key:
        reason += f"; raise {ending.limit_key} to go on"
    return replace(verdict, reason=reason)
