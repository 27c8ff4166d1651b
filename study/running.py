"""The functions that users call, and the way that all runs take: set up, carry out, and keep the files.

What differs between the kinds of run is in a `RunKind`, which is handed to whatever makes runs, such as a sweep.
"""

import math
import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from agents.setup import Setup
from grid.network import Grid
from reference.solution import SOLVERS
from scenarios.errors import InputError, suggestion
from scenarios.horizon import build_horizon
from scenarios.per_unit import build_grid
from scenarios.schedule import at_start
from scenarios.schema.scenario import Scenario
from study.finished import Run
from study.gc_settings import fewer_collections
from study.judge.plan_problem import PlanProblem
from study.judge.problem import OpfProblem, SnapshotProblem
from study.observe.simulated import simulate
from study.optimising import run_agents, solve_centrally
from study.setups import (
    PLANNING_SOLVER,
    OwnPolicy,
    as_planned,
    make_setup,
    planning_setup,
    require_reference_plans,
    require_solver_fits,
    tracking_setup,
)
from study.store.files import Files
from study.store.folder import left_over, require_no_own_scenario, write_record
from study.store.journal import NOTE, Journal, Progress, open_journal
from study.store.result import Status
from study.tracking.running import track_agents

Folder = str | os.PathLike[str] | None


@dataclass(frozen=True)
class Output:
    """Where a run's files and its progress go. By default there are none."""

    folder: Folder = None
    trace: bool = False
    report: bool = True
    progress: Progress | None = None

    def record(self, scenario: Scenario, grid: Grid, carry_out: Callable[[Journal], Run]) -> Run:
        """Make a run with a journal, and keep its files. Its report is drawn on `grid`."""
        folder = None if self.folder is None else Path(self.folder)
        if self.trace and not folder:
            raise InputError("a trace is a file, so it needs a folder: give `out`")
        if folder:
            require_no_own_scenario(folder)
        with (
            fewer_collections(),
            Files(folder) if folder else nullcontext() as files,
            open_journal(files, self.trace, self.progress) as journal,
        ):
            journal.log.info("started", scenario=scenario.name, buses=len(scenario.network.buses), seed=scenario.seed)
            finished = carry_out(journal)
            journal.log.info("finished", status=finished.result.status, reason=finished.result.reason)
            if files:
                self._keep(finished, grid, files, journal)
        return finished

    def _keep(self, finished: Run, grid: Grid, files: Files, journal: Journal) -> None:
        write_record(finished, files)
        try:
            if self.report:
                from study.report.contents import report_page  # matplotlib takes a while to load

                journal.show("drawing the report")
                files.write("report.html", report_page([finished], grid=grid))
        finally:  # the result is whole, whatever becomes of its report
            files.move_in(*files.names)
            for path in left_over(files):
                journal.show(f"{NOTE}{path} is left from an earlier run, and does not describe this one.")


@dataclass(frozen=True)
class RunKind:
    """What the agents are asked to do."""

    name: str  # that of its command
    set_up: Callable[[Scenario, OwnPolicy], Setup]  # raises an InputError if the scenario does not suit
    carry_out: Callable[[Setup, Journal], Run]
    success: Status

    def perform(self, scenario: Scenario, policy: OwnPolicy, output: Output) -> Run:
        with fewer_collections():
            setup = self.set_up(scenario, policy)
        return output.record(scenario, setup.grid, partial(self.carry_out, setup))


def _simulate_agents(setup: Setup, journal: Journal) -> Run:
    return run_agents(setup, simulate, journal)


SNAPSHOT = RunKind("run", make_setup, _simulate_agents, "converged")
PLANNED = RunKind("plan", planning_setup, _simulate_agents, "converged")
TRACKED = RunKind("track", tracking_setup, track_agents, "tracked")


def run(
    scenario: Scenario,
    *,
    policy: OwnPolicy = None,
    out: Folder = None,
    trace: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Run:
    """Simulate the agents and validate where they end. With `out`, the run's files are written there.

    `policy` is a class to use in place of the one that the scenario names. `progress` is called with a line of text.
    """
    return SNAPSHOT.perform(scenario, policy, Output(out, trace, report, progress))


def plan(
    scenario: Scenario,
    *,
    policy: OwnPolicy = None,
    solver: str | None = None,
    out: Folder = None,
    trace: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Run:
    """Find the best set-points for all periods of the timeline at once, and validate them.

    The agents plan, unless a central `solver` is named. The other arguments are `run`'s.
    """
    output = Output(out, trace, report, progress)
    if solver is None:
        return PLANNED.perform(scenario, policy, output)
    if solver != PLANNING_SOLVER:
        raise InputError(f"there is no solver {solver} that can plan; use {PLANNING_SOLVER}")
    if policy or trace:
        raise InputError(f"{solver} plans without agents, so it takes no policy and has no messages to trace")
    require_reference_plans(scenario)
    with fewer_collections():
        scenario = as_planned(scenario)
        horizon = build_horizon(scenario)
    return _solve_problem(PlanProblem(scenario, horizon.grids, horizon.periods), solver, output)


def track(
    scenario: Scenario,
    *,
    policy: OwnPolicy = None,
    out: Folder = None,
    trace: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Run:
    """Let the agents run the real grid through the scenario's timeline, and score it. The arguments are `run`'s."""
    return TRACKED.perform(scenario, policy, Output(out, trace, report, progress))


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
    require_solver_fits(scenario, solver)
    with fewer_collections():
        scenario = at_start(scenario)
        problem = SnapshotProblem(scenario, (build_grid(scenario),))
    return _solve_problem(problem, solver, Output(out, False, report, progress))


def _solve_problem(problem: OpfProblem, solver: str, output: Output) -> Run:
    load_factor = problem.scenario.load_factor(math.inf)
    return output.record(problem.scenario, problem.grid, partial(solve_centrally, problem, solver, load_factor))
