"""An agent's two Poisson clocks, as simpy processes. A simulated and a live run differ only in their environment.

A clock that has no work is stopped. The exponential distribution has no memory, so drawing its next tick only when
there is work again gives the same Poisson process, and an idle agent costs no events.
"""

from collections.abc import Callable, Generator
from math import log
from random import Random

import simpy
from simpy.events import NORMAL

from agents.agent import Agent

Ticks = Generator[simpy.Event, None, None]
OnTick = Callable[[float, bool], None]  # the time, and whether it is the fast clock that ticks


class Tick(simpy.Event):
    """A clock's tick. Unlike a timeout, it is awaited before it is known when it will be due, and it is used again."""

    _ok = True
    _value = None


class Ticker:
    """Runs the two clocks of one agent, and calls `on_tick` at each of their ticks.

    A clock that stands still waits for a tick that is not scheduled yet. To start the clock is to schedule that tick.
    """

    __slots__ = (
        "_env",
        "_fast_period_s",
        "_on_tick",
        "_slow_period_s",
        "_stopped_slow",
        "_uniform",
        "agent",
        "inbox",
        "last_work_s",
        "stopped_fast",
    )

    def __init__(self, agent: Agent, on_tick: OnTick, env: simpy.Environment, random: Random) -> None:
        self.agent = agent
        self.last_work_s = 0.0  # when it last ticked or was told something
        self._on_tick = on_tick
        self.inbox = agent.mailbox.waiting
        self._env = env
        self._uniform = random.random
        self._fast_period_s = 1 / agent.view.fast_hz
        self._slow_period_s = 1 / agent.view.slow_hz
        self.stopped_fast: Tick | None = None
        self._stopped_slow: Tick | None = None
        env.process(self._fast_clock())
        env.process(self._slow_clock())

    def follow_policy(self) -> None:
        """Start each clock that stands still and has work. Mail is work for the fast one."""
        if self.stopped_fast and (self.inbox or self.agent.policy.wants_fast_tick):
            self._start(self.stopped_fast, self._fast_period_s)
            self.stopped_fast = None
        if self._stopped_slow and self.agent.policy.wants_slow_tick:
            self._start(self._stopped_slow, self._slow_period_s)
            self._stopped_slow = None

    def follow_news(self, now: float) -> None:
        """The agent has been told something between its ticks."""
        self.last_work_s = now
        policy = self.agent.policy
        if policy.wants_fast_tick or policy.wants_slow_tick:
            self.follow_policy()

    def _start(self, tick: Tick, period_s: float) -> None:
        """Schedule the tick after an exponential wait with that mean."""
        self._env.schedule(tick, NORMAL, -period_s * log(1.0 - self._uniform()))

    def _fast_clock(self) -> Ticks:
        # This loop runs for almost every message, so it holds what it needs in local names, and spells `_start` out.
        agent = self.agent
        env = self._env
        inbox = self.inbox
        on_tick = self._on_tick
        period_s = self._fast_period_s
        uniform = self._uniform
        tick = Tick(env)
        while True:
            tick.callbacks = []
            if inbox or agent.policy.wants_fast_tick:
                env.schedule(tick, NORMAL, -period_s * log(1.0 - uniform()))
            else:
                self.stopped_fast = tick
            yield tick
            self.last_work_s = now = env.now
            on_tick(now, True)
            if self._stopped_slow and agent.policy.wants_slow_tick:
                self.follow_policy()

    def _slow_clock(self) -> Ticks:
        tick = Tick(self._env)
        while True:
            tick.callbacks = []
            self._stopped_slow = tick
            self.follow_policy()
            yield tick
            if self.agent.policy.wants_slow_tick:
                self.last_work_s = now = self._env.now
                self._on_tick(now, False)
