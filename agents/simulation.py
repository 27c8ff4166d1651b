"""The simulated runtime: each agent's two Poisson clocks are simpy processes, and the bus is a call.

A clock that has no work is stopped. The exponential distribution has no memory, so drawing its next tick only when
there is work again gives the same Poisson process, and an idle agent costs no events.
"""

import math
from collections.abc import Generator
from heapq import heappush
from random import Random

import simpy

from agents.agent import Agent, mailbox_for
from agents.plan import Plan
from agents.policy import State
from messaging.mailbox import Trace, Traffic
from messaging.message import Address, Envelope

Ticks = Generator[simpy.Event, None, None]


class Alarm(simpy.Event):
    """A timeout that a process can wait for before it is known when it will be due."""

    def ring_in(self, delay: float) -> None:
        self._ok, self._value = True, None
        self.env.schedule(self, delay=delay)


class Clocks:
    """The two clocks of one agent."""

    __slots__ = ("_alarm", "_env", "_random", "_slow", "_slow_pace", "agent", "last_work_s")

    def __init__(self, agent: Agent, env: simpy.Environment, random: Random) -> None:
        self.agent, self._env, self._random = agent, env, random.random
        self._alarm: Alarm | None = None  # set while the fast clock is stopped
        self._slow: simpy.Process | None = None
        self._slow_pace = 0.0  # at which the slow clock runs now
        self.last_work_s = 0.0
        env.process(self._fast_clock())
        self.follow_policy()

    def receive(self, envelope: Envelope) -> None:
        heappush(self.agent.mailbox.waiting, envelope)
        if self._alarm:
            self._start_fast_clock()

    def follow_policy(self) -> None:
        """Start or quicken the clocks, if the policy has new work."""
        policy = self.agent.policy
        if self._alarm and policy.wants_fast_tick:
            self._start_fast_clock()
        if policy.slow_pace > self._slow_pace:
            self._slow_pace = policy.slow_pace
            self._slow = self._env.process(self._slow_clock())

    def _start_fast_clock(self) -> None:
        assert self._alarm
        self._alarm.ring_in(self._wait(self.agent.view.fast_hz))
        self._alarm = None

    def _wait(self, rate_hz: float) -> float:
        return -math.log(1.0 - self._random()) / rate_hz

    def _fast_clock(self) -> Ticks:
        agent, env, rate_hz = self.agent, self._env, self.agent.view.fast_hz
        while True:
            if agent.policy.wants_fast_tick or agent.mailbox.waiting:
                yield simpy.Timeout(env, self._wait(rate_hz))
            else:
                self._alarm = Alarm(env)
                yield self._alarm
            self.last_work_s = now = env.now
            agent.tick(now, True)
            if agent.policy.slow_pace > self._slow_pace:
                self.follow_policy()

    def _slow_clock(self) -> Ticks:
        agent, env = self.agent, self._env
        while pace := self._slow_pace:
            yield simpy.Timeout(env, self._wait(agent.view.slow_hz * pace))
            if env.active_process is not self._slow:  # a quicker one has taken over
                return
            # If the policy has slowed down since this tick was drawn, thinning makes up for it.
            if agent.policy.slow_pace >= pace or self._random() * pace < agent.policy.slow_pace:
                self.last_work_s = now = env.now
                agent.tick(now, False)
            self._slow_pace = agent.policy.slow_pace
            if self._alarm:
                self.follow_policy()


class Simulation:
    def __init__(self, plan: Plan, trace: Trace | None = None) -> None:
        self._plan, self._env = plan, simpy.Environment()
        self.traffic = Traffic(dict.fromkeys(plan.policy.messages, 0), trace=trace)
        self._clocks: dict[Address, Clocks] = {}
        random = Random(plan.scenario.seed)
        for view in plan.views:
            mailbox = mailbox_for(view, plan.faults, random, self._deliver, self.traffic)
            self._clocks[view.address] = Clocks(Agent(view, plan.policy, plan.options, mailbox), self._env, random)

    @property
    def now(self) -> float:
        return self._env.now

    @property
    def is_idle(self) -> bool:
        """Whether nothing more will happen, but for events."""
        agents = (clocks.agent for clocks in self._clocks.values())
        return not any(a.policy.wants_fast_tick or a.policy.slow_pace or a.mailbox.waiting for a in agents)

    @property
    def last_work_s(self) -> float:
        return max(clocks.last_work_s for clocks in self._clocks.values())

    def advance(self, until_sent: int, until_s: float) -> None:
        """Run until so many messages are sent in all, or until that time."""
        env, traffic = self._env, self.traffic
        due = env.timeout(max(until_s - env.now, 0))  # rounding may leave it a hair early; the caller then asks again
        while traffic.sent < until_sent and due.callbacks is not None:
            env.step()

    def apply_events(self, time_s: float) -> None:
        """Do what is due at `time_s`, which is now: change the loads, and crash and restart agents."""
        plan, factor = self._plan, self._plan.scenario.load_factor(time_s)
        for bus, view in zip(plan.grid.buses, plan.views, strict=False):
            self._clocks[view.address].agent.change_load(time_s, bus.load * factor)
        for address in plan.faults.crashes:
            self._clocks[address].agent.follow_downtimes(time_s, plan.faults.downtimes(address))
        for clocks in self._clocks.values():
            clocks.follow_policy()

    def states(self) -> list[State]:
        now = self._env.now
        return [clocks.agent.state(now) for clocks in self._clocks.values()]

    def sent_by_agent(self) -> dict[Address, int]:
        return {address: clocks.agent.mailbox.sent for address, clocks in self._clocks.items()}

    def _deliver(self, recipient: Address, envelope: Envelope) -> None:
        self._clocks[recipient].receive(envelope)
