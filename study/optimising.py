"""Finding an optimum and judging it: of a snapshot or a plan, by agents under any runtime or by a central solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from agents.setup import Setup
from grid.power_flow import Phasors
from study.finished import Run
from study.judge import plan_record
from study.judge.caveats import (
    NEEDS_BATTERIES,
    notes_after,
    notes_before,
    notes_of_planning,
    notes_of_single_agents,
    warnings_before,
)
from study.judge.history import ProblemAt, convergence_rows, iteration_rows
from study.judge.plan_problem import PlanProblem
from study.judge.problem import CentralAnswer, OpfProblem, SnapshotProblem
from study.judge.recovery import recoveries
from study.judge.results import make_result
from study.judge.verdict import Verdict, judge
from study.observe.observer import INTERRUPTED, Ending, Observer
from study.observe.simulated import RuntimeReport
from study.store.journal import Journal
from study.store.result import Messages
from study.store.timeline import open_timeline

Runtime = Callable[[Observer, Journal], RuntimeReport]  # it runs the agents until the observer calls an end


@dataclass(frozen=True)
class _Judged:
    """An answer with its verdict, whoever found it."""

    problem: OpfProblem
    load_factor: float  # what events have put on the problem's loads
    verdict: Verdict
    prices: Phasors  # by period and bus
    central: CentralAnswer | None  # the reference, or the answer itself if a solver found it
    fields: dict[str, Any]  # of the result, which tell who found it and how


def run_agents(setup: Setup, runtime: Runtime, journal: Journal) -> Run:
    scenario = setup.scenario
    journal.note(*notes_before(scenario, setup.grids), *notes_of_single_agents(scenario))
    journal.warn(*warnings_before(setup))
    observer = Observer(setup)
    report = runtime(observer, journal)
    ending = report.ending
    last = observer.samples[-1]
    journal.log.info("agents stopped", reason=ending.reason, messages=last.messages, time_s=last.time_s)

    # Only now that the agents have stopped is there a reference at all.
    problem_at = cache(_problem_of(setup).with_loads_scaled)
    problem = problem_at(last.load_factor)
    try:
        references = {} if ending == INTERRUPTED else _solve_references(observer, problem_at, journal)
        searched = _search_centrally(problem, journal) if references else None
        journal.show("checking the set-points in a power flow")
        verdict = judge(problem, last.points, ending, scenario.reference, references.get(last.load_factor), searched)
    except KeyboardInterrupt:
        ending = INTERRUPTED
        references = {}
        verdict = judge(problem, last.points, ending, scenario.reference, None)

    journal.note(*report.notes, *notes_after(setup, ending, verdict.status))
    fields = {"policy": scenario.policy.name, "time_s": last.time_s, "messages": report.messages}
    fields |= _of_the_agents(observer, problem_at) | report.fields
    reference = references.get(last.load_factor)
    finished = _finish(_Judged(problem, last.load_factor, verdict, observer.beliefs.prices, reference, fields), journal)
    return replace(finished, convergence=convergence_rows(observer.samples, problem_at, references))


def solve_centrally(problem: OpfProblem, solver: str, load_factor: float, journal: Journal) -> Run:
    """With the loads multiplied by `load_factor`."""
    problem = problem.with_loads_scaled(load_factor)
    journal.note(*notes_before(problem.scenario, problem.grids))
    journal.show(f"solving with {solver}")
    answer = problem.solve(solver)
    ending = Ending("settled" if answer.solved else "gave up", answer.reason)
    verdict = judge(problem, answer.points, ending, solver, None, answer if answer.search else None)
    fields = {
        "policy": None,
        "time_s": 0.0,
        "messages": Messages(sent=0, lost=0, bytes=0),
        "solver": solver,
        "iterations": answer.iterations,
    }
    if answer.relaxation_gap is not None:
        fields["relaxation_gap"] = answer.relaxation_gap
    return _finish(_Judged(problem, load_factor, verdict, answer.prices, answer, fields), journal)


def _problem_of(setup: Setup) -> OpfProblem:
    if setup.horizon:
        return PlanProblem(setup.scenario, setup.grids, setup.horizon.periods)
    return SnapshotProblem(setup.scenario, setup.grids)


def _solve_references(observer: Observer, problem_at: ProblemAt, journal: Journal) -> dict[float, CentralAnswer]:
    """One for each factor that events put on the loads during the run, at the agents' last positions under it."""
    solver = observer.setup.scenario.reference
    if solver == "none":
        return {}
    journal.show(f"solving the reference with {solver}")
    last_points = {sample.load_factor: sample.points for sample in observer.samples}
    directions = observer.beliefs.directions
    return {
        factor: problem_at(factor).held_at(points).solve(solver, directions) for factor, points in last_points.items()
    }


def _search_centrally(problem: OpfProblem, journal: Journal) -> CentralAnswer | None:
    """The reference's own choice of positions, if anything moves in steps."""
    if not problem.grid.has_steps:
        return None
    journal.show(f"searching for whole positions with {problem.scenario.reference}")
    return problem.solve(problem.scenario.reference)


def _of_the_agents(observer: Observer, problem_at: ProblemAt) -> dict[str, Any]:
    """The fields of the result that only some runs of agents have."""
    fields: dict[str, Any] = {}
    rounds = max(state.rounds for state in observer.states)
    if rounds:
        fields["rounds"] = rounds
    if observer.setup.scenario.events:
        fields["recoveries"] = recoveries(observer, problem_at)
    if observer.setup.unreachable:
        fields["unreachable"] = observer.setup.unreachable
    return fields


def _finish(judged: _Judged, journal: Journal) -> Run:
    """A plan is kept with its periods, and a snapshot with a script for OpenDSS."""
    problem = judged.problem
    iterations = iteration_rows(problem, judged.central) if judged.central else []
    if isinstance(problem, PlanProblem):
        return replace(_finish_plan(problem, judged, journal), iterations=iterations)
    result = make_result(problem, judged.verdict, judged.prices, {}, notes=journal.notes, **judged.fields)
    return Run(problem.scenario, result, [], iterations, setpoints_dss=_for_opendss(judged))


def _finish_plan(problem: PlanProblem, judged: _Judged, journal: Journal) -> Run:
    verdict = judged.verdict
    journal.note(*notes_of_planning(problem.scenario, problem.grid, judged.load_factor))
    rows = list(plan_record.period_rows(problem, verdict, judged.fields["messages"].sent))
    timeline = open_timeline(journal.files)
    for row in rows:
        timeline.append(row)
    bound = judged.central.bound if judged.central else None
    plan = plan_record.summarise(problem, verdict.points, rows, bound, _saved(problem, verdict, journal))
    energies = plan_record.device_energies(problem, verdict.points)
    result = make_result(problem, verdict, judged.prices, energies, notes=journal.notes, plan=plan, **judged.fields)
    tables = plan_record.period_tables(problem, verdict, judged.prices)
    return Run(problem.scenario, result, [], [], timeline=timeline.finish(), over_time=tables)


def _saved(problem: PlanProblem, verdict: Verdict, journal: Journal) -> float | None:
    """What the batteries add to the welfare. It takes one more solve of the reference."""
    solver = problem.scenario.reference
    if solver == "none" or verdict.status != "converged" or verdict.points is None:
        return None
    resting = problem.with_batteries_resting()
    if resting is None:
        return None
    journal.show(f"planning with {solver} for batteries that rest")
    try:
        at_rest = plan_record.welfare_at_rest(resting, solver)
    except KeyboardInterrupt:  # the plan itself is whole
        return None
    if at_rest is None:
        journal.note(NEEDS_BATTERIES)
        return None
    return problem.welfare(verdict.points) - at_rest


def _for_opendss(judged: _Judged) -> bytes | None:
    """The answer as a script, if the circuit came from OpenDSS."""
    problem = judged.problem
    verdict = judged.verdict
    if not (problem.scenario.network.opendss and verdict.points):
        return None
    from scenarios.formats.opendss.setpoints import setpoints_script

    controls = verdict.points[0].controls
    return setpoints_script(problem.scenario, problem.grid, controls, judged.load_factor, verdict.status)
