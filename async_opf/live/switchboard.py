"""The coordinator's end of the protocol: it answers workers that join, polls them, and takes their reports."""

import asyncio
import secrets
import time
from contextlib import suppress
from functools import partial

from agents.agent import PolicyError
from agents.plan import Plan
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
from async_opf.live.worker import JOIN_INTERVAL_S, ask
from messaging.nats_bus import Bus
from messaging.nats_wire import Codec, subject
from scenarios.reading.errors import InputError
from study.store.journal import Journal


class Switchboard:
    def __init__(self, plan: Plan, journal: Journal, bus: Bus, roster: Roster, wait_s: float) -> None:
        self._plan, self._journal, self._bus, self._roster, self._wait_s = plan, journal, bus, roster, wait_s
        self.session = secrets.token_hex(12)
        self.error: PolicyError | None = None
        self._policy, self._codec = fingerprint(plan.scenario.policy.name), Codec(plan.policy.messages)
        self._addresses = {view.address for view in plan.views}
        self._polled_at: list[float] = []
        self._news = asyncio.Event()

    async def open(self, run: str | None) -> None:
        """Local workers join under the session's name, and others under the run's."""
        await self._bus.listen(subject(self.session, "report"), self._on_report)
        if run and await ask(self._bus, run, Join(worker=self.session, pid=0, agents=[], policy=None), JOIN_INTERVAL_S):
            raise InputError(f"a run named {run} is going on at {self._bus.access}; choose another --run")
        for name in filter(None, (self.session, run)):
            await self._bus.listen(subject(name, "join"), partial(self._on_join, name))

    def poll(self, order: Order, time_s: float) -> int:
        self._polled_at.append(time.monotonic())
        poll = Poll(
            number=len(self._polled_at),
            order=order,
            time_s=time_s,
            traced={member.worker: member.traced for member in self._roster.members.values()},
            dismissed=[member.worker for member in self._roster.former],
        )
        self._bus.send(subject(self.session, "poll"), poll.encode())
        return poll.number

    async def wait_for_news(self, most_s: float) -> None:
        self._news.clear()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._news.wait(), most_s)

    def _on_join(self, lobby: str, payload: bytes) -> None:
        join = Join.model_validate_json(payload)
        answer: Assignment | Refusal
        try:
            if not (member := self._admit(join)):
                return
            answer = Assignment(
                session=self.session,
                policy=self._policy,
                trace=self._journal.trace is not None,
                wait_s=self._wait_s,
                **share_of(self._plan, member.lives),
            )
        except InputError as error:
            self._journal.log.warning("worker refused", pid=join.pid, reason=str(error))
            answer = Refusal(reason=str(error))
        self._bus.send(subject(lobby, "worker", join.worker), answer.encode())

    def _admit(self, join: Join) -> Member | None:
        if join.protocol != PROTOCOL:
            raise InputError("the worker and the coordinator must be the same version of async-opf")
        if join.policy != self._policy and (join.policy or ":" in self._plan.scenario.policy.name):
            raise InputError(
                f"the run's policy is {self._policy}, and the worker's {join.policy or 'is not given'}; "
                "give the worker --policy with the same name, or with FILE.py:Class for a copy of the same file"
            )
        return self._roster.members.get(join.worker) or self._roster.admit(join)

    def _on_report(self, payload: bytes) -> None:
        report = TO_COORDINATOR.validate_json(payload)
        if not (member := self._roster.members.get(report.worker)):
            if any(former.worker == report.worker for former in self._roster.former):
                return
            raise ValueError("a foreign report")
        if isinstance(report, Failure):
            self.error, member.heard_at = self.error or PolicyError(report.problem), time.monotonic()
        elif 0 < report.poll <= len(self._polled_at):
            is_new = member.report is None
            self._roster.record(member, report)
            member.answer_s = member.heard_at - self._polled_at[report.poll - 1]
            self._write_trace(member, report)
            if is_new:
                self._journal.log.info("worker joined", pid=member.pid, agents=self._roster.names(member.lives))
        self._news.set()

    def _write_trace(self, member: Member, report: Report) -> None:
        if trace := self._journal.trace:
            for time_s, recipient, lost, letter in report.rows[member.traced - report.first_row :]:
                member.traced += 1
                _, _, sender, message = self._codec.decode(letter.encode(), time_s, self._addresses)
                trace(time_s, sender, recipient, message, lost)
