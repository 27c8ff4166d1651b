"""Driving a live run: gather the workers, start them together, and poll them until the observer calls an end.

No message between agents passes through the coordinator. The rules that it keeps:
- The observer is shown only polls that every agent's worker has answered.
- While a worker is missing, the others are held still: multipliers that hear nothing for long would run away.
- A poll is not one instant, so an ending counts only if it is found again while all agents are held still.
- Every wait for the workers is a poll, and every poll heeds `--wait` and Ctrl-C.
"""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass

from async_opf.live.children import Children
from async_opf.live.local_workers import LocalWorkers
from async_opf.live.poller import Poller, Snapshot
from async_opf.live.protocol import Order
from async_opf.live.roster import Roster
from async_opf.live.server import OwnServer
from async_opf.live.switchboard import Switchboard
from messaging.nats_access import Access
from messaging.nats_transport import Transport
from scenarios.errors import InputError
from study.observe.observer import INTERRUPTED, Ending, Observer
from study.observe.simulated import RuntimeReport
from study.store.journal import NOTE, WARNING, Journal
from study.store.result import Messages

CHECK_INTERVAL_S = 0.05
LEAST_POLL_TIMEOUT_S = 0.5  # before the next poll takes the place of an unanswered one
LAST_POLLS = 3  # an order to end may be lost like any other message
LEAST_PACE = 0.9  # the share of their rate below which the user is told that the clocks run slow


@dataclass(frozen=True)
class Hosting:
    """Where a run's agents are hosted, and how their workers find it. Agents are known by their place in the setup."""

    access: Access | None  # None for a server of the run's own
    run: str | None  # the name by which remote workers join
    shares: list[list[int]]  # the agents of each local worker
    remote: list[int]
    wait_s: float


class WorkersLost(Exception):
    """Some agents have no worker that answers, and there is no more hope of one."""


class Coordinator:
    """Conducts one live run. It is to the workers what the simulation's loop is to simulated agents."""

    def __init__(
        self,
        hosting: Hosting,
        observer: Observer,
        journal: Journal,
        transport: Transport,
        children: Children,
        server: OwnServer | None,
    ) -> None:
        setup = observer.setup
        self._hosting = hosting
        self._observer = observer
        self._journal = journal
        self._transport = transport
        self._server = server
        self._roster = Roster(setup, hosting.remote)
        self._board = Switchboard(setup, journal, transport, self._roster, hosting.wait_s)
        policy = setup.scenario.policy.name
        self._local = LocalWorkers(children, self._roster, transport.access, self._board.session, policy)
        self._started_at = 0.0
        self._held_s = 0.0
        self._told_errors: set[str] = set()

    async def conduct(self) -> RuntimeReport:
        await self._board.open(self._hosting.run)
        self._journal.log.info("connected", server=str(self._transport.access), session=self._board.session)
        self._journal.show(f"{NOTE}The session is {self._board.session}, on {self._transport.access}")
        try:
            for agents in self._hosting.shares:
                self._local.start(agents)
            first = await self._gather()
            ending = await self._observe(first)
        finally:
            await self._dismiss()
        messages = self._roster.messages(self._transport.rejected)
        processes = [member.pid for member in self._roster.everyone]
        return RuntimeReport(ending, messages, self._notes(messages), {"processes": processes})

    @property
    def _now(self) -> float:
        """The run's time, which counts from the agents' start."""
        return time.monotonic() - self._started_at if self._roster.has_started else 0.0

    async def _gather(self) -> Snapshot:
        """Wait for every agent's first state. Until then there can be no result, so what goes wrong is an error."""
        try:
            while not self._journal.is_interrupted:
                snapshot = await self._poll("wait")
                if snapshot:
                    return snapshot
        except WorkersLost as lost:
            raise InputError(f"the run did not start: {lost}") from None
        raise KeyboardInterrupt

    async def _observe(self, first: Snapshot) -> Ending:
        poller = Poller(self._observer, self._journal, first)
        self._started_at = time.monotonic()
        self._roster.has_started = True
        self._journal.log.info("agents started")
        try:
            while not self._journal.is_interrupted:
                snapshot = await self._poll("run")
                if not snapshot:
                    await self._hold_until_all_answer()
                elif poller.see(snapshot):
                    confirmed = await self._look_while_held(poller)
                    if confirmed:
                        return confirmed
                    poller.withdraw()
                else:
                    await self._pause(poller)
            await self._look_while_held(poller)  # so that an interrupted run has the values of one instant too
        except WorkersLost as lost:
            return Ending("stuck", f"{lost}; the values are from {self._observer.samples[-1].time_s:.1f} s")
        return INTERRUPTED

    async def _pause(self, poller: Poller) -> None:
        pace = self._roster.slowest_pace
        if pace < LEAST_PACE:
            self._show(f"workers cannot keep up: clocks at {pace:.0%} of their rate")
        # A worker speaks only when it is polled, so a long pause would make it seem missing.
        await asyncio.sleep(min(poller.pause_s(self._now), self._hosting.wait_s / 4))

    async def _look_while_held(self, poller: Poller) -> Ending | None:
        snapshot = await self._poll("hold")
        return poller.see(snapshot, must_look=True) if snapshot else None

    async def _hold_until_all_answer(self) -> None:
        if self._journal.is_interrupted:  # then the poll was cut short, and nobody need be missing
            return
        since_s = self._now
        while not self._journal.is_interrupted:
            if await self._poll("hold"):
                break
        self._journal.log.warning("agents held", from_s=since_s, until_s=self._now)
        self._held_s += self._now - since_s

    async def _poll(self, order: Order) -> Snapshot | None:
        """Give all workers an order. The answer is None unless every one of them reports in time."""
        roster = self._roster
        time_s = self._now
        timeout_s = self._poll_timeout_s()
        deadline = time.monotonic() + timeout_s
        departures = len(roster.former)
        was_interrupted = self._journal.is_interrupted
        number = self._board.poll(order, time_s)
        while time.monotonic() < deadline:
            await self._board.wait_for_news(CHECK_INTERVAL_S)
            if order != "end":
                self._supervise()
            reports = roster.reports(number)
            if reports:
                return Snapshot(time_s, reports, roster.states(), roster.counts, roster.plans())
            if len(roster.former) > departures:  # the successor has not heard this poll
                break
            if self._journal.is_interrupted and not was_interrupted:  # the polls that follow Ctrl-C get their time
                break
        missing = roster.missing(timeout_s)
        if missing and order != "end":
            awaited = roster.names(missing) if self._transport.is_connected else "the NATS server"
            self._show(f"waiting for {awaited}")
        return None

    def _poll_timeout_s(self) -> float:
        """It grows with how long the workers take, but leaves time to repeat a lost poll within `--wait`."""
        slowest_s = max((member.answer_s for member in self._roster.members.values()), default=0.0)
        timeout_s = max(3 * slowest_s, LEAST_POLL_TIMEOUT_S)
        return min(timeout_s, self._hosting.wait_s / 2)

    def _supervise(self) -> None:
        """Restart what has died, and raise what ends the run."""
        self._tell_new_errors()
        self._transport.check()
        if self._board.error:
            raise self._board.error
        if self._server and self._server.revive():
            self._journal.log.warning("server restarted")
        reason = self._local.replace_the_dead() or self._why_waiting_is_over()
        if reason:
            raise WorkersLost(reason)

    def _why_waiting_is_over(self) -> str | None:
        roster = self._roster
        wait_s = self._hosting.wait_s
        if roster.missing(wait_s):
            names = roster.names(roster.missing(wait_s / 2))  # those that fell silent just after the first, too
            reason = f"no worker has answered for {names} in {wait_s:g} s"
            if not self._transport.is_connected:
                reason += f", as the NATS server at {self._transport.access} is unreachable"
            return reason
        late = roster.late(wait_s)
        if late:
            return (
                f"for {wait_s:g} s, every answer for {roster.names(late)} has come too late; "
                "raise --wait, or use more processes or machines"
            )
        return None

    def _transport_errors(self) -> Counter[str]:
        """Of this process and of every worker."""
        errors = self._transport.errors.copy()
        for counts in self._roster.counts:
            errors.update(counts.errors)
        return errors

    def _tell_new_errors(self) -> None:
        """At once, as a run that never starts has no notes."""
        for cause in self._transport_errors().keys() - self._told_errors:
            self._told_errors.add(cause)
            self._journal.log.warning("transport error", cause=cause)
            self._journal.show(f"{WARNING}NATS: {cause}")

    async def _dismiss(self) -> None:
        """Workers answer this poll too, so the counts and the trace are complete."""
        asked_at = time.monotonic()
        for _ in range(LAST_POLLS):
            await self._poll("end")
            if all(member.heard_at > asked_at for member in self._roster.members.values()):
                break

    def _show(self, text: str) -> None:
        if self._observer.samples:
            last = self._observer.samples[-1]
            text = f"{last.messages:,} messages, residual {last.residual:.1e}; {text}"
        self._journal.show(text)

    def _notes(self, messages: Messages) -> list[str]:
        """What the user should know about the workers and the transport."""
        roster = self._roster
        notes = []
        if roster.slowest_pace < LEAST_PACE:
            notes.append(
                "The workers could not keep up with the clocks: "
                f"in the slowest, they ran at {roster.slowest_pace:.0%} of their rate. "
                "Lower clocks.fast_hz and clocks.slow_hz, or use more processes or machines."
            )
        if round(self._held_s, 1):
            notes.append(
                f"For {self._held_s:.1f} s of this time the agents were held still, as a worker did not answer."
            )
        if roster.former:
            notes.append(
                f"Workers replaced: {len(roster.former)}. Their agents started afresh, "
                "and what a worker sent after its last report is not counted."
            )
        reconnects = max(counts.reconnects for counts in roster.counts)
        if reconnects:
            notes.append(f"Times that a worker lost its connection to the NATS server and regained it: {reconnects}.")
        for cause, count in self._transport_errors().items():
            notes.append(f"Errors that NATS reported, {count:,} of this kind: {cause}.")
        undelivered = sum(counts.published - counts.received for counts in roster.counts)
        if undelivered > 0 and not roster.former:  # a replaced worker's counts are incomplete
            notes.append(
                f"Messages that NATS did not deliver, beside those lost to the scenario's faults: {undelivered:,}."
            )
        if messages.rejected:
            notes.append(f"Malformed or foreign messages that were dropped: {messages.rejected:,}.")
        return notes
