"""The closed loop: the agents run, the plant takes their set-points and is solved, and their meters read it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from agents.plan import Plan
from agents.policy import AgentPolicy, BusMeasurement, LineMeasurement
from agents.simulation import Simulation
from messaging.mailbox import Trace
from scenarios.schedule import Schedule
from study.tracking.meters import meters_for
from study.tracking.plant import Moment, Plant

SAME_TIME = 1e-6  # of the shorter of `step_s` and `solve_s`: sums of such periods differ by rounding


class Solve(NamedTuple):
    time_s: float
    is_step: bool  # of the timeline, so not of the warm-up
    moment: Moment


class Loop:
    def __init__(self, plan: Plan, trace: Trace | None) -> None:
        scenario = plan.scenario
        self._plan, self._span, self._solve_s = plan, scenario.span, scenario.plant.solve_s
        self._schedule = Schedule(scenario, plan.rated or plan.grid)
        self._near_s = SAME_TIME * min(self._span.step_s, self._solve_s)
        self.simulation = Simulation(plan, trace, self._span.start - self._span.warm_up_s)
        self.plant, self._meters = Plant(scenario, plan.grid), meters_for(scenario, plan.grid)
        self._clocks = self.simulation.clocks
        self._actors = [(k, self._clocks[k]) for k in self.plant.actors if k < len(self._clocks)]
        self._buses_read, self._lines_read = (
            part is not None and part.on_measurement is not AgentPolicy.on_measurement
            for part in (plan.policy.bus, plan.policy.line)
        )
        self._read_s = -math.inf  # when the actors' states were last read

    def solves(self) -> Iterator[Solve | None]:
        """Each solve of the plant, to the end of the timeline; and None now and then, while there is none."""
        span, simulation, scenario = self._span, self.simulation, self._plan.scenario
        steps, events = self._step_times(), iter([*self._plan.event_times, math.inf])
        now, step_s, event_s = simulation.now, next(steps), next(events)
        profile_s, load_factor, solved_s = span.start, 1.0, -math.inf
        while step_s < math.inf:
            is_step, is_event = now >= step_s, now >= event_s
            self._take_orders(now)
            if is_event:
                while event_s <= now:
                    event_s = next(events)
                load_factor = scenario.load_factor(now)
            if is_step:
                profile_s, step_s = max(now, span.start), next(steps)
            if is_step or is_event:
                self._move(now, profile_s, load_factor)
            if is_event:
                simulation.apply_crashes(now)
                for clocks in self._clocks:
                    clocks.follow_news(now)
                self._take_orders(now)
            if is_step or is_event or self.plant.has_new_orders:
                moment, solved_s = self.plant.solve(), now
                self._measure(now, moment)
                yield Solve(now, is_step and now >= span.start, moment)
            else:
                yield None
            now = min(self._next_look(now, solved_s), event_s)
            now = step_s if now > step_s - self._near_s and not step_s > event_s >= now else now
            if step_s < math.inf:
                simulation.advance_to(now)

    def _step_times(self) -> Iterator[float]:
        """The warm-up has steps too, so that meters are read as often as they will be later."""
        span = self._span
        if span.warm_up_s:
            yield span.start - span.warm_up_s
        for step in range(1 - math.ceil(span.warm_up_s / span.step_s - SAME_TIME) if span.warm_up_s else 0, span.steps):
            yield span.start + round(step * span.step_s, 9)
        yield span.end_s
        yield math.inf

    def _next_look(self, now: float, solved_s: float) -> float:
        """A whole number of `solve_s` after the last solve: the first such time by which an agent may have acted."""
        acts_s = now if solved_s == now else max(self.simulation.next_tick_s, now)
        if acts_s == math.inf:
            return acts_s
        return solved_s + self._solve_s * (math.floor((acts_s + self._near_s - solved_s) / self._solve_s) + 1)

    def _take_orders(self, now: float) -> None:
        obey, since_s, self._read_s = self.plant.obey, self._read_s, now
        for position, clocks in self._actors:
            if clocks.last_work_s >= since_s:
                obey(position, clocks.agent.state(now))

    def _move(self, now: float, profile_s: float, load_factor: float) -> None:
        before, self.plant.buses = self.plant.buses, self._schedule.buses_at(profile_s, load_factor)
        if self.plant.buses is not before:
            for clocks, old, new in zip(self._clocks, before, self.plant.buses, strict=False):
                if new is not old:
                    clocks.agent.change_bus(now, new)
                    clocks.follow_news(now)

    def _measure(self, now: float, moment: Moment) -> None:
        if moment.flow is None:
            return
        if self._buses_read:
            self._hand_over(now, 0, self._meters.at_buses(now, moment, moment.flow))
        if self._lines_read:
            self._hand_over(now, len(moment.buses), self._meters.at_lines(now, moment.flow))

    def _hand_over(self, now: float, first: int, readings: Sequence[BusMeasurement | LineMeasurement]) -> None:
        for clocks, reading in zip(self._clocks[first:], readings, strict=False):
            clocks.agent.measure(now, reading)
            clocks.follow_news(now)
