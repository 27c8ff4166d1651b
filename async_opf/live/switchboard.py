"""The coordinator's end of the protocol: it answers workers that join, polls them, and takes their reports."""

import asyncio
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from agents.agent import PolicyError
from agents.setup import Setup
from async_opf.live.protocol import (
    PROTOCOL,
    TO_COORDINATOR,
    Assignment,
    Failure,
    Join,
    Order,
    Poll,
    Refusal,
    Report,
    fingerprint,
    share_of,
)
from async_opf.live.roster import Member, Roster
from async_opf.live.worker import JOIN_INTERVAL_S, ask_to_join
from messaging.nats_transport import Transport
from messaging.nats_wire import Codec, subject
from scenarios.errors import InputError
from study.store.journal import Journal

FIRST_RESEND_S = 1.0  # before an assignment that may have been lost is sent again


@dataclass
class Offer:
    """A worker's assignment, from its first `Join` until its first report.

    The worker repeats `Join` for as long as this takes to encode and to arrive, which on a large feeder is many
    seconds. So it is encoded once, and the pause before it is sent again doubles each time.
    """

    payload: bytes
    pause_s: float
    due_at: float = 0.0


class Switchboard:
    """Turns what the workers send into entries of the roster and rows of the trace."""

    def __init__(self, setup: Setup, journal: Journal, transport: Transport, roster: Roster, wait_s: float) -> None:
        self.session = secrets.token_hex(12)
        self.error: PolicyError | None = None  # the first that a worker has reported
        self._setup = setup
        self._journal = journal
        self._transport = transport
        self._roster = roster
        self._wait_s = wait_s
        self._policy = fingerprint(setup.scenario.policy.name)
        self._codec = Codec(setup.policy.messages)
        self._addresses = {view.address for view in setup.views}
        self._offers: dict[str, Offer] = {}  # by worker
        self._polled_at: list[float] = []
        self._news = asyncio.Event()

    async def open(self, run: str | None) -> None:
        """Local workers join under the session's name, and others under the run's."""
        await self._transport.listen(subject(self.session, "report"), self._on_report)
        lobbies = [self.session]
        if run:
            await self._require_free_name(run)
            lobbies.append(run)
        for lobby in lobbies:
            await self._transport.listen(subject(lobby, "join"), partial(self._on_join, lobby))

    def poll(self, order: Order, time_s: float) -> int:
        """Send a poll to all workers, and return its number."""
        self._polled_at.append(time.monotonic())
        poll = Poll(
            number=len(self._polled_at),
            order=order,
            time_s=time_s,
            traced={member.worker: member.traced for member in self._roster.members.values()},
            dismissed=[member.worker for member in self._roster.former],
        )
        self._transport.send(subject(self.session, "poll"), poll.encode())
        return poll.number

    async def wait_for_news(self, most_s: float) -> None:
        self._news.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(most_s):
                await self._news.wait()

    async def _require_free_name(self, run: str) -> None:
        """Another coordinator of this name would refuse a worker that has no agents, and so give itself away."""
        probe = Join(worker=self.session, pid=0, agents=[], policy=None)
        if await ask_to_join(self._transport, run, probe, JOIN_INTERVAL_S):
            raise InputError(f"a run named {run} is going on at {self._transport.access}; choose another --run")

    def _on_join(self, lobby: str, payload: bytes) -> None:
        join = Join.model_validate_json(payload)
        reply_to = subject(lobby, "worker", join.worker)
        try:
            member = self._admit(join)
        except InputError as error:
            self._journal.log.warning("worker refused", pid=join.pid, reason=str(error))
            self._transport.send(reply_to, Refusal(reason=str(error)).encode())
            return
        if member and not member.report:  # a worker that has reported has its assignment
            self._offer(member, reply_to)

    def _admit(self, join: Join) -> Member | None:
        if join.protocol != PROTOCOL:
            raise InputError("the worker and the coordinator must be the same version of async-opf")
        is_custom = ":" in self._setup.scenario.policy.name  # a built-in policy need not be named to the worker
        if join.policy != self._policy and (join.policy or is_custom):
            raise InputError(
                f"the run's policy is {self._policy}, and the worker's {join.policy or 'is not given'}; "
                "give the worker --policy with the same name, or with FILE.py:Class for a copy of the same file"
            )
        return self._roster.members.get(join.worker) or self._roster.admit(join)

    def _offer(self, member: Member, reply_to: str) -> None:
        if member.worker not in self._offers:
            self._offers[member.worker] = Offer(self._assignment(member).encode(), FIRST_RESEND_S)
            member.heard_at = time.monotonic()  # the time until now was the coordinator's, not the worker's
        offer = self._offers[member.worker]
        if time.monotonic() >= offer.due_at:
            self._transport.send(reply_to, offer.payload)
            offer.due_at = time.monotonic() + offer.pause_s
            offer.pause_s *= 2

    def _assignment(self, member: Member) -> Assignment:
        return Assignment(
            session=self.session,
            policy=self._policy,
            trace=self._journal.trace is not None,
            wait_s=self._wait_s,
            **share_of(self._setup, member.lives),
        )

    def _on_report(self, payload: bytes) -> None:
        report = TO_COORDINATOR.validate_json(payload)
        member = self._roster.members.get(report.worker)
        if not member:
            if self._roster.has_dismissed(report.worker):
                return
            raise ValueError("a foreign report")
        if isinstance(report, Failure):
            self.error = self.error or PolicyError(report.problem)
            member.heard_at = time.monotonic()
        elif 0 < report.poll <= len(self._polled_at):
            self._take(member, report)
        self._news.set()

    def _take(self, member: Member, report: Report) -> None:
        is_first = member.report is None
        self._roster.record(member, report, is_late=report.poll < len(self._polled_at))
        member.answer_s = member.heard_at - self._polled_at[report.poll - 1]
        self._write_trace(member, report)
        if is_first:
            self._offers.pop(member.worker, None)
            self._journal.log.info("worker joined", pid=member.pid, agents=self._roster.names(member.lives))

    def _write_trace(self, member: Member, report: Report) -> None:
        trace = self._journal.trace
        if not trace:
            return
        # A worker repeats its rows until a poll tells it that they have arrived.
        new_rows = report.rows[member.traced - report.first_row :]
        for time_s, recipient, lost, letter in new_rows:
            member.traced += 1
            _, _, sender, message = self._codec.decode(letter.encode(), time_s, self._addresses)
            trace(time_s, sender, recipient, message, lost)
