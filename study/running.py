"""A run from start to finish: scenario, grid, agents or solver, verdict, files."""

import cmath
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from pathlib import Path

from agents.policy import BusState, Policy
from agents.registry import checked, find_policy, parse_options
from agents.setup import Setup
from grid.network import Grid
from reference.solution import BALANCED_ONLY, SOLVERS, solve_with
from scenarios.errors import InputError, suggestion
from scenarios.per_unit import build_grid
from scenarios.schedule import at_start
from scenarios.schema.scenario import Scenario
from study.finished import Run
from study.gc_settings import fewer_collections
from study.judge.caveats import notes_after, notes_before, warnings_before
from study.judge.history import convergence_rows, iteration_rows
from study.judge.recovery import recoveries
from study.judge.tables import result_fields
from study.judge.verdict import Verdict, judge
from study.observe.observer import Ending, Observer
from study.observe.simulated import INTERRUPTED, RuntimeReport, simulate
from study.store.files import Files
from study.store.folder import left_over, require_no_own_scenario, write_record
from study.store.journal import NOTE, WARNING, Journal, Progress, open_journal
from study.store.result import Messages, Result

Folder = str | os.PathLike[str] | None
Runtime = Callable[[Observer, Journal], RuntimeReport]


def run(
    scenario: Scenario,
    *,
    policy: type[Policy] | None = None,
    out: Folder = None,
    trace: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Run:
    """Simulate the agents and validate where they end. With `out`, the run's files are written there.

    `policy` is a class to use in place of the one that the scenario names. `progress` is called with a line of text.
    """
    with recording(scenario, out, trace, report, progress) as (journal, keep):
        setup = make_setup(scenario, policy)
        return keep(run_agents(setup, simulate, journal), setup.grid)


def solve(
    scenario: Scenario,
    solver: str = "ipopt",
    *,
    out: Folder = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Run:
    """Solve centrally, for the loads after the scenario's last event."""
    if solver not in SOLVERS:
        raise InputError(f"there is no solver {solver}; {suggestion(solver, SOLVERS)}")
    _require_solver_fits(scenario, solver)
    scenario = at_start(scenario)
    with recording(scenario, out, False, report, progress) as (journal, keep):
        load_factor = scenario.load_factor(math.inf)
        grid = build_grid(scenario).with_loads_scaled(load_factor)
        journal.show(f"solving with {solver}")
        solution = solve_with(solver, grid, _start_voltage(scenario))
        ending = Ending("settled" if solution.solved else "gave up", solution.reason)
        verdict = judge(grid, solution.iterates[-1], ending, solver, None)
        fields = result_fields(scenario, grid, verdict, solution.prices.tolist())
        if solution.relaxation_gap is not None:
            fields["relaxation_gap"] = solution.relaxation_gap
        result = Result(
            **fields,
            policy=None,
            time_s=0.0,
            messages=Messages(sent=0, lost=0),
            notes=notes_before(scenario, grid),
            solver=solver,
            iterations=solution.iterations,
        )
        script = _for_opendss(scenario, grid, verdict, load_factor)
        return keep(Run(scenario, result, [], iteration_rows(grid, solution), setpoints_dss=script), grid)


def make_setup(scenario: Scenario, policy: type[Policy] | None = None, is_tracked: bool = False) -> Setup:
    scenario = scenario if is_tracked else at_start(scenario)
    if policy:
        name = getattr(policy, "__name__", repr(policy))
        scenario = scenario.model_copy(update={"policy": scenario.policy.model_copy(update={"name": name})})
    policy = checked(policy, scenario.policy.name) if policy else find_policy(scenario.policy.name)
    if (policy.needs_meters or not policy.line) and not is_tracked:
        raise InputError(f"the policy {scenario.policy.name} acts on measurements of a real grid, so it is for `track`")
    if scenario.network.unbalanced and not policy.unbalanced:
        raise InputError(f"the policy {scenario.policy.name} is only for balanced feeders; use --policy newton")
    _require_solver_fits(scenario, scenario.reference)
    return Setup(scenario, build_grid(scenario), policy, parse_options(policy, scenario.policy.options))


def _require_solver_fits(scenario: Scenario, solver: str) -> None:
    if scenario.network.unbalanced and solver in BALANCED_ONLY:
        raise InputError(f"the solver {solver} is only for balanced feeders; use ipopt")


@contextmanager
def recording(
    scenario: Scenario, out: Folder, trace: bool, report: bool, progress: Progress | None
) -> Iterator[tuple[Journal, Callable[[Run, Grid], Run]]]:
    """A journal for the run, and a function that keeps the finished run in `out`, and draws it on its grid."""
    if trace and out is None:
        raise InputError("a trace is a file, so it needs a folder: give `out`")
    if out is not None:
        require_no_own_scenario(Path(out))
    with (
        fewer_collections(),
        nullcontext() if out is None else Files(Path(out)) as files,
        open_journal(files, trace, progress) as journal,
    ):
        journal.log.info("started", scenario=scenario.name, buses=len(scenario.network.buses), seed=scenario.seed)
        yield journal, partial(_keep, journal, report)


def _keep(journal: Journal, report: bool, finished: Run, grid: Grid) -> Run:
    journal.log.info("finished", status=finished.result.status, reason=finished.result.reason)
    if files := journal.files:
        write_record(finished, files)
        try:
            if report:
                from study.report.contents import report_page

                journal.show("drawing the report")
                files.write("report.html", report_page([finished], grid=grid))
        finally:  # the result is whole, whatever becomes of its report
            files.move_in(*files.names)
            for path in left_over(files):
                journal.show(f"{NOTE}{path} is left from an earlier run, and does not describe this one.")
    return finished


def run_agents(setup: Setup, runtime: Runtime, journal: Journal) -> Run:
    scenario, observer = setup.scenario, Observer(setup)
    notes = notes_before(scenario, setup.grid)
    for warning in warnings_before(setup):
        journal.show(WARNING + warning)
        notes.append(warning)
    for note in notes:
        journal.log.warning("note", text=note)
    outcome = runtime(observer, journal)
    ending, last = outcome.ending, observer.samples[-1]
    journal.log.info("agents stopped", reason=ending.reason, messages=last.messages, time_s=last.time_s)

    # Only now that the agents have stopped is there a reference at all.
    grid_at = cache(setup.grid.with_loads_scaled)
    grid, references = grid_at(last.load_factor), {}
    try:
        if scenario.reference != "none" and ending != INTERRUPTED:
            journal.show(f"solving the reference with {scenario.reference}")
            for factor in {sample.load_factor for sample in observer.samples}:
                references[factor] = solve_with(scenario.reference, grid_at(factor), _start_voltage(scenario))
        journal.show("checking the set-points in a power flow")
        verdict = judge(grid, last.point, ending, scenario.reference, references.get(last.load_factor))
    except KeyboardInterrupt:
        ending, references = INTERRUPTED, {}
        verdict = judge(grid, last.point, ending, scenario.reference, None)

    fields = result_fields(scenario, grid, verdict, [s.price for s in observer.states if isinstance(s, BusState)])
    if rounds := max(state.rounds for state in observer.states):
        fields["rounds"] = rounds
    if scenario.events:
        fields["recoveries"] = recoveries(observer)
    if setup.unreachable:
        fields["unreachable"] = setup.unreachable
    notes += outcome.notes + notes_after(setup, ending, verdict.status)
    result = Result(
        **fields,
        **outcome.fields,
        policy=scenario.policy.name,
        time_s=last.time_s,
        messages=outcome.messages,
        notes=notes,
    )
    reference = references.get(last.load_factor)
    return Run(
        scenario,
        result,
        convergence_rows(observer.samples, grid_at, references),
        iteration_rows(grid, reference) if reference else [],
        setpoints_dss=_for_opendss(scenario, grid, verdict, last.load_factor),
    )


def _for_opendss(scenario: Scenario, grid: Grid, verdict: Verdict, load_factor: float) -> bytes | None:
    if not (scenario.network.opendss and verdict.point):
        return None
    from scenarios.formats.opendss.setpoints import setpoints_script

    return setpoints_script(scenario, grid, verdict.point.controls, load_factor, verdict.status)


def _start_voltage(scenario: Scenario) -> complex | None:
    return cmath.rect(scenario.start.vm_pu, math.radians(scenario.start.va_deg)) if scenario.start else None
