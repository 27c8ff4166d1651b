"""The live runtime: each agent's two Poisson clocks are asyncio timers, and the transport is the caller's.

As in `simulation`, a clock that has no work is stopped, and its next tick is drawn when there is work again.
"""

import asyncio
import math
from collections import deque
from collections.abc import Sequence
from heapq import heappush
from random import Random

from agents.agent import Agent, PolicyError
from agents.policy import BusView, State
from messaging.faults import Faults
from messaging.message import Address, Envelope

Moment = tuple[float, float]  # a time at which an event begins or ends, and the factor on the loads from then on


class Clocks:
    """The two clocks of one agent."""

    __slots__ = ("_fast", "_host", "_slow", "_slow_pace", "agent")

    def __init__(self, agent: Agent, host: "Host") -> None:
        self.agent, self._host = agent, host
        self._fast: asyncio.TimerHandle | None = None
        self._slow: asyncio.TimerHandle | None = None
        self._slow_pace = 0.0  # at which the slow clock runs now

    def follow_policy(self, since: float) -> None:
        """Start, stop or change the clocks, as the policy's work asks. `since` is a time of the event loop."""
        agent = self.agent
        if not self._fast and (agent.policy.wants_fast_tick or agent.mailbox.waiting):
            self._fast = self._draw(since, agent.view.fast_hz, is_fast=True)
        if (pace := agent.policy.slow_pace) != self._slow_pace:
            if self._slow:
                self._slow.cancel()
            self._slow_pace = pace
            self._slow = self._draw(since, agent.view.slow_hz * pace, is_fast=False) if pace > 0 else None

    def _draw(self, since: float, rate_hz: float, is_fast: bool) -> asyncio.TimerHandle:
        wait_s = self._host.random.expovariate(rate_hz)
        return self._host.loop.call_at(since + wait_s, self._tick, since + wait_s, wait_s, is_fast)

    def _tick(self, due: float, wait_s: float, is_fast: bool) -> None:
        host = self._host
        # A timer always rings a little late. Up to a period of that is made up for, so that the rate stays true.
        since = max(due, host.loop.time() - 1 / self.agent.view.fast_hz)
        if is_fast:
            self._fast = None
            host.waited_s += wait_s
            host.overdue_s += since - due
        else:
            self._slow, self._slow_pace = None, 0.0
        if host.is_running and not host.error:
            try:
                self.agent.tick(host.now, is_fast)
            except PolicyError as error:
                host.error = error
        self.follow_policy(since)


class Host:
    """The agents of one process, on the run's clock. They neither tick nor meet an event until `run` is called."""

    def __init__(self, agents: Sequence[Agent], faults: Faults, moments: Sequence[Moment], random: Random) -> None:
        self.loop, self.random = asyncio.get_running_loop(), random
        self.agents, self._faults, self._moments = agents, faults, deque(moments)
        self._clocks = {agent.view.address: Clocks(agent, self) for agent in agents}
        self._loads = [(agent, agent.view.bus.load) for agent in agents if isinstance(agent.view, BusView)]
        self._origin = math.inf  # the loop's time when the run's was 0
        self._next_moment: asyncio.TimerHandle | None = None
        self.is_running = False  # set it to False to hold all agents still
        self.error: PolicyError | None = None  # it stops them for good
        self.waited_s = self.overdue_s = 0.0  # summed over the fast ticks: as drawn, and lost by being late

    @property
    def now(self) -> float:
        return max(self.loop.time() - self._origin, 0.0)

    @property
    def is_idle(self) -> bool:
        return not any(a.policy.wants_fast_tick or a.policy.slow_pace or a.mailbox.waiting for a in self.agents)

    def run(self, time_s: float) -> None:
        """Start or go on, having heard that the run's time is `time_s`. News is late, so the latest time wins."""
        is_start = self._origin == math.inf
        self._origin, self.is_running = min(self._origin, self.loop.time() - time_s), True
        if is_start:
            while len(self._moments) > 1 and self._moments[1][0] <= time_s:  # of the past, only the last state counts
                self._moments.popleft()
        self._apply_events()
        if is_start:
            self._follow_policies()

    def receive(self, recipient: Address, envelope: Envelope) -> None:
        clocks = self._clocks[recipient]
        if not clocks.agent.is_down:
            heappush(clocks.agent.mailbox.waiting, envelope)
            if self._origin < math.inf:
                clocks.follow_policy(self.loop.time())

    def states(self) -> tuple[float, list[State]]:
        """The run's time, and the states once every event up to that time has been applied."""
        now = self._apply_events() if self._origin < math.inf else 0.0
        return now, [agent.state(now) for agent in self.agents]

    def _apply_events(self) -> float:
        now = self.now
        try:
            while self._moments and self._moments[0][0] <= now:
                time_s, factor = self._moments.popleft()
                for agent, load in self._loads:
                    agent.change_load(time_s, load * factor)
                for address in self._faults.crashes.keys() & self._clocks.keys():
                    self._clocks[address].agent.follow_downtimes(time_s, self._faults.downtimes(address))
                self._follow_policies()
        except PolicyError as error:
            self.error = error
        if self._next_moment:
            self._next_moment.cancel()
        if self._moments:
            self._next_moment = self.loop.call_at(self._origin + self._moments[0][0], self._apply_events)
        return now

    def _follow_policies(self) -> None:
        since = self.loop.time()
        for clocks in self._clocks.values():
            clocks.follow_policy(since)
