"""The closed loop: the agents run, the plant takes their set-points and is solved, and their meters read it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from agents.policy import BusMeasurement, LineMeasurement
from agents.setup import Setup
from agents.simulation import Simulation
from agents.ticker import Ticker
from messaging.mailbox import Trace
from scenarios.schedule import Schedule
from scenarios.schema.scenario import Scenario
from study.tracking.estimates import Estimates
from study.tracking.meters import Readings, meters_for
from study.tracking.plant import Moment, Plant, real_grid
from study.tracking.stores import Stores

SAME_TIME = 1e-6  # of the shorter of `step_s` and `solve_s`: sums of such periods differ by rounding


class Solve(NamedTuple):
    """One solve of the plant, which holds until the next."""

    time_s: float
    is_step: bool  # whether a step of the timeline begins with it; those of the warm-up do not count
    moment: Moment
    messages: int  # sent so far


class Loop:
    """The agents and the plant of one tracked run, and the order in which they take turns."""

    def __init__(self, setup: Setup, trace: Trace | None) -> None:
        scenario = _with_events_until_the_end(setup.scenario)
        data = setup.base_grid or setup.grid
        self._span = scenario.span
        self._solve_s = scenario.plant.solve_s
        self._near_s = SAME_TIME * min(self._span.step_s, self._solve_s)
        real = real_grid(scenario, data)
        self._schedule = Schedule(scenario, real)
        self.plant = Plant(scenario, real, Stores(scenario, data, setup.plans_at))
        self.plant.buses = self.plant.stores.as_offered(self._schedule.buses_at(self._span.start))
        self._meters = meters_for(setup, real)

        # The agents start from a reading of the grid as it is before any of them has acted.
        start_s = self._span.start - self._span.warm_up_s
        self._estimates = Estimates(data)
        if opening := self._meters.read(start_s, self.plant.solve()):
            self._estimates.update(opening)
        self._setup = replace(setup, scenario=scenario, grid=data.with_buses(self._estimates.buses))
        self.simulation = Simulation(self._setup, trace, start_s)
        self._tickers = self.simulation.tickers
        self._actors = [(k, self._tickers[k]) for k in self.plant.actors if k < len(self._tickers)]
        self._read_s = -math.inf  # when the actors' states were last read

    def solves(self) -> Iterator[Solve | None]:
        """Each solve of the plant, to the end of the timeline; and None now and then, while there is none.

        The last step lasts no time, yet its row too must show what the agents make of it. So they get one more step
        on its values, unscored like the warm-up, and the solve that they end with stands for that instant.
        """
        span = self._span
        last = None
        for solve in self._solves_until(span.end_s + min(span.step_s, span.for_s)):
            if solve and solve.time_s >= span.end_s:
                last = solve.moment
                yield None
            else:
                yield solve
        assert last is not None
        yield Solve(span.end_s, True, last, self.simulation.traffic.sent)

    def _solves_until(self, until_s: float) -> Iterator[Solve | None]:
        """The plant is solved at each step, event and change of a store, and whenever a setting has changed."""
        span = self._span
        simulation = self.simulation
        stores = self.plant.stores
        steps = self._step_times()
        events = iter([*self._setup.event_times, math.inf])
        now = simulation.now
        step_s = next(steps)
        event_s = next(events)
        profile_s = span.start
        load_factor = 1.0
        solved_s = -math.inf
        while True:
            is_step = now >= step_s
            is_event = now >= event_s
            self._take_orders(now)
            if is_event:
                while event_s <= now:
                    event_s = next(events)
                load_factor = self._setup.scenario.load_factor(now)
                self._apply_crashes(now)
            if is_step:
                profile_s = max(now, span.start)
                step_s = next(steps)
            has_moved = stores.advance_to(now) or is_step or is_event
            if has_moved:
                self.plant.buses = stores.as_offered(self._schedule.buses_at(profile_s, load_factor, stores.time_s))
            if has_moved or self.plant.is_due(now):
                moment = self.plant.solve_at(now)
                solved_s = now
                if readings := self._meters.read(now, moment):
                    self._hand_over(now, readings)
                yield Solve(now, is_step and now >= span.start, moment, simulation.traffic.sent)
            else:
                yield None
            now = min(self._next_look(now, solved_s), event_s, stores.next_change_s, self.plant.switchgear.next_step_s)
            is_event_first = step_s > event_s >= now
            if now > step_s - self._near_s and not is_event_first:
                now = step_s
            if step_s == math.inf and now > until_s - self._near_s:
                return
            simulation.advance_to(now)

    def _step_times(self) -> Iterator[float]:
        """The warm-up has steps too, so that meters are read as often as they will be later."""
        span = self._span
        if span.warm_up_s:
            yield span.start - span.warm_up_s
        first = 1 - math.ceil(span.warm_up_s / span.step_s - SAME_TIME) if span.warm_up_s else 0
        for step in range(first, span.steps):
            yield span.start + round(step * span.step_s, 9)
        yield span.end_s
        yield math.inf

    def _next_look(self, now: float, solved_s: float) -> float:
        """A whole number of `solve_s` after the last solve: the first such time by which an agent may have acted."""
        acts_s = now if solved_s == now else max(self.simulation.next_tick_s, now)
        if acts_s == math.inf:
            return acts_s
        periods = math.floor((acts_s + self._near_s - solved_s) / self._solve_s) + 1
        return solved_s + self._solve_s * periods

    def _take_orders(self, now: float) -> None:
        """Hand the plant the settings of each actor that has worked since they were last read."""
        since_s = self._read_s
        self._read_s = now
        obey = self.plant.obey
        for position, ticker in self._actors:
            if ticker.last_work_s >= since_s:
                obey(now, position, ticker.agent.state(now))

    def _apply_crashes(self, now: float) -> None:
        self.simulation.apply_crashes(now)
        for ticker in self._tickers:
            ticker.follow_news(now)
        self._take_orders(now)

    def _hand_over(self, now: float, readings: Readings) -> None:
        """The only way from the plant to an agent. A view is up to date before its agent is handed the measurement."""
        for k in self._estimates.update(readings):
            self._tickers[k].agent.change_bus(now, self._estimates.buses[k])
            self._tickers[k].follow_news(now)
        for k in self._estimates.update_lines(readings):
            if (position := len(readings.reports) + k) < len(self._tickers):  # a policy may have no agents for lines
                self._tickers[position].agent.change_line(now, self._estimates.lines[k])
                self._tickers[position].follow_news(now)
        measurements: Iterable[tuple[Ticker, BusMeasurement | LineMeasurement]] = chain(
            zip(self._tickers, readings.buses, strict=False),
            zip(self._tickers[len(readings.reports) :], readings.lines, strict=False),
        )
        for ticker, measurement in measurements:
            ticker.agent.measure(now, measurement)
            ticker.follow_news(now)


def _with_events_until_the_end(scenario: Scenario) -> Scenario:
    """So that no event begins or ends in the time that the agents get for the last step."""
    end_s = scenario.span.end_s
    begun = (event for event in scenario.events if event.at_s <= end_s)
    events = (event if event.end_s <= end_s else event.model_copy(update={"for_s": None}) for event in begun)
    return scenario.model_copy(update={"events": tuple(events)})
