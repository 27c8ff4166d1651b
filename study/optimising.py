"""Finding an optimum and judging it: by the agents, under any runtime, or by a central solver."""

from collections.abc import Callable
from functools import cache
from typing import Any

from agents.setup import Setup
from study.finished import Run
from study.judge.caveats import notes_after, notes_before, warnings_before
from study.judge.history import ProblemAt, convergence_rows, iteration_rows
from study.judge.problem import CentralAnswer, OpfProblem, SnapshotProblem
from study.judge.recovery import recoveries
from study.judge.results import make_result
from study.judge.verdict import Verdict, judge
from study.observe.observer import INTERRUPTED, Ending, Observer
from study.observe.simulated import RuntimeReport
from study.store.journal import Journal
from study.store.result import Messages

Runtime = Callable[[Observer, Journal], RuntimeReport]  # it runs the agents until the observer calls an end


def run_agents(setup: Setup, runtime: Runtime, journal: Journal) -> Run:
    scenario = setup.scenario
    journal.note(*notes_before(scenario, setup.grids))
    journal.warn(*warnings_before(setup))
    observer = Observer(setup)
    report = runtime(observer, journal)
    ending = report.ending
    last = observer.samples[-1]
    journal.log.info("agents stopped", reason=ending.reason, messages=last.messages, time_s=last.time_s)

    # Only now that the agents have stopped is there a reference at all.
    problem_at = cache(SnapshotProblem(scenario, setup.grids).with_loads_scaled)
    problem = problem_at(last.load_factor)
    try:
        references = {} if ending == INTERRUPTED else _solve_references(observer, problem_at, journal)
        journal.show("checking the set-points in a power flow")
        verdict = judge(problem, last.points, ending, scenario.reference, references.get(last.load_factor))
    except KeyboardInterrupt:
        ending = INTERRUPTED
        references = {}
        verdict = judge(problem, last.points, ending, scenario.reference, None)
    reference = references.get(last.load_factor)

    journal.note(*report.notes, *notes_after(setup, ending, verdict.status))
    result = make_result(
        problem,
        verdict,
        observer.beliefs.prices,
        {},
        policy=scenario.policy.name,
        time_s=last.time_s,
        messages=report.messages,
        notes=journal.notes,
        **_of_the_agents(observer, problem_at),
        **report.fields,
    )
    return Run(
        scenario,
        result,
        convergence=convergence_rows(observer.samples, problem_at, references),
        iterations=iteration_rows(problem, reference) if reference else [],
        setpoints_dss=_for_opendss(problem, verdict, last.load_factor),
    )


def solve_centrally(problem: OpfProblem, solver: str, load_factor: float, journal: Journal) -> Run:
    """With the loads multiplied by `load_factor`."""
    problem = problem.with_loads_scaled(load_factor)
    journal.note(*notes_before(problem.scenario, problem.grids))
    journal.show(f"solving with {solver}")
    answer = problem.solve(solver)
    ending = Ending("settled" if answer.solved else "gave up", answer.reason)
    verdict = judge(problem, answer.points, ending, solver, None)
    gap = {} if answer.relaxation_gap is None else {"relaxation_gap": answer.relaxation_gap}
    result = make_result(
        problem,
        verdict,
        answer.prices,
        {},
        policy=None,
        time_s=0.0,
        messages=Messages(sent=0, lost=0, bytes=0),
        notes=journal.notes,
        solver=solver,
        iterations=answer.iterations,
        **gap,
    )
    return Run(
        problem.scenario,
        result,
        convergence=[],
        iterations=iteration_rows(problem, answer),
        setpoints_dss=_for_opendss(problem, verdict, load_factor),
    )


def _solve_references(observer: Observer, problem_at: ProblemAt, journal: Journal) -> dict[float, CentralAnswer]:
    """One for each factor that events put on the loads during the run."""
    solver = observer.setup.scenario.reference
    if solver == "none":
        return {}
    journal.show(f"solving the reference with {solver}")
    factors = {sample.load_factor for sample in observer.samples}
    return {factor: problem_at(factor).solve(solver, observer.beliefs.directions) for factor in factors}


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


def _for_opendss(problem: OpfProblem, verdict: Verdict, load_factor: float) -> bytes | None:
    """The answer as a script, if the circuit came from OpenDSS."""
    scenario = problem.scenario
    if not (scenario.network.opendss and verdict.points):
        return None
    from scenarios.formats.opendss.setpoints import setpoints_script

    return setpoints_script(scenario, problem.grid, verdict.points[0].controls, load_factor, verdict.status)
