"""A tracked run from start to finish: the loop, a row at each step, the score, the files."""

from contextlib import suppress
from dataclasses import replace
from time import monotonic

from agents.policy import BusState, Policy
from agents.setup import Setup
from grid.evaluation import violations
from scenarios.errors import InputError
from scenarios.schedule import Schedule
from scenarios.schema.scenario import Scenario
from study.finished import Run
from study.judge.caveats import notes_before, notes_of_tracking, short_warm_up, slow_links
from study.judge.tables import result_fields
from study.judge.verdict import Verdict
from study.observe.simulated import INTERRUPTED, messages_of
from study.report.table_rows import share_of_time
from study.running import Folder, make_setup, recording
from study.store.files import as_csv
from study.store.journal import WARNING, Journal, Progress
from study.store.result import Result, Tracking
from study.store.timeline import StepsInMemory, StepWriter
from study.tracking.loop import Loop, Solve
from study.tracking.optimum import Optimum
from study.tracking.score import Score
from study.tracking.steps import OpenStep
from study.tracking.warm_up import WarmUp

PROGRESS_EVERY_S = 0.2


def track(
    scenario: Scenario,
    *,
    policy: type[Policy] | None = None,
    out: Folder = None,
    trace: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Run:
    """Let the agents run the real grid through the scenario's timeline, and score it. The arguments are `run`'s."""
    setup = tracking_setup(scenario, policy)
    with recording(scenario, out, trace, report, progress) as (journal, keep):
        return keep(_Tracker(setup, journal).run(), setup.grid)


def tracking_setup(scenario: Scenario, policy: type[Policy] | None = None) -> Setup:
    if not scenario.has_timeline:
        raise InputError(f"{scenario.name} has no timeline to track; give it `profiles: FILE.csv`, or timeline.for_s")
    setup = make_setup(scenario, policy, is_tracked=True)
    opening = Schedule(scenario, setup.grid).buses_at(scenario.span.start)
    return replace(setup, grid=replace(setup.grid, buses=opening), base_grid=setup.grid)


class _Tracker:
    """Takes the loop's solves one by one, and makes the rows, the score and the result of them."""

    def __init__(self, setup: Setup, journal: Journal) -> None:
        self._setup = setup
        self._journal = journal
        self._span = setup.scenario.span
        self._loop = Loop(setup, journal.trace)
        self._warm_up = WarmUp(setup, self._loop.simulation)
        self._score = Score(self._loop.plant.grid)
        solver = setup.scenario.reference
        self._optimum = None if solver == "none" else Optimum(solver, self._loop.plant.grid)
        self._next_reference = 0  # in `reference_step_s` from the start
        self._notes = notes_before(setup.scenario, setup.base_grid or setup.grid)
        self._step: OpenStep | None = None
        self._rows = StepWriter(journal.files) if journal.files else StepsInMemory()
        self._setpoints = journal.files.open("setpoints.csv") if journal.files and journal.trace_file else None
        if self._setpoints:
            names = (f"{device.id}.{unit}" for device in setup.grid.devices for unit in ("p_mw", "q_mvar"))
            self._setpoints.write(as_csv([("time_s", *names)]))

    def run(self) -> Run:
        journal = self._journal
        for warning in slow_links(self._setup):
            self._warn(warning)
        solves = self._loop.solves()
        last = next(filter(None, solves))
        shown_s = 0.0
        is_whole = False
        with journal.deferring_ctrl_c(), suppress(KeyboardInterrupt):
            self._take(last, last)
            for solve in solves:
                if journal.is_interrupted:
                    break
                if solve:
                    self._take(solve, last)
                    last = solve
                if monotonic() > shown_s + PROGRESS_EVERY_S:
                    shown_s = monotonic()
                    journal.show(self._progress(last.time_s))
            else:
                is_whole = True
        self._close_step(last)
        return self._finished(last, is_whole)

    def _warn(self, warning: str) -> None:
        self._journal.show(WARNING + warning)
        self._notes.append(warning)

    def _take(self, solve: Solve, before: Solve) -> None:
        if self._step:
            held_s = solve.time_s - before.time_s
            self._score.hold(held_s)
            self._step.hold(held_s)
        else:
            self._warm_up.look(solve)
            if solve.is_step and self._warm_up.is_too_short:
                self._warn(short_warm_up(self._span.warm_up_s))
        if solve.is_step:
            self._close_step(before)
            self._step = OpenStep(solve.time_s, self._is_reference_due(solve.time_s))
        if self._step:
            optimal = self._optimum.welfare(solve.moment.buses) if self._optimum and self._step.is_compared else None
            self._step.add(solve.messages, self._score.add(solve.time_s, solve.moment), optimal)

    def _is_reference_due(self, time_s: float) -> bool:
        span = self._span
        periods = (time_s - span.start + 1e-3 * span.step_s) / span.reference_step_s
        if not self._optimum or periods < self._next_reference:
            return False
        self._next_reference = int(periods) + 1
        return True

    def _close_step(self, last: Solve) -> None:
        """Write the rows of the step that is under way, if there is one. `last` is its last solve."""
        if not self._step:
            return
        row = self._step.row()
        self._score.count(row, self._step.is_compared)
        self._step = None
        self._rows.append(row)
        if self._setpoints:
            powers = "".join([f",{power.real:.10g},{power.imag:.10g}" for power in last.moment.delivered])
            self._setpoints.write(f"{row.time_s:.15g}{powers}\n")

    def _progress(self, time_s: float) -> str:
        span = self._span
        sent = self._loop.simulation.traffic.sent
        if time_s < span.start:
            return f"warming up, {span.start - time_s:,.0f} s to go, {sent:,} messages"
        share = (time_s - span.start) / (span.for_s or 1)
        return f"{share:.0%}: {time_s - span.start:,.0f} of {span.for_s:,.0f} s, {sent:,} messages"

    def _finished(self, last: Solve, is_whole: bool) -> Run:
        """The tables of the result are those of the last solve."""
        scenario = self._setup.scenario
        simulation = self._loop.simulation
        tracking = self._score.result(self._warm_up.is_too_short)
        grid = self._loop.plant.grid.with_buses(last.moment.buses)
        point = last.moment.flow.point if last.moment.flow else None
        broken = violations(grid, point) if point else []
        if is_whole:
            verdict = Verdict("tracked", _reason(tracking, ends_with_a_flow=point is not None), point, broken)
        else:
            verdict = Verdict("not_converged", f"{INTERRUPTED.reason} at {last.time_s:.15g} s", point, broken)
        prices = [state.price for state in simulation.states() if isinstance(state, BusState)]
        notes = [*self._notes, *notes_of_tracking(tracking)]
        for note in notes:
            self._journal.log.warning("note", text=note)
        result = Result(
            **result_fields(scenario, grid, verdict, prices),
            policy=scenario.policy.name,
            time_s=last.time_s,
            messages=messages_of(simulation),
            notes=notes,
            tracking=tracking,
        )
        steps = self._rows.finish() if isinstance(self._rows, StepWriter) else self._rows
        return Run(scenario, result, [], [], timeline=steps)


def _reason(tracking: Tracking, ends_with_a_flow: bool) -> str:
    whole = "the timeline was simulated to its end"
    if tracking.no_power_flow_s:
        return f"{whole}, but the grid had no power flow for {share_of_time(tracking.no_power_flow_s, tracking)} of it"
    return whole if ends_with_a_flow else f"{whole}, but the grid had no power flow there"
