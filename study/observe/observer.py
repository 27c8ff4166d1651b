"""The observer: it samples the agents' states now and then, and says why the run is over, by the stopping rules.

It never sees the reference. A look costs a pass over all agents, so looks are at least that many messages apart.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, cast

import numpy as np

from agents.policy import BusState, LineState, State
from agents.setup import Setup
from grid.power_flow import flow_of
from scenarios.errors import listing
from study.observe.movement import Sample, middle_s
from study.observe.stopping import WINDOW_SHARE, History, StoppingRules

LOOK_SPACING = 0.03  # the messages between two looks, as a share of those since the last event
MANY_AGENTS = 1000  # from here on, looks take a noticeable time, and are made rarer


@dataclass(frozen=True)
class Ending:
    kind: Literal["settled", "gave up", "limit", "stuck", "interrupted"]
    reason: str
    limit_key: str = ""  # of the scenario: the limit that cut the run short, if raising it may help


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
    setup: Setup
    samples: list[Sample] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=lambda: [Stage(0.0, 0, 0)])
    states: list[State] = field(default_factory=list)  # at the last look

    def __post_init__(self) -> None:
        self._stop, self._rules = self.setup.scenario.stop, StoppingRules(self.setup)
        buses = self.setup.views[: len(self.setup.grid.buses)]
        self._price_levels = np.array([view.scale.mean_price for view in buses])
        agents = len(self.setup.views)
        self._least_gap = agents * min(1 + agents // MANY_AGENTS, 3)
        self._load_factor = 1.0

    @property
    def next_event_s(self) -> float:
        times, passed = self.setup.event_times, len(self.stages) - 1
        return times[passed] if passed < len(times) else math.inf

    def pass_event(self) -> None:
        """The runtime has applied what was due at `next_event_s`."""
        self._load_factor = self.setup.scenario.load_factor(self.next_event_s)
        self.stages.append(Stage(self.next_event_s, len(self.samples), self.samples[-1].messages))

    def next_look(self) -> tuple[int, float]:
        """Look again at this count of messages or at this time, whichever comes first."""
        stage, last = self.stages[-1], self.samples[-1]
        messages = last.messages + max(self._least_gap, int(LOOK_SPACING * (last.messages - stage.messages)))
        time_s = last.time_s + max(self._rules.settle_s, WINDOW_SHARE * (last.time_s - stage.start_s))
        return min(messages, self._max_messages()), min(time_s, self._stop.max_time_s or math.inf, self.next_event_s)

    def look(self, time_s: float, messages: int, states: list[State], is_idle: bool = False) -> Ending | None:
        """Take a sample. `is_idle` says that no agent has work and no message is under way."""
        stage, self.states = self.stages[-1], states
        residual = max(state.residual for state in states)
        time_s = max(time_s, stage.start_s)
        buses = cast(list[BusState], states[: len(self._price_levels)])
        point = flow_of(self.setup.grid).held(buses, cast(list[LineState], states[len(buses) :]))
        prices = np.array([bus.price or 0j for bus in buses], dtype=complex) / self._price_levels
        sample = Sample(messages, time_s, residual, self._load_factor, point, prices)
        self.samples.append(sample)
        settled = self._why_settled(is_idle)
        if settled and not stage.settled:
            stage.settled = sample
        if self.next_event_s == math.inf and (ending := self._natural_end(settled, is_idle)):
            return ending
        if messages >= (limit := self._max_messages()):
            return self._at_limit(f"{limit:,} messages", "stop.max_messages")
        if time_s >= (self._stop.max_time_s or math.inf):
            return self._at_limit(f"{self._stop.max_time_s:g} s", "stop.max_time_s")
        return None

    def _natural_end(self, settled: str, is_idle: bool) -> Ending | None:
        gave_up = next(
            ((v.address, s.gave_up) for v, s in zip(self.setup.views, self.states, strict=True) if s.gave_up), None
        )
        if self.setup.unreachable:
            if settled or gave_up or is_idle or self._rules.are_stuck(self._history):
                return Ending("stuck", self._who_is_unreachable())
        elif gave_up and self._has_taken_in_events(is_idle):
            return Ending("gave up", "{} gave up: {}".format(*gave_up))
        elif settled:
            return Ending("settled", settled)
        elif is_idle or self._rules.are_silent(self._history):
            return Ending("stuck", f"the agents fell silent with a residual of {self.samples[-1].residual:.1e}")
        return None

    def _has_taken_in_events(self, is_idle: bool) -> bool:
        """Until word of the last event has spread, an agent that gives up may be speaking of the loads before it."""
        waited = not self.setup.policy.stops_itself and self._rules.have_had_time(self._history)
        return len(self.stages) == 1 or is_idle or waited

    def _why_settled(self, is_idle: bool) -> str:
        if self.setup.policy.stops_itself:
            return "the agents found the end themselves" if all(state.done for state in self.states) else ""
        if self.samples[-1].residual > self._stop.tolerance:
            self.stages[-1].at_rest_s = math.inf
            return ""
        if is_idle:
            return "the agents fell silent, with residuals below tolerance"
        if not self._rules.seem_at_rest(self._history):
            return ""
        # A quick decay can hide a slow creep behind it, so this must hold again half a window later.
        stage, window = self.stages[-1], self._history.window(self._rules.settle_s)
        stage.at_rest_s = min(stage.at_rest_s, window[-1].time_s)
        return "residuals below tolerance" if stage.at_rest_s <= middle_s(window) else ""

    def _at_limit(self, limit: str, key: str) -> Ending:
        reason = f"stopped at the limit of {limit}"
        if self.setup.unreachable:
            return Ending("stuck", f"{reason}; {self._who_is_unreachable()}")
        if self.next_event_s < math.inf:
            return Ending("stuck", f"{reason}, before the event at {self.next_event_s:g} s", key)
        if self._rules.oscillate(self._history):
            return Ending("stuck", f"{reason}; the agents oscillate, and the swing does not die down")
        return Ending("limit", reason, key)

    def _who_is_unreachable(self) -> str:
        return f"a permanent fault leaves {listing(self.setup.unreachable)} unreachable"

    def _max_messages(self) -> int:
        if self._stop.max_messages:
            return self._stop.max_messages
        since = self.stages[-1].messages if self.next_event_s == math.inf else self.samples[-1].messages
        return since + self._rules.message_budget

    @property
    def _history(self) -> History:
        return History(self.stages[-1].start_s, self.samples[self.stages[-1].first_sample :])
