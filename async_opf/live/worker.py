"""A worker: it joins a run, hosts its share of the agents, and answers the coordinator's polls."""

import asyncio
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from functools import partial
from random import Random

from pydantic import TypeAdapter, ValidationError

from agents.agent import Agent, PolicyError, describe, mailbox_for
from agents.live import Host
from agents.policy import BusState, LineState, State, View
from agents.registry import BUILT_IN, find_policy, parse_options
from async_opf.live.protocol import (
    TO_WORKER,
    Assignment,
    Control,
    Counts,
    Failure,
    Join,
    Poll,
    Refusal,
    Report,
    TraceRow,
    fingerprint,
)
from async_opf.live.views import packed_plan
from messaging.mailbox import Traffic
from messaging.message import Address, Envelope, Message
from messaging.nats_access import Access, ServerError
from messaging.nats_transport import Transport, open_transport
from messaging.nats_wire import Codec, subject
from scenarios.errors import InputError, listing

JOIN_INTERVAL_S = 0.5
CHECK_INTERVAL_S = 0.1
EXTRA_WAIT_S = 10.0  # beyond the coordinator's --wait, so that it is the one to call the end

_STATES: TypeAdapter[BusState | LineState] = TypeAdapter(BusState | LineState)


class WorkerSettings(Control):
    """What a worker is started with."""

    worker: str
    access: Access
    run: str
    agents: list[str]
    policy: str | None  # a built-in name, or FILE.py:Class on this machine
    wait_s: float


class Worker:
    """Connects the agents of one assignment to NATS, and starts, holds and reports them as the polls say."""

    def __init__(self, settings: WorkerSettings, transport: Transport, assignment: Assignment) -> None:
        self._settings = settings
        self._transport = transport
        self._assignment = assignment
        self._host: Host | None = None
        self._error: InputError | None = None
        self._is_over = False
        self._newest_poll: Poll | None = None
        self._is_polled = asyncio.Event()
        self._heard_at = time.monotonic()
        self._published = 0
        self._received = 0
        self._rows: list[TraceRow] = []  # those that the coordinator has not confirmed
        self._first_row = 0  # the number of the first of them

    async def serve(self) -> None:
        """Until the run ends. A policy's error is told at every poll until then, and raised afterwards."""
        session = self._assignment.session
        try:
            self._host = self._make_host()
            for view in self._assignment.views:
                await self._transport.listen(subject(session, "agent", view.address), partial(self._receive, view))
        except InputError as error:
            self._error = error
        await self._transport.listen(subject(session, "poll"), self._on_poll)
        self._heard_at = time.monotonic()
        while not self._is_over:
            poll = await self._next_poll()
            self._transport.send(subject(session, "report"), self._answer(poll).encode())
        if self._error:
            raise self._error

    def _on_poll(self, payload: bytes) -> None:
        """Only the newest poll is kept. A report is costly, and answering a backlog would make each one later still."""
        poll = Poll.model_validate_json(payload)
        if not self._newest_poll or poll.number > self._newest_poll.number:
            self._newest_poll = poll
            self._heard_at = time.monotonic()
            self._is_polled.set()

    async def _next_poll(self) -> Poll:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(CHECK_INTERVAL_S):
                    await self._is_polled.wait()
            self._transport.check()
            if self._newest_poll and self._is_polled.is_set():
                self._is_polled.clear()
                return self._newest_poll
            self._require_recent_poll()

    def _require_recent_poll(self) -> None:
        silence_s = time.monotonic() - self._heard_at
        if silence_s > self._assignment.wait_s + EXTRA_WAIT_S:
            transport = self._transport
            who = "the coordinator" if transport.is_connected else f"the NATS server at {transport.access}"
            raise self._error or InputError(f"{who} has been silent for {silence_s:.0f} s")

    def _make_host(self) -> Host:
        assignment = self._assignment
        if not self._settings.policy and assignment.policy not in BUILT_IN:
            raise InputError(f"the run's policy is {assignment.policy}: start the worker with --policy FILE.py:Class")
        policy = find_policy(self._settings.policy or assignment.policy)
        faults = assignment.faults
        try:
            options = parse_options(policy, assignment.options)
        except ValidationError as error:
            raise InputError(f"the policy's options do not suit a worker's copy of it: {describe(error)}") from None
        self._codec = Codec(policy.messages)
        self._traffic = Traffic(dict.fromkeys(policy.messages, 0), trace=self._trace if assignment.trace else None)
        first = assignment.views[0]
        random = Random(f"{assignment.seed} {first.address} {first.restarts}")  # no two workers draw alike
        recipients = {neighbour for view in assignment.views for neighbour in view.neighbours}
        self._subjects = {address: subject(assignment.session, "agent", address) for address in recipients}
        agents = [
            Agent(view, policy, options, mailbox_for(view, faults, random, self._publish, self._traffic))
            for view in assignment.views
        ]
        return Host(agents, faults, assignment.moments, random)

    def _publish(self, recipient: Address, envelope: Envelope) -> None:
        assert self._host
        self._transport.send(self._subjects[recipient], self._codec.encode(envelope, self._host.now))
        self._published += 1
        if not self._transport.is_connected:  # no order to hold could reach it
            self._host.is_running = False

    def _receive(self, view: View, payload: bytes) -> None:
        assert self._host
        envelope = self._codec.decode(payload, self._host.now, view.neighbours)
        self._host.receive(view.address, envelope)
        self._received += 1

    def _trace(self, time_s: float, sender: Address, recipient: Address, message: Message, lost: bool) -> None:
        letter = self._codec.encode((0.0, 1, sender, message), 0.0)  # a trace has no use for its number or delay
        self._rows.append((time_s, recipient, lost, letter.decode()))

    def _answer(self, poll: Poll) -> Report | Failure:
        worker = self._settings.worker
        is_dismissed = worker in poll.dismissed
        if is_dismissed:
            self._error = InputError("this worker fell silent, and another has taken over its agents")
        self._is_over = poll.order == "end" or is_dismissed
        if self._host:
            self._host.is_running = False  # every order but "run" holds the agents still
        if self._host and not self._error:
            try:
                return self._obey(poll, self._host)
            except PolicyError as error:
                self._error = error
        return Failure(worker=worker, problem=str(self._error))

    def _obey(self, poll: Poll, host: Host) -> Report:
        if poll.order == "run":
            host.run(poll.time_s)
        time_s, states = host.states()
        if host.error:
            raise host.error
        arrived = poll.traced.get(self._settings.worker, self._first_row)
        del self._rows[: arrived - self._first_row]
        self._first_row = arrived
        counts = Counts(
            by_type={kind.__name__: count for kind, count in self._traffic.by_type.items()},
            by_agent={agent.view.address: agent.mailbox.sent for agent in host.agents},
            sent_bytes=self._traffic.sent_bytes,
            lost=self._traffic.lost,
            published=self._published,
            received=self._received,
            rejected=self._transport.rejected,
            reconnects=self._transport.reconnects,
            errors=self._transport.errors,
            pace=host.pace,
        )
        return Report(
            worker=self._settings.worker,
            poll=poll.number,
            time_s=time_s,
            states=list(map(_plain, self._assignment.views, states)),
            plans=[packed_plan(agent.planned(time_s)) for agent in host.agents if agent.view.periods],
            is_idle=host.is_idle,
            counts=counts,
            first_row=self._first_row,
            rows=self._rows,
        )


def _plain(view: View, state: State) -> BusState | LineState:
    """A policy's state may be of a subclass, and hold integers or numpy values."""
    kind = BusState if isinstance(state, BusState) else LineState
    values = {field.name: getattr(state, field.name) for field in fields(kind)}
    try:
        if isinstance(state, BusState):
            values["setpoints"] = list(map(complex, values["setpoints"]))
            values["voltages"] = list(map(complex, values["voltages"]))
        else:
            values["taps"] = list(map(float, values["taps"]))
        return _STATES.validate_python(values)
    except (TypeError, ValueError) as error:
        raise PolicyError(f"{view.address}: its state() cannot be sent as JSON: {describe(error)}") from None


async def ask_to_join(transport: Transport, run: str, join: Join, wait_s: float) -> Assignment | Refusal | None:
    """The answer of the coordinator of `run`, or None if there is none in time."""
    answers: asyncio.Queue[bytes] = asyncio.Queue(maxsize=1)

    def keep(payload: bytes) -> None:
        """An assignment is costly to read, so further copies of it are not even looked at."""
        if answers.empty():
            answers.put_nowait(payload)

    await transport.listen(subject(run, "worker", join.worker), keep)
    deadline = time.monotonic() + wait_s
    while time.monotonic() < deadline:
        transport.check()
        transport.send(subject(run, "join"), join.encode())
        with suppress(TimeoutError):
            async with asyncio.timeout(JOIN_INTERVAL_S):
                return _read_answer(await answers.get())
    return None


def _read_answer(payload: bytes) -> Assignment | Refusal:
    try:
        return TO_WORKER.validate_json(payload)
    except ValidationError as error:  # asking again would only bring the same
        raise InputError(f"the coordinator's answer cannot be read: {describe(error)}") from None


async def work(settings: WorkerSettings, tell: Callable[[str], None]) -> None:
    """A worker's whole life: connect, join the run, and serve until it ends. `tell` is called with lines of text."""
    policy = None
    if settings.policy:
        find_policy(settings.policy)  # a faulty file is told now, not after the wait for the run
        policy = fingerprint(settings.policy)
    join = Join(worker=settings.worker, pid=os.getpid(), agents=settings.agents, policy=policy)
    async with open_transport(settings.access) as transport:
        tell(f"Waiting for the run {settings.run} on {settings.access}")
        try:
            await _join_and_serve(settings, transport, join, tell)
        finally:  # the coordinator hears of these only from a worker that gets as far as a report
            for cause, count in transport.errors.items():
                tell(f"Errors that NATS reported, {count:,} of this kind: {cause}")


async def _join_and_serve(
    settings: WorkerSettings, transport: Transport, join: Join, tell: Callable[[str], None]
) -> None:
    answer = await ask_to_join(transport, settings.run, join, settings.wait_s)
    if answer is None:
        raise InputError(f"no run named {settings.run} took this worker in {settings.wait_s:g} s on {settings.access}")
    if isinstance(answer, Refusal):
        raise InputError(answer.reason)
    tell(f"Hosting {listing(view.address for view in answer.views)}")
    await Worker(settings, transport, answer).serve()
    tell("The run is over")


def _work_for_parent() -> None:
    """A local worker reads its settings from a pipe, as they hold credentials. The coordinator tells its errors."""
    settings = WorkerSettings.model_validate_json(sys.stdin.buffer.read())
    told: list[str] = []
    while True:
        try:
            return asyncio.run(work(settings, told.append))
        except ServerError as error:
            if told:  # it had connected
                sys.exit(f"error: {error}")
            time.sleep(JOIN_INTERVAL_S)  # the server is restarting; the coordinator decides how long to wait
        except PolicyError:
            sys.exit(2)
        except InputError as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    _work_for_parent()
