"""The simulated runtime: each agent's two Poisson clocks are simpy processes, and the bus is a call.

A clock that has no work is stopped. The exponential distribution has no memory, so drawing its next tick only when
there is work again gives the same Poisson process, and an idle agent costs no events.
"""

from collections.abc import Generator
from heapq import heappop, heappush
from math import inf, log
from random import Random

import simpy
from simpy.events import NORMAL

from agents.agent import Agent, mailbox_for
from agents.policy import State
from agents.setup import Setup
from messaging.mailbox import Trace, Traffic
from messaging.message import Address, Envelope

Ticks = Generator[simpy.Event, None, None]


class Tick(simpy.Event):
    """A clock's tick. Unlike a timeout, it is awaited before it is known when it will be due, and it is used again."""

    _ok, _value = True, None


class Environment(simpy.Environment):
    def run_until(self, time_s: float, traffic: Traffic, sent: float = inf) -> None:
        """Until that time, or until so many messages are sent. It is `step` in a loop, without the call."""
        queue, due = self._queue, self.timeout(max(time_s - self._now, 0))
        while traffic.sent < sent and due.callbacks is not None:
            self._now, _, _, event = heappop(queue)
            callbacks, event.callbacks = event.callbacks, None  # type: ignore[assignment]
            for resume in callbacks:
                resume(event)
            if not event._ok:  # an agent's process has raised
                raise event._value


class Clocks:
    """The two clocks of one agent. A clock that stands still waits for a tick that is not scheduled yet."""

    __slots__ = (
        "_env",
        "_fast_s",
        "_random",
        "_slow_s",
        "agent",
        "inbox",
        "last_work_s",
        "stopped_fast",
        "stopped_slow",
    )

    def __init__(self, agent: Agent, env: simpy.Environment, random: Random) -> None:
        self.agent, self.inbox, self._env, self._random = agent, agent.mailbox.waiting, env, random.random
        self._fast_s, self._slow_s = 1 / agent.view.fast_hz, 1 / agent.view.slow_hz
        self.stopped_fast: Tick | None = None
        self.stopped_slow: Tick | None = None
        self.last_work_s = 0.0
        env.process(self._fast_clock())
        env.process(self._slow_clock())

    def follow_policy(self) -> None:
        """Start each clock that stands still and has work."""
        if self.stopped_fast and self.agent.policy.wants_fast_tick:
            self.start_fast(self.stopped_fast)
        if self.stopped_slow and self.agent.policy.wants_slow_tick:
            self._env.schedule(self.stopped_slow, NORMAL, -self._slow_s * log(1.0 - self._random()))
            self.stopped_slow = None

    def follow_news(self, now: float) -> None:
        """The agent has been told something between its ticks."""
        self.last_work_s, policy = now, self.agent.policy
        if policy.wants_fast_tick or policy.wants_slow_tick:
            self.follow_policy()

    def start_fast(self, tick: Tick) -> None:
        self._env.schedule(tick, NORMAL, -self._fast_s * log(1.0 - self._random()))
        self.stopped_fast = None

    def _fast_clock(self) -> Ticks:
        agent, env, inbox, tick = self.agent, self._env, self.inbox, Tick(self._env)
        period_s, random = self._fast_s, self._random
        while True:
            tick.callbacks = []
            if inbox or agent.policy.wants_fast_tick:
                env.schedule(tick, NORMAL, -period_s * log(1.0 - random()))
            else:
                self.stopped_fast = tick
            yield tick
            self.last_work_s = now = env.now
            agent.tick(now, True)
            if self.stopped_slow and agent.policy.wants_slow_tick:
                self.follow_policy()

    def _slow_clock(self) -> Ticks:
        agent, env, tick = self.agent, self._env, Tick(self._env)
        while True:
            tick.callbacks, self.stopped_slow = [], tick
            self.follow_policy()
            yield tick
            if agent.policy.wants_slow_tick:
                self.last_work_s = now = env.now
                agent.tick(now, False)


class Simulation:
    def __init__(self, setup: Setup, trace: Trace | None = None, start_s: float = 0.0) -> None:
        self._setup, self._env = setup, Environment(start_s)
        self.traffic = Traffic(dict.fromkeys(setup.policy.messages, 0), trace=trace)
        self._clocks: dict[Address, Clocks] = {}
        random = Random(setup.scenario.seed)
        for view in setup.views:
            mailbox = mailbox_for(view, setup.faults, random, self._deliver, self.traffic)
            mailbox.is_in_order = setup.faults.sound_link is not None
            self._clocks[view.address] = Clocks(Agent(view, setup.policy, setup.options, mailbox), self._env, random)

    @property
    def now(self) -> float:
        return self._env.now

    @property
    def clocks(self) -> list[Clocks]:
        """In the order of the setup's views."""
        return list(self._clocks.values())

    @property
    def next_tick_s(self) -> float:
        return self._env.peek()

    @property
    def is_idle(self) -> bool:
        """Whether nothing more will happen, but for events."""
        return all(clocks.agent.is_idle for clocks in self._clocks.values())

    @property
    def last_work_s(self) -> float:
        return max(clocks.last_work_s for clocks in self._clocks.values())

    def advance(self, until_sent: int, until_s: float) -> None:
        """Run until so many messages are sent in all, or until that time."""
        self._env.run_until(until_s, self.traffic, until_sent)  # rounding may stop it a hair early; then ask again

    def advance_to(self, time_s: float) -> None:
        self._env.run_until(time_s, self.traffic)

    def apply_crashes(self, time_s: float) -> None:
        """Crash and restart the agents for whom it is time."""
        for address in self._setup.faults.crashes:
            self._clocks[address].agent.follow_downtimes(time_s, self._setup.faults.downtimes(address))

    def apply_events(self, time_s: float) -> None:
        """Do what is due at `time_s`, which is now: change the loads, and crash and restart agents."""
        setup, factor = self._setup, self._setup.scenario.load_factor(time_s)
        for bus, view in zip(setup.grid.buses, setup.views, strict=False):
            self._clocks[view.address].agent.change_load(time_s, bus, factor)
        self.apply_crashes(time_s)
        for clocks in self._clocks.values():
            clocks.follow_policy()

    def states(self) -> list[State]:
        now = self._env.now
        return [clocks.agent.state(now) for clocks in self._clocks.values()]

    def sent_by_agent(self) -> dict[Address, int]:
        return {address: clocks.agent.mailbox.sent for address, clocks in self._clocks.items()}

    def _deliver(self, recipient: Address, envelope: Envelope) -> None:
        clocks = self._clocks[recipient]
        heappush(clocks.inbox, envelope)
        if clocks.stopped_fast:
            clocks.start_fast(clocks.stopped_fast)
