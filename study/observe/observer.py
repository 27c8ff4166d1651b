"""The observer: it samples the agents' states now and then, and says why the run is over, by the stopping rules.

It never sees the reference. A sample costs a pass over all agents, so samples are at least that many messages apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from agents.policy import BusPlan, LinePlan, State
from agents.setup import Setup
from scenarios.errors import listing
from study.observe.beliefs import Beliefs, beliefs_in_plans, beliefs_in_states
from study.observe.movement import Sample, middle_s
from study.observe.stopping import WINDOW_SHARE, History, StoppingRules

SAMPLE_SPACING = 0.03  # the messages between two samples, as a share of those since the last event
MANY_AGENTS = 1000  # times periods: from here on, a sample takes a noticeable time, and they are made rarer
MOST_PASSES_APART = 3  # but by no more than this factor


@dataclass(frozen=True)
class Ending:
    """Why the agents, or a solver, stopped. Whether they stopped at the optimum is for the verdict to say."""

    kind: Literal["settled", "gave up", "limit", "stuck", "interrupted"]
    reason: str
    limit_key: str = ""  # of the scenario: the limit that cut the run short, if raising it may help


INTERRUPTED = Ending("interrupted", "interrupted by the user")


@dataclass
class Stage:
    """The part of a run from one event to the next."""

    start_s: float
    first_sample: int
    messages: int  # sent before it
    at_rest_s: float = math.inf  # when the agents first seemed to be
    settled: Sample | None = None  # the first at which they had


class Observer:
    """A runtime shows it the agents with `look`, and tells it of each event with `pass_event`."""

    beliefs: Beliefs  # at the last look

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.samples: list[Sample] = []
        self.stages = [Stage(0.0, 0, 0)]
        self.states: list[State] = []  # at the last look
        self._stop = setup.scenario.stop
        self._max_time_s = self._stop.max_time_s or math.inf
        self._rules = StoppingRules(setup)
        self._load_factor = 1.0

        bus_views = setup.views[: len(setup.grid.buses)]
        self._price_levels = np.array([view.scale.mean_price for view in bus_views])
        agents = len(setup.views)
        self._least_gap = agents * min(1 + agents * len(setup.grids) // MANY_AGENTS, MOST_PASSES_APART)

    @property
    def next_event_s(self) -> float:
        times = self.setup.event_times
        passed = len(self.stages) - 1
        return times[passed] if passed < len(times) else math.inf

    def pass_event(self) -> None:
        """The runtime has applied what was due at `next_event_s`."""
        self._load_factor = self.setup.scenario.load_factor(self.next_event_s)
        self.stages.append(Stage(self.next_event_s, len(self.samples), self.samples[-1].messages))

    def next_look(self) -> tuple[int, float]:
        """Look again at this count of messages or at this time, whichever comes first."""
        stage = self.stages[-1]
        last = self.samples[-1]
        gap = max(self._least_gap, int(SAMPLE_SPACING * (last.messages - stage.messages)))
        gap_s = max(self._rules.settle_s, WINDOW_SHARE * (last.time_s - stage.start_s))
        messages = min(last.messages + gap, self._max_messages())
        time_s = min(last.time_s + gap_s, self._max_time_s, self.next_event_s)
        return messages, time_s

    def look(
        self,
        time_s: float,
        messages: int,
        states: list[State],
        is_idle: bool = False,
        *,
        plans: Sequence[BusPlan | LinePlan] = (),
        sent_bytes: int = 0,
    ) -> Ending | None:
        """Take a sample, and say whether the run is over.

        `is_idle` says that no agent has work and no message is under way. Agents that plan give `plans` too.
        """
        stage = self.stages[-1]
        grid = self.setup.grid
        self.states = states
        self.beliefs = beliefs_in_plans(grid, plans) if self.setup.horizon else beliefs_in_states(grid, states)
        sample = Sample(
            messages=messages,
            time_s=max(time_s, stage.start_s),
            residual=max(state.residual for state in states),
            load_factor=self._load_factor,
            points=self.beliefs.points,
            prices=np.nan_to_num(self.beliefs.prices) / self._price_levels,
            sent_bytes=sent_bytes,
        )
        self.samples.append(sample)

        why_settled = self._why_settled(is_idle)
        if why_settled and not stage.settled:
            stage.settled = sample
        is_past_all_events = self.next_event_s == math.inf
        ending = self._natural_end(why_settled, is_idle) if is_past_all_events else None
        return ending or self._end_at_a_limit(sample)

    def _why_settled(self, is_idle: bool) -> str:
        """Empty if they have not."""
        stage = self.stages[-1]
        if self.setup.policy.stops_itself:
            return "the agents found the end themselves" if all(state.done for state in self.states) else ""
        if self.samples[-1].residual > self._stop.tolerance:
            stage.at_rest_s = math.inf
            return ""
        if is_idle:
            return "the agents fell silent, with residuals below tolerance"
        if not self._rules.seem_at_rest(self._history):
            return ""
        # A quick decay can hide a slow creep behind it, so this must hold again half a window later.
        window = self._history.window(self._rules.settle_s)
        stage.at_rest_s = min(stage.at_rest_s, window[-1].time_s)
        return "residuals below tolerance" if stage.at_rest_s <= middle_s(window) else ""

    def _natural_end(self, why_settled: str, is_idle: bool) -> Ending | None:
        who_gave_up = self._who_gave_up()
        if self.setup.unreachable:
            is_over = why_settled or who_gave_up or is_idle or self._rules.are_stuck(self._history)
            return Ending("stuck", self._who_is_unreachable()) if is_over else None
        if who_gave_up and self._have_taken_in_events(is_idle):
            return Ending("gave up", who_gave_up)
        if why_settled:
            return Ending("settled", why_settled)
        if is_idle or self._rules.are_silent(self._history):
            return Ending("stuck", f"the agents fell silent with a residual of {self.samples[-1].residual:.1e}")
        return None

    def _who_gave_up(self) -> str:
        """The first agent that has, and why. Empty if none has."""
        for view, state in zip(self.setup.views, self.states, strict=True):
            if state.gave_up:
                return f"{view.address} gave up: {state.gave_up}"
        return ""

    def _have_taken_in_events(self, is_idle: bool) -> bool:
        """Until word of the last event has spread, an agent that gives up may be speaking of the loads before it."""
        if len(self.stages) == 1 or is_idle:
            return True
        return not self.setup.policy.stops_itself and self._rules.have_had_time(self._history)

    def _end_at_a_limit(self, sample: Sample) -> Ending | None:
        max_messages = self._max_messages()
        if sample.messages >= max_messages:
            return self._cut_short(f"{max_messages:,} messages", "stop.max_messages")
        if sample.time_s >= self._max_time_s:
            return self._cut_short(f"{self._max_time_s:g} s", "stop.max_time_s")
        return None

    def _cut_short(self, limit: str, key: str) -> Ending:
        """The key of the limit is named only where raising it may help."""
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
        """The user's limit, or else a budget that counts from the last event."""
        if self._stop.max_messages:
            return self._stop.max_messages
        is_past_all_events = self.next_event_s == math.inf
        spent = self.stages[-1].messages if is_past_all_events else self.samples[-1].messages
        return spent + self._rules.message_budget

    @property
    def _history(self) -> History:
        stage = self.stages[-1]
        return History(stage.start_s, self.samples[stage.first_sample :])
