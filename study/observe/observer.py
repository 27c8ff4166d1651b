"""The observer: it samples the agents' states now and then, and decides when the run is over.

It never sees the reference. A look costs a pass over all agents, so looks are at least that many messages apart.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Literal, cast

import numpy as np

from agents.plan import Plan
from agents.policy import BusState, LineState, State
from grid.device import clip
from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint
from scenarios.reading.errors import listing
from study.observe.movement import Movement, Sample, middle_s

LOOK_GROWTH = 0.03  # of the messages since the last event
MANY_AGENTS = 1000  # from here on, looks take a noticeable time, and are made rarer
WINDOW_SHARE = 0.25  # of the time since the last event, over which the agents must have been at rest
LEAST_WINDOW_PERIODS = 50  # of the slowest clock
PATIENCE_PERIODS = 200  # of the slowest clock, before agents that do not move are called stuck or oscillating


@dataclass(frozen=True)
class Ending:
    kind: Literal["settled", "gave up", "limit", "stuck", "interrupted"]
    reason: str


@dataclass
class Stage:
    """The part of a run from one event to the next."""

    start_s: float
    first_sample: int
    messages: int
    at_rest_s: float = math.inf  # when the agents first seemed to be
    settled: Sample | None = None


@dataclass
class Observer:
    plan: Plan
    samples: list[Sample] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=lambda: [Stage(0.0, 0, 0)])
    states: list[State] = field(default_factory=list)  # at the last look

    def __post_init__(self) -> None:
        self._stop, self._movement = self.plan.scenario.stop, Movement(self.plan.grid)
        self._period_s = 1 / min(min(view.slow_hz, view.fast_hz) for view in self.plan.views)
        self._price_levels = np.array([view.scale.mean_price for view in self.plan.views[: len(self.plan.grid.buses)]])
        agents = len(self.plan.views)
        self._least_gap = agents * min(1 + agents // MANY_AGENTS, 3)
        self._load_factor = 1.0

    @property
    def next_event_s(self) -> float:
        times, passed = self.plan.event_times, len(self.stages) - 1
        return times[passed] if passed < len(times) else math.inf

    def pass_event(self) -> None:
        """The runtime has applied what was due at `next_event_s`."""
        self._load_factor = self.plan.scenario.load_factor(self.next_event_s)
        self.stages.append(Stage(self.next_event_s, len(self.samples), self.samples[-1].messages))

    def next_look(self) -> tuple[int, float]:
        """Look again at this count of messages or at this time, whichever comes first."""
        stage, last = self.stages[-1], self.samples[-1]
        messages = last.messages + max(self._least_gap, int(LOOK_GROWTH * (last.messages - stage.messages)))
        time_s = last.time_s + max(LEAST_WINDOW_PERIODS * self._period_s, WINDOW_SHARE * (last.time_s - stage.start_s))
        return min(messages, self._max_messages()), min(time_s, self._stop.max_time_s or math.inf, self.next_event_s)

    def look(self, time_s: float, messages: int, states: list[State], is_idle: bool = False) -> Ending | None:
        """Take a sample. `is_idle` says that no agent has work and no message is under way."""
        stage, self.states = self.stages[-1], states
        residual = max(state.residual for state in states)
        time_s = max(time_s, stage.start_s)
        buses = cast(list[BusState], states[: len(self._price_levels)])
        point = _point(self.plan.grid, buses, cast(list[LineState], states[len(buses) :]))
        prices = np.array([bus.price or 0j for bus in buses], dtype=complex) / self._price_levels
        sample = Sample(messages, time_s, residual, self._load_factor, point, prices)
        self.samples.append(sample)
        settled = self._why_settled(is_idle)
        if settled and not stage.settled:
            stage.settled = sample
        if self.next_event_s == math.inf and (ending := self._natural_end(settled, is_idle)):
            return ending
        if messages >= (limit := self._max_messages()):
            return self._at_limit(f"{limit:,} messages")
        if time_s >= (self._stop.max_time_s or math.inf):
            return self._at_limit(f"{self._stop.max_time_s:g} s")
        return None

    def _natural_end(self, settled: str, is_idle: bool) -> Ending | None:
        gave_up = next(
            ((v.address, s.gave_up) for v, s in zip(self.plan.views, self.states, strict=True) if s.gave_up), None
        )
        if self.plan.unreachable:
            if settled or gave_up or is_idle or self._is_stuck():
                return Ending("stuck", self._who_is_unreachable())
        elif gave_up and self._has_taken_in_events(is_idle):
            return Ending("gave up", "{} gave up: {}".format(*gave_up))
        elif settled:
            return Ending("settled", settled)
        elif is_idle or self._is_silent():
            return Ending("stuck", f"the agents fell silent with a residual of {self.samples[-1].residual:.1e}")
        return None

    def _has_taken_in_events(self, is_idle: bool) -> bool:
        """Until word of the last event has spread, an agent that gives up may be speaking of the loads before it."""
        waited = not self.plan.policy.stops_itself and bool(self._window(PATIENCE_PERIODS))
        return len(self.stages) == 1 or is_idle or waited

    def _why_settled(self, is_idle: bool) -> str:
        if self.plan.policy.stops_itself:
            return "the agents found the end themselves" if all(state.done for state in self.states) else ""
        tolerance = self._stop.tolerance
        if self.samples[-1].residual > tolerance:
            return ""
        if is_idle:
            return "the agents fell silent, with residuals below tolerance"
        window = self._window(LEAST_WINDOW_PERIODS)
        if not window or any(sample.residual > tolerance for sample in window):
            return ""
        if self._movement.to_come(window) > tolerance:
            return ""
        # A quick decay can hide a slow creep behind it, so this must hold again half a window later.
        stage = self.stages[-1]
        stage.at_rest_s = min(stage.at_rest_s, window[-1].time_s)
        return "residuals below tolerance" if stage.at_rest_s <= middle_s(window) else ""

    def _is_stuck(self) -> bool:
        window = self._window(PATIENCE_PERIODS)
        return bool(window) and self._movement.spread(window) <= self._stop.tolerance

    def _is_silent(self) -> bool:
        """A backstop for agents that stay busy and send nothing. A long feeder may be quiet for long, and rightly."""
        last = self.samples[-1]
        since = next(sample for sample in self.samples if sample.messages == last.messages)
        links = (self.plan.faults.quality, *self.plan.faults.single_links.values())
        hop_s = self._period_s + max(link.latency_s + link.jitter_s for link in links)
        return (
            last.time_s - max(since.time_s, self.stages[-1].start_s)
            > (PATIENCE_PERIODS + 20 * len(self.states)) * hop_s
        )

    def _at_limit(self, limit: str) -> Ending:
        reason = f"stopped at the limit of {limit}"
        if self.plan.unreachable:
            return Ending("stuck", f"{reason}; {self._who_is_unreachable()}")
        if self.next_event_s < math.inf:
            return Ending("stuck", f"{reason}, before the event at {self.next_event_s:g} s")
        if self._oscillates():
            return Ending("stuck", f"{reason}; the agents oscillate, and the swing does not die down")
        return Ending("limit", reason)

    def _oscillates(self) -> bool:
        later, half = self._window(PATIENCE_PERIODS), self._window(2 * PATIENCE_PERIODS, 2 * WINDOW_SHARE)
        return self._movement.oscillates(half, len(later), self._stop.tolerance)

    def _who_is_unreachable(self) -> str:
        return f"a permanent fault leaves {listing(self.plan.unreachable)} unreachable"

    def _max_messages(self) -> int:
        if self._stop.max_messages:
            return self._stop.max_messages
        since = self.stages[-1].messages if self.next_event_s == math.inf else self.samples[-1].messages
        return since + max(2_000_000, 3000 * len(self.plan.grid.lines))

    def _window(self, least_periods: float, share: float = WINDOW_SHARE) -> list[Sample]:
        """The latest samples, which cover that share of the time since the last event. Empty if it is too early."""
        stage, now = self.stages[-1], self.samples[-1].time_s
        start_s = now - max(least_periods * self._period_s, share * (now - stage.start_s))
        first = bisect_right(self.samples, start_s, key=lambda sample: sample.time_s) - 1
        return self.samples[first:] if first >= stage.first_sample else []


def _point(grid: Grid, buses: list[BusState], lines: list[LineState]) -> OperatingPoint:
    ratios = [clip(s.ratio or line.middle_ratio, *line.ratio_range) for line, s in zip(grid.lines, lines, strict=True)]
    controls = Controls(
        np.array([setpoint for bus in buses for setpoint in bus.setpoints], dtype=complex),
        np.array(ratios, dtype=float),
        np.array([clip(buses[k].vm_pu, *grid.buses[k].vm_range) for k in grid.supplies]),
    )
    flows = np.array([(line.power_from, line.power_to) for line in lines], dtype=complex).reshape(-1, 2)
    return OperatingPoint(controls, np.array([bus.vm_pu for bus in buses], dtype=complex), flows)
