"""The live runtime: each agent's two Poisson clocks run on an asyncio timer, and the transport is the caller's.

As in `simulation`, a clock that has no work is stopped, and its next tick is drawn when there is work again.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import count
from random import Random

from agents.agent import Agent, PolicyError
from agents.policy import BusView, State
from messaging.faults import Faults
from messaging.message import Address, Envelope

Moment = tuple[float, float]  # a time at which an event begins or ends, and the factor on the loads from then on

LEAST_SLACK_S = 0.002  # the event loop's timers are no finer than this
SLACK_PERIODS = 0.5  # of the fastest clock


class Timetable:
    """The coming ticks of one process.

    A tick may be a little late. Beyond that the timetable stands still, so that in a process that cannot keep up all
    clocks slow down alike. Otherwise the slow clocks would gain on the fast ones, and a policy could turn unstable.
    """

    def __init__(self, fastest_hz: float) -> None:
        self._loop, self._slack_s = asyncio.get_running_loop(), max(LEAST_SLACK_S, SLACK_PERIODS / fastest_hz)
        self._ticks: list[tuple[float, int, Callable[[float], None]]] = []  # a heap
        self._order = count()
        self._timer: asyncio.TimerHandle | None = None
        self.overdue_s = 0.0  # for how long it has stood still

    @property
    def now(self) -> float:
        return self._loop.time() - self.overdue_s

    def add(self, due: float, tick: Callable[[float], None]) -> None:
        heappush(self._ticks, (due, next(self._order), tick))
        if self._ticks[0][0] == due:
            self._set_timer()

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_at(self._ticks[0][0] + self.overdue_s, self._ring) if self._ticks else None

    def _ring(self) -> None:
        self.overdue_s += max(self.now - self._ticks[0][0] - self._slack_s, 0.0)
        now = self.now
        while self._ticks and self._ticks[0][0] <= now:
            due, _, tick = heappop(self._ticks)
            tick(due)
            if self.now > now + self._slack_s:  # the transport needs its turn
                break
        self._set_timer()


class Clocks:
    """The two clocks of one agent. Their times are the timetable's."""

    __slots__ = ("_fast_runs", "_host", "_slow_runs", "agent")

    def __init__(self, agent: Agent, host: "Host") -> None:
        self.agent, self._host = agent, host
        self._fast_runs = self._slow_runs = False

    def follow_policy(self, now: float) -> None:
        """Start each clock that stands still and has work."""
        agent, timetable, draw = self.agent, self._host.timetable, self._host.random.expovariate
        if not self._fast_runs and (agent.policy.wants_fast_tick or agent.mailbox.waiting):
            self._fast_runs = True
            timetable.add(now + draw(agent.view.fast_hz), self._fast_tick)
        if not self._slow_runs and agent.policy.wants_slow_tick:
            self._slow_runs = True
            timetable.add(now + draw(agent.view.slow_hz), self._slow_tick)

    def _fast_tick(self, due: float) -> None:
        self._fast_runs = False
        self._host.tick(self.agent, is_fast=True)
        self.follow_policy(due)

    def _slow_tick(self, due: float) -> None:
        self._slow_runs = False
        if self.agent.policy.wants_slow_tick:
            self._host.tick(self.agent, is_fast=False)
        self.follow_policy(due)


class Host:
    """The agents of one process, on the run's clock. They neither tick nor meet an event until `run` is called."""

    def __init__(self, agents: Sequence[Agent], faults: Faults, moments: Sequence[Moment], random: Random) -> None:
        self._loop, self.random = asyncio.get_running_loop(), random
        self.timetable = Timetable(max(agent.view.fast_hz for agent in agents))
        self.agents, self._faults, self._moments = agents, faults, deque(moments)
        self._clocks = {agent.view.address: Clocks(agent, self) for agent in agents}
        self._loads = [(agent, agent.view.bus) for agent in agents if isinstance(agent.view, BusView)]
        self._origin = math.inf  # the loop's time when the run's was 0
        self._start_s = 0.0  # the run's time when these agents started
        self._next_moment: asyncio.TimerHandle | None = None
        self.is_running = False  # set it to False to hold all agents still
        self.error: PolicyError | None = None  # it stops them for good

    @property
    def now(self) -> float:
        return max(self._loop.time() - self._origin, 0.0)

    @property
    def pace(self) -> float:
        """The share of their rate at which the clocks have run."""
        return 1 - self.timetable.overdue_s / max(self.now - self._start_s, LEAST_SLACK_S)

    @property
    def is_idle(self) -> bool:
        return all(agent.is_idle for agent in self.agents)

    def run(self, time_s: float) -> None:
        """Start or go on, having heard that the run's time is `time_s`. News is late, so the latest time wins."""
        is_start = self._origin == math.inf
        self._origin, self.is_running = min(self._origin, self._loop.time() - time_s), True
        if is_start:
            self._start_s = time_s
            while len(self._moments) > 1 and self._moments[1][0] <= time_s:  # of the past, only the last state counts
                self._moments.popleft()
        self._apply_events()
        if is_start:
            self._follow_policies()

    def tick(self, agent: Agent, is_fast: bool) -> None:
        if self.is_running and not self.error:
            try:
                agent.tick(self.now, is_fast)
            except PolicyError as error:
                self.error = error

    def receive(self, recipient: Address, envelope: Envelope) -> None:
        clocks = self._clocks[recipient]
        if not clocks.agent.is_down:
            heappush(clocks.agent.mailbox.waiting, envelope)
            if self._origin < math.inf:
                clocks.follow_policy(self.timetable.now)

    def states(self) -> tuple[float, list[State]]:
        """The run's time, and the states once every event up to that time has been applied."""
        now = self._apply_events() if self._origin < math.inf else 0.0
        return now, [agent.state(now) for agent in self.agents]

    def _apply_events(self) -> float:
        now = self.now
        try:
            while self._moments and self._moments[0][0] <= now:
                time_s, factor = self._moments.popleft()
                for agent, bus in self._loads:
                    agent.change_load(time_s, bus, factor)
                for address in self._faults.crashes.keys() & self._clocks.keys():
                    self._clocks[address].agent.follow_downtimes(time_s, self._faults.downtimes(address))
                self._follow_policies()
        except PolicyError as error:
            self.error = error
        if self._next_moment:
            self._next_moment.cancel()
        if self._moments:
            self._next_moment = self._loop.call_at(self._origin + self._moments[0][0], self._apply_events)
        return now

    def _follow_policies(self) -> None:
        now = self.timetable.now
        for clocks in self._clocks.values():
            clocks.follow_policy(now)
