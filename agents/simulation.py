"""The simulated runtime: all agents' clocks tick in simpy's time, and a message is delivered by a call."""

from heapq import heappop, heappush
from itertools import islice
from math import inf
from random import Random

import simpy

from agents.agent import Agent, mailbox_for
from agents.policy import BusPlan, LinePlan, State
from agents.setup import Setup
from agents.ticker import Ticker
from messaging.mailbox import Trace, Traffic
from messaging.message import Address, Envelope


class Environment(simpy.Environment):
    """Simulated time, which can also be run up to a count of messages."""

    def run_until(self, time_s: float, traffic: Traffic, sent: float = inf) -> None:
        """Until that time, or until so many messages are sent. It is simpy's `step` in a loop, without the call."""
        queue = self._queue
        deadline = self.timeout(max(time_s - self._now, 0))
        while traffic.sent < sent and deadline.callbacks is not None:
            self._now, _, _, event = heappop(queue)
            callbacks = event.callbacks
            event.callbacks = None  # type: ignore[assignment]
            for resume in callbacks:
                resume(event)
            if not event._ok:  # an agent's process has raised
                raise event._value


class Simulation:
    """All the agents of one run. One seeded stream of random numbers serves their clocks and their links."""

    def __init__(self, setup: Setup, trace: Trace | None = None, start_s: float = 0.0) -> None:
        self.traffic = Traffic(dict.fromkeys(setup.policy.messages, 0), trace=trace)
        self._setup = setup
        self._env = Environment(start_s)
        self._tickers: dict[Address, Ticker] = {}
        random = Random(setup.scenario.seed)
        for view in setup.views:
            mailbox = mailbox_for(view, setup.faults, random, self._deliver, self.traffic)
            mailbox.is_in_order = setup.faults.sound_link is not None
            agent = Agent(view, *setup.role_of(view.address), mailbox)
            self._tickers[view.address] = Ticker(agent, agent.tick, self._env, random)

    @property
    def now(self) -> float:
        return self._env.now

    @property
    def tickers(self) -> list[Ticker]:
        """In the order of the setup's views."""
        return list(self._tickers.values())

    @property
    def next_tick_s(self) -> float:
        return self._env.peek()

    @property
    def is_idle(self) -> bool:
        """Whether nothing more will happen, but for the scenario's events."""
        return all(ticker.agent.is_idle for ticker in self._tickers.values())

    @property
    def last_work_s(self) -> float:
        return max(ticker.last_work_s for ticker in self._tickers.values())

    def advance(self, until_sent: int, until_s: float) -> None:
        """Run until so many messages are sent in all, or until that time."""
        self._env.run_until(until_s, self.traffic, until_sent)  # rounding may stop it a hair early; then ask again

    def advance_to(self, time_s: float) -> None:
        self._env.run_until(time_s, self.traffic)

    def apply_crashes(self, time_s: float) -> None:
        """Crash and restart the agents for whom it is time."""
        faults = self._setup.faults
        for address in faults.crashes:
            self._tickers[address].agent.follow_downtimes(time_s, faults.downtimes(address))

    def apply_events(self, time_s: float) -> None:
        """Do what is due at `time_s`, which is now: change the loads, and crash and restart agents."""
        factor = self._setup.scenario.load_factor(time_s)
        for ticker in self._tickers.values():
            ticker.agent.change_load(time_s, factor)
        self.apply_crashes(time_s)
        for ticker in self._tickers.values():
            ticker.follow_policy()

    def states(self, count: int | None = None) -> list[State]:
        """Of all agents, or of the first `count` of them."""
        now = self._env.now
        return [ticker.agent.state(now) for ticker in islice(self._tickers.values(), count)]

    def plans(self) -> list[BusPlan | LinePlan]:
        now = self._env.now
        return [ticker.agent.planned(now) for ticker in self._tickers.values()]

    def sent_by_agent(self) -> dict[Address, int]:
        return {address: ticker.agent.mailbox.sent for address, ticker in self._tickers.items()}

    def _deliver(self, recipient: Address, envelope: Envelope) -> None:
        ticker = self._tickers[recipient]
        heappush(ticker.inbox, envelope)
        if ticker.stopped_fast:  # most messages find it running, and so save the call
            ticker.follow_policy()
