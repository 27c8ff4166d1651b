"""Driving a live run: gather the workers, start them together, and poll them until the observer calls an end.

No message between agents passes through the coordinator. The rules that it keeps:
- The observer is shown only polls that every agent's worker has answered.
- While a worker is missing, the others are held still: multipliers that hear nothing for long would run away.
- A poll is not one instant, so an ending counts only if it is found again while all agents are held still.
"""

import asyncio
import time
from dataclasses import dataclass

from async_opf.live.caveats import live_notes, slowest_pace
from async_opf.live.children import Children
from async_opf.live.local_workers import LocalWorkers
from async_opf.live.poller import Poller, Snapshot
from async_opf.live.protocol import Order
from async_opf.live.roster import Roster
from async_opf.live.server import OwnServer
from async_opf.live.switchboard import Switchboard
from messaging.nats_access import Access
from messaging.nats_bus import Bus
from scenarios.reading.errors import InputError
from study.observe.observer import Ending, Observer
from study.observe.simulated import INTERRUPTED, Outcome
from study.report.table_rows import NOTE
from study.store.journal import Journal

CHECK_INTERVAL_S = 0.05
LEAST_PATIENCE_S = 0.5  # with a poll, before the next one takes its place
LAST_POLLS = 3  # an order to end may be lost like any other message


@dataclass(frozen=True)
class Setup:
    access: Access | None  # None for a server of the run's own
    run: str | None
    shares: list[list[int]]  # the agents of each local worker, by their position in the plan
    remote: list[int]
    wait_s: float


class WorkersLost(Exception):
    """Some agents have no worker, and there is no more hope of one."""


class Coordinator:
    def __init__(
        self, setup: Setup, observer: Observer, journal: Journal, bus: Bus, children: Children, server: OwnServer | None
    ) -> None:
        self._setup, self._observer, self._journal, self._bus, self._server = setup, observer, journal, bus, server
        plan = observer.plan
        self._roster = Roster(plan, setup.remote)
        self._board = Switchboard(plan, journal, bus, self._roster, setup.wait_s)
        self._local = LocalWorkers(children, self._roster, bus.access, self._board.session, plan.scenario.policy.name)
        self._started_at = self._held_s = 0.0

    async def conduct(self) -> Outcome:
        await self._board.open(self._setup.run)
        self._journal.log.info("connected", server=str(self._bus.access), session=self._board.session)
        self._journal.show(f"{NOTE}The session is {self._board.session}, on {self._bus.access}")
        try:
            for agents in self._setup.shares:
                self._local.start(agents)
            ending = await self._observe(await self._gather())
        finally:
            await self._dismiss()
        roster = self._roster
        messages = roster.messages(self._bus.rejected)
        processes = [member.pid for member in (*roster.former, *roster.members.values())]
        return Outcome(ending, messages, live_notes(roster, messages, self._held_s), {"processes": processes})

    @property
    def _now(self) -> float:
        return time.monotonic() - self._started_at if self._roster.has_started else 0.0

    async def _gather(self) -> Snapshot:
        """Until there are states there can be no result, so what goes wrong here is an error."""
        try:
            while not (snapshot := await self._poll("wait")):
                if self._journal.is_interrupted:
                    raise KeyboardInterrupt
        except WorkersLost as lost:
            raise InputError(f"the run did not start: {lost}") from None
        return snapshot

    async def _observe(self, first: Snapshot) -> Ending:
        poller = Poller(self._observer, self._journal, first)
        self._started_at, self._roster.has_started = time.monotonic(), True
        self._journal.log.info("agents started")
        try:
            while not self._journal.is_interrupted:
                if not (snapshot := await self._poll("run")):
                    await self._hold_until_all_answer()
                elif poller.see(snapshot):
                    held = await self._poll("hold")
                    if held and (ending := poller.see(held, must_look=True)):
                        return ending
                    poller.withdraw()
                else:
                    if (pace := slowest_pace(self._roster)) is not None:
                        self._show(f"workers cannot keep up: clocks at {pace:.0%} of their rate")
                    await asyncio.sleep(min(poller.pause_s(self._now), self._setup.wait_s / 4))
            if held := await self._poll("hold"):
                poller.see(held, must_look=True)
        except WorkersLost as lost:
            return Ending("stuck", f"{lost}; the values are from {self._observer.samples[-1].time_s:.1f} s")
        return INTERRUPTED

    async def _hold_until_all_answer(self) -> None:
        since_s = self._now
        while not (self._journal.is_interrupted or await self._poll("hold")):
            pass
        self._journal.log.warning("agents held", from_s=since_s, until_s=self._now)
        self._held_s += self._now - since_s

    async def _poll(self, order: Order) -> Snapshot | None:
        """None unless every worker answers in time. That time grows with how long they have been taking."""
        roster, time_s = self._roster, self._now
        slowest_s = max((member.answer_s for member in roster.members.values()), default=0.0)
        patience_s = min(max(3 * slowest_s, LEAST_PATIENCE_S), self._setup.wait_s / 2)
        number, deadline = self._board.poll(order, time_s), time.monotonic() + patience_s
        departures = len(roster.former)
        while time.monotonic() < deadline and len(roster.former) == departures:
            await self._board.wait_for_news(CHECK_INTERVAL_S)
            if order != "end":
                self._supervise()
            if reports := roster.reports(number):
                return Snapshot(time_s, reports, roster.states(), roster.counts)
        if order != "end" and (missing := roster.missing(patience_s)):
            self._show(f"waiting for {roster.names(missing) if self._bus.is_connected else 'the NATS server'}")
        return None

    def _supervise(self) -> None:
        self._bus.check()
        if self._board.error:
            raise self._board.error
        if self._server and self._server.revive():
            self._journal.log.warning("server restarted")
        if reason := self._local.replace_the_dead():
            raise WorkersLost(reason)
        if self._roster.missing(wait_s := self._setup.wait_s):
            names = self._roster.names(self._roster.missing(wait_s / 2))
            away = "" if self._bus.is_connected else f", as the NATS server at {self._bus.access} is unreachable"
            raise WorkersLost(f"no worker has answered for {names} in {wait_s:g} s{away}")

    async def _dismiss(self) -> None:
        """Workers answer this poll too, so the counts and the trace are complete."""
        asked_at = time.monotonic()
        for _ in range(LAST_POLLS):
            await self._poll("end")
            if all(member.heard_at > asked_at for member in self._roster.members.values()):
                break

    def _show(self, text: str) -> None:
        last = self._observer.samples[-1] if self._observer.samples else None
        self._journal.show(f"{last.messages:,} messages, residual {last.residual:.1e}; {text}" if last else text)
