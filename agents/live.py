"""The live runtime: the agents' clocks tick in real time, on an asyncio timer. The transport is the caller's."""

import asyncio
import math
from collections import deque
from collections.abc import Sequence
from functools import partial
from heapq import heappush
from random import Random

import simpy
from simpy.events import NORMAL, EventPriority

from agents.agent import Agent, PolicyError
from agents.policy import State
from agents.ticker import Ticker
from messaging.faults import Faults
from messaging.message import Address, Envelope

Moment = tuple[float, float]  # a time at which an event begins or ends, and the factor on the loads from then on

# How late a tick may be.
LEAST_GRACE_S = 0.002  # the event loop's timers are no finer than this
GRACE_PERIODS = 0.5  # of the fastest clock


class Timetable(simpy.Environment):
    """The coming ticks of one process, each of which is carried out when real time reaches it.

    A tick may be a little late. Beyond that the timetable stands still, so that in a process that cannot keep up all
    clocks slow down alike. Otherwise the slow clocks would gain on the fast ones, and a policy could turn unstable.
    """

    def __init__(self, fastest_hz: float) -> None:
        super().__init__()
        self.overdue_s = 0.0  # for how long it has stood still
        self._loop = asyncio.get_running_loop()
        self._grace_s = max(LEAST_GRACE_S, GRACE_PERIODS / fastest_hz)
        self._timer: asyncio.TimerHandle | None = None
        self._is_ticking = False

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        """After a tick, the delay counts from when that tick was due. Otherwise it counts from the present."""
        if self._is_ticking:
            super().schedule(event, priority, delay)
            return
        self._now = self._present_s
        is_next = self._now + delay < self.peek()
        super().schedule(event, priority, delay)
        if is_next:
            self._set_timer()

    @property
    def _present_s(self) -> float:
        return self._loop.time() - self.overdue_s

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self.peek() < math.inf:
            self._timer = self._loop.call_at(self.peek() + self.overdue_s, self._run_due_ticks)

    def _run_due_ticks(self) -> None:
        lateness_s = self._present_s - self.peek()
        self.overdue_s += max(lateness_s - self._grace_s, 0.0)
        began_s = self._present_s
        self._is_ticking = True
        try:
            while self.peek() <= began_s:
                self.step()
                if self._present_s > began_s + self._grace_s:  # the transport needs its turn
                    break
        finally:
            self._is_ticking = False
            self._set_timer()


class Host:
    """The agents of one process, on the run's clock. They neither tick nor meet an event until `run` is called."""

    def __init__(self, agents: Sequence[Agent], faults: Faults, moments: Sequence[Moment], random: Random) -> None:
        self.agents = agents
        self.is_running = False  # set it to False to hold all agents still
        self.error: PolicyError | None = None  # it stops them for good
        self._by_address = {agent.view.address: agent for agent in agents}
        self._faults = faults
        self._moments = deque(moments)
        self._random = random
        self._loop = asyncio.get_running_loop()
        self._timetable = Timetable(max(agent.view.fast_hz for agent in agents))
        self._tickers: dict[Address, Ticker] = {}  # there are none before the start
        self._origin = math.inf  # the loop's time when the run's was 0
        self._start_s = 0.0  # the run's time when these agents started
        self._next_moment: asyncio.TimerHandle | None = None

    @property
    def now(self) -> float:
        return max(self._loop.time() - self._origin, 0.0)

    @property
    def pace(self) -> float:
        """The share of their rate at which the clocks have run."""
        return 1 - self._timetable.overdue_s / max(self.now - self._start_s, LEAST_GRACE_S)

    @property
    def is_idle(self) -> bool:
        return all(agent.is_idle for agent in self.agents)

    def run(self, time_s: float) -> None:
        """Start or go on, having heard that the run's time is `time_s`. News is late, so the latest time wins."""
        self._origin = min(self._origin, self._loop.time() - time_s)
        self.is_running = True
        if not self._tickers:
            self._start(time_s)
        self._apply_events()

    def receive(self, recipient: Address, envelope: Envelope) -> None:
        agent = self._by_address[recipient]
        if agent.is_down:
            return
        heappush(agent.mailbox.waiting, envelope)
        if self._tickers:
            self._tickers[recipient].follow_policy()

    def states(self) -> tuple[float, list[State]]:
        """The run's time, and the states once every event up to that time has been applied."""
        now = self._apply_events() if self._tickers else 0.0
        return now, [agent.state(now) for agent in self.agents]

    def _start(self, time_s: float) -> None:
        self._start_s = time_s
        while len(self._moments) > 1 and self._moments[1][0] <= time_s:  # of the past, only the last state counts
            self._moments.popleft()
        for address, agent in self._by_address.items():
            self._tickers[address] = Ticker(agent, partial(self._tick, agent), self._timetable, self._random)

    def _tick(self, agent: Agent, _due_s: float, is_fast: bool) -> None:
        """The agent is told the run's time, which all processes share, and not the timetable's."""
        if not self.is_running or self.error:
            return
        try:
            agent.tick(self.now, is_fast)
        except PolicyError as error:
            self.error = error

    def _apply_events(self) -> float:
        """Apply those that are due, and set a timer for the next. Returns the time up to which they are applied."""
        now = self.now
        try:
            while self._moments and self._moments[0][0] <= now:
                self._apply(*self._moments.popleft())
        except PolicyError as error:
            self.error = error
        if self._next_moment:
            self._next_moment.cancel()
        if self._moments:
            self._next_moment = self._loop.call_at(self._origin + self._moments[0][0], self._apply_events)
        return now

    def _apply(self, time_s: float, load_factor: float) -> None:
        for agent in self.agents:
            agent.change_load(time_s, load_factor)
        for address in self._faults.crashes.keys() & self._by_address.keys():
            self._by_address[address].follow_downtimes(time_s, self._faults.downtimes(address))
        for ticker in self._tickers.values():
            ticker.follow_policy()
