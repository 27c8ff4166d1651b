"""A tracked run from its setup to its result: the loop, a row at each step, and the score."""

import math
from contextlib import suppress
from time import monotonic

import numpy as np

from agents.policy import BusState
from agents.setup import Setup
from grid.power_flow import Phasors
from grid.trajectory import Trajectory
from scenarios.schema.timeline import Span
from study.finished import Run
from study.judge.caveats import (
    notes_before,
    notes_of_single_agents,
    notes_of_tracking,
    notes_of_what_is_missed,
    short_warm_up,
    slow_links,
)
from study.judge.over_time import Energies, Recorder, setpoint_columns
from study.judge.problem import SnapshotProblem
from study.judge.results import make_result
from study.judge.steps import OpenStep
from study.judge.verdict import Verdict
from study.observe.beliefs import prices_in
from study.observe.observer import INTERRUPTED
from study.observe.simulated import messages_of
from study.report.table_rows import share_of_time
from study.store.files import as_csv
from study.store.journal import Journal
from study.store.result import Tracking
from study.store.timeline import open_timeline
from study.tracking.foresight import Foresight, NoForesightError
from study.tracking.loop import Loop, Solve
from study.tracking.optimum import Optimum
from study.tracking.score import Score
from study.tracking.warm_up import WarmUp

PROGRESS_EVERY_S = 0.2  # of the user's time

# What the tables over time keep, unless timeline.record_s says otherwise.
MOST_RECORDED_ROWS = 2000
MOST_RECORDED_NUMBERS = 4_000_000  # so a large feeder has fewer rows
FEWEST_RECORDED_ROWS = 100


def track_agents(setup: Setup, journal: Journal) -> Run:
    return _Tracker(setup, journal).run()


class _Every:
    """Picks out the first step in each interval of the timeline."""

    def __init__(self, interval_s: float, span: Span) -> None:
        self._interval_s = interval_s
        self._origin_s = span.start - 1e-3 * span.step_s  # a sum of steps may fall a little short of an interval
        self._next = 0

    def is_due(self, time_s: float) -> bool:
        """To be asked once for each step, in order."""
        intervals = (time_s - self._origin_s) / self._interval_s
        if intervals < self._next:
            return False
        self._next = int(intervals) + 1
        return True


class _Tracker:
    """Takes the loop's solves one by one, and makes the rows, the score and the result of them."""

    def __init__(self, setup: Setup, journal: Journal) -> None:
        scenario = setup.scenario
        self._setup = setup
        self._journal = journal
        self._span = scenario.span
        self._loop = Loop(setup, journal.trace)
        self._warm_up = WarmUp(setup, self._loop.simulation)
        self._step: OpenStep | None = None  # None during the warm-up

        grid = self._loop.plant.grid
        self._score = Score(grid)
        self._energies = Energies(grid)
        # With stores no moment has an optimum of its own, so the whole run is compared with one plan.
        is_by_moment = scenario.reference != "none" and not scenario.has_stores
        self._optimum = Optimum(scenario.reference, grid) if is_by_moment else None
        self._foresight: Foresight | None = None
        self._planned_welfare: float | None = None  # of that plan, in the step that is under way
        self._compared = _Every(self._span.reference_step_s, self._span)

        self._rows = open_timeline(journal.files)
        self._recorder = Recorder(scenario.network, grid)
        self._recorded = _Every(self._span.record_s or _default_record_s(self._span, self._recorder.width), self._span)
        self._setpoints = journal.files.open("setpoints.csv") if journal.files and journal.trace_file else None
        if self._setpoints:
            self._setpoints.write(as_csv([("time_s", *setpoint_columns(grid.devices))]))

    def run(self) -> Run:
        journal = self._journal
        journal.note(*notes_before(self._setup.scenario, [self._setup.base_grid or self._setup.grid]))
        journal.note(*notes_of_single_agents(self._setup.scenario))
        journal.note(*notes_of_what_is_missed(self._setup.scenario))
        if self._setup.outlook and (foresight := self._setup.outlook.foresight_note()):
            journal.note(foresight)
        journal.warn(*slow_links(self._setup))
        self._foresight = self._plan_with_foresight()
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

    def _plan_with_foresight(self) -> Foresight | None:
        scenario = self._setup.scenario
        if scenario.reference == "none" or not scenario.has_stores:
            return None
        if scenario.reference != "ipopt":
            self._journal.note(f"The reference is ipopt, since {scenario.reference} cannot plan stores.")
        self._journal.show("solving the reference: a plan with foresight")
        try:
            foresight = Foresight(scenario, self._loop.plant.grid)
        except NoForesightError as error:
            self._journal.warn(str(error))
            return None
        if foresight.note:
            self._journal.warn(foresight.note)
        return foresight

    def _take(self, solve: Solve, before: Solve) -> None:
        if self._step:
            self._hold(self._step, before, solve.time_s - before.time_s)
        else:
            self._warm_up.look(solve)
            if solve.is_step and self._warm_up.is_too_short:
                self._journal.warn(short_warm_up(self._span.warm_up_s))
        if solve.is_step:
            self._close_step(before)
            self._step = self._open_step(solve.time_s)
        if self._step:
            figures = self._score.add(solve.time_s, solve.moment)
            optimal = self._planned_welfare
            if self._optimum and self._step.is_compared:
                optimal = self._optimum.welfare(solve.moment.buses)
            self._step.add(solve.messages, figures, optimal)

    def _open_step(self, time_s: float) -> OpenStep:
        if not self._foresight:
            return OpenStep(time_s, is_compared=self._optimum is not None and self._compared.is_due(time_s))
        seconds = self._length_s(time_s)
        self._planned_welfare = self._foresight.mean_welfare(time_s, time_s + seconds) if seconds else None
        return OpenStep(time_s, is_compared=seconds > 0)

    def _length_s(self, step_s: float) -> float:
        """Of the step that begins then."""
        return min(self._span.step_s, self._span.end_s - step_s)

    def _hold(self, step: OpenStep, solve: Solve, seconds: float) -> None:
        """That solve has held for so long."""
        self._score.hold(seconds)
        step.hold(seconds)
        if solve.moment.flow:
            self._energies.add(solve.moment.devices, solve.moment.delivered, seconds / 3600)

    def _close_step(self, last: Solve) -> None:
        """Write the rows of the step that is under way, if there is one. `last` is its last solve."""
        if not self._step:
            return
        row = self._step.row()
        # The moments that have an optimum are samples of equal weight, while a plan is compared by its energy.
        self._score.count(row, self._step.is_compared, self._length_s(row.time_s) if self._foresight else 1.0)
        self._step = None
        self._rows.append(row)
        moment = last.moment
        socs = self._loop.plant.stores.socs  # at the end of the step, as in a plan
        if self._recorded.is_due(row.time_s):
            point = moment.flow.point if moment.flow else None
            # Agents that send nothing can have no prices, and asking all of them would cost as much as the step.
            prices = self._prices() if self._setup.policy.messages else None
            self._recorder.add(row.time_s, point, moment.delivered, prices, socs, moment.positions)
        if self._setpoints:
            powers = "".join([f",{power.real:.10g},{power.imag:.10g}" for power in moment.delivered])
            charges = "".join([f",{soc:.10g}" for soc in socs])
            self._setpoints.write(f"{row.time_s:.15g}{powers}{charges}\n")

    def _prices(self) -> Phasors:
        states = self._loop.simulation.states(len(self._setup.grid.buses))
        return prices_in([state for state in states if isinstance(state, BusState)])

    def _progress(self, time_s: float) -> str:
        span = self._span
        messages = f"{self._loop.simulation.traffic.sent:,} messages"
        if time_s < span.start:
            return f"warming up, {span.start - time_s:,.0f} s to go, {messages}"
        done_s = time_s - span.start
        return f"{done_s / (span.for_s or 1):.0%}: {done_s:,.0f} of {span.for_s:,.0f} s, {messages}"

    def _finished(self, last: Solve, is_whole: bool) -> Run:
        """The tables of the result are those of the last solve."""
        scenario = self._setup.scenario
        tracking = self._score.result(self._warm_up.is_too_short)
        tracking = tracking.model_copy(update={"moves": dict(self._loop.plant.switchgear.moves)})
        by_device = self._energies.by_device()
        if scenario.has_stores and not is_whole:  # what they hold might yet have paid
            tracking = tracking.model_copy(update={"regret": None})
        elif shortfalls := self._loop.plant.stores.shortfalls():
            tracking = tracking.model_copy(update={"shortfall_mwh": sum(shortfalls.values())})
            for name, mwh in shortfalls.items():
                by_device[name]["shortfall_mwh"] = mwh
        self._journal.note(*notes_of_tracking(tracking))

        problem = SnapshotProblem(scenario, (self._loop.plant.grid.with_buses(last.moment.buses),))
        points = Trajectory([last.moment.flow.point]) if last.moment.flow else None
        broken = problem.violations(points) if points else []
        if is_whole:
            verdict = Verdict("tracked", _reason(tracking, ends_with_a_flow=points is not None), points, broken)
        else:
            verdict = Verdict("not_converged", f"{INTERRUPTED.reason} at {last.time_s:.15g} s", points, broken)
        result = make_result(
            problem,
            verdict,
            self._prices()[np.newaxis],
            by_device,
            policy=scenario.policy.name,
            time_s=last.time_s,
            messages=messages_of(self._loop.simulation),
            notes=self._journal.notes,
            tracking=tracking,
        )
        return Run(scenario, result, [], [], timeline=self._rows.finish(), over_time=self._recorder.tables())


def _default_record_s(span: Span, numbers_per_row: int) -> float:
    """A whole number of steps."""
    affordable = max(MOST_RECORDED_NUMBERS // numbers_per_row, FEWEST_RECORDED_ROWS)
    rows = min(affordable, MOST_RECORDED_ROWS)
    return span.step_s * max(math.ceil(span.steps / rows), 1)


def _reason(tracking: Tracking, ends_with_a_flow: bool) -> str:
    whole = "the timeline was simulated to its end"
    if tracking.no_power_flow_s:
        return f"{whole}, but the grid had no power flow for {share_of_time(tracking.no_power_flow_s, tracking)} of it"
    return whole if ends_with_a_flow else f"{whole}, but the grid had no power flow there"
