"""A tracked run from start to finish: the loop, a row at each step, the score, the files."""

from contextlib import suppress
from dataclasses import replace
from time import monotonic

from agents.plan import Plan
from agents.policy import BusState, Policy
from grid.evaluation import violations
from scenarios.reading.errors import InputError
from scenarios.schedule import Schedule
from scenarios.schema.scenario import Scenario
from study.finished import Run
from study.judge.caveats import notes_before, notes_of_tracking, slow_links
from study.judge.tables import result_fields
from study.judge.verdict import Verdict
from study.observe.simulated import INTERRUPTED, messages_of
from study.report.table_rows import WARNING
from study.running import Folder, make_plan, recording
from study.store.files import as_csv
from study.store.journal import Journal, Progress
from study.store.result import Result
from study.store.timeline import StepsInMemory, StepWriter
from study.tracking.loop import Loop, Solve
from study.tracking.optimum import Optimum
from study.tracking.score import Score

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
    plan = tracking_plan(scenario, policy)
    with recording(scenario, out, trace, report, progress) as (journal, keep):
        return keep(_Tracker(plan, journal).run(), plan.grid)


def tracking_plan(scenario: Scenario, policy: type[Policy] | None = None) -> Plan:
    if not scenario.has_timeline:
        raise InputError(f"{scenario.name} has no timeline to track; give it `profiles: FILE.csv`, or timeline.for_s")
    plan = make_plan(scenario, policy, is_tracked=True)
    opening = Schedule(scenario, plan.grid).buses_at(scenario.span.start)
    return replace(plan, grid=replace(plan.grid, buses=opening), rated=plan.grid)


class _Tracker:
    def __init__(self, plan: Plan, journal: Journal) -> None:
        self._plan, self._journal, self._span = plan, journal, plan.scenario.span
        self._loop, solver = Loop(plan, journal.trace), plan.scenario.reference
        self._score = Score(self._loop.plant.grid)
        self._optimum = None if solver == "none" else Optimum(solver, self._loop.plant.grid)
        self._next_reference = 0  # in `reference_step_s` from the start
        self._steps = StepWriter(journal.files) if journal.files else StepsInMemory()
        self._setpoints = journal.files.open("setpoints.csv") if journal.files and journal.trace_file else None
        if self._setpoints:
            names = (f"{device.id}.{unit}" for device in plan.grid.devices for unit in ("p_mw", "q_mvar"))
            self._setpoints.write(as_csv([("time_s", *names)]))

    def run(self) -> Run:
        journal, plan = self._journal, self._plan
        warnings = list(slow_links(plan))
        for warning in warnings:
            journal.show(WARNING + warning)
        solves, shown_s, is_whole = self._loop.solves(), 0.0, False
        last = first = next(filter(None, solves))
        with journal.deferring_ctrl_c(), suppress(KeyboardInterrupt):
            self._count(first)
            for solve in solves:
                if journal.is_interrupted:
                    break
                if solve:
                    self._count(last := solve)
                if monotonic() > shown_s + PROGRESS_EVERY_S:
                    shown_s = monotonic()
                    journal.show(self._progress(last.time_s))
            else:
                is_whole = True
        return self._finished(last, is_whole, [*notes_before(plan.scenario, plan.rated or plan.grid), *warnings])

    def _count(self, solve: Solve) -> None:
        (time_s, is_step, moment), span = solve, self._span
        if time_s >= span.start:
            self._score.add(time_s, moment)
        if not is_step:
            return
        optimal, periods = None, (time_s - span.start + 1e-3 * span.step_s) / span.reference_step_s
        if self._optimum and periods >= self._next_reference:
            self._next_reference, optimal = int(periods) + 1, self._optimum.welfare(moment.buses)
            self._score.compare(optimal)
        self._steps.append(self._score.step(time_s, self._loop.simulation.traffic.sent, optimal))
        if self._setpoints:
            powers = "".join([f",{power.real:.10g},{power.imag:.10g}" for power in moment.delivered])
            self._setpoints.write(f"{time_s:.15g}{powers}\n")

    def _progress(self, time_s: float) -> str:
        span, sent = self._span, self._loop.simulation.traffic.sent
        if time_s < span.start:
            return f"warming up, {span.start - time_s:,.0f} s to go, {sent:,} messages"
        share = (time_s - span.start) / (span.for_s or 1)
        return f"{share:.0%}: {time_s - span.start:,.0f} of {span.for_s:,.0f} s, {sent:,} messages"

    def _finished(self, last: Solve, is_whole: bool, notes: list[str]) -> Run:
        """The tables of the result are those of the last solve."""
        scenario, simulation, tracking = self._plan.scenario, self._loop.simulation, self._score.result()
        grid = self._loop.plant.grid.with_buses(last.moment.buses)
        point = last.moment.flow.point if last.moment.flow else None
        broken = violations(grid, point) if point else []
        if is_whole:
            verdict = Verdict("tracked", "the timeline was simulated to its end", point, broken)
        else:
            verdict = Verdict("not_converged", f"{INTERRUPTED.reason} at {last.time_s:.15g} s", point, broken)
        prices = [state.price for state in simulation.states() if isinstance(state, BusState)]
        notes += notes_of_tracking(tracking)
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
        steps = self._steps.finish() if isinstance(self._steps, StepWriter) else self._steps
        return Run(scenario, result, [], [], timeline=steps)
