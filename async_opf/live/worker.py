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
    fingerprint,
)
from messaging.mailbox import Traffic
from messaging.message import Address, Envelope, Message
from messaging.nats_access import Access, ServerError
from messaging.nats_bus import Bus, open_bus
from messaging.nats_wire import Codec, subject
from scenarios.reading.errors import InputError, listing

JOIN_INTERVAL_S = 0.5
CHECK_INTERVAL_S = 0.1
EXTRA_PATIENCE_S = 10.0  # beyond the coordinator's, so that it is the one to call the end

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
    def __init__(self, settings: WorkerSettings, bus: Bus, assignment: Assignment) -> None:
        self._settings, self._bus, self._assignment = settings, bus, assignment
        self._host: Host | None = None
        self._error: InputError | None = None
        self._is_over = False
        self._last_poll, self._heard_at = 0, time.monotonic()
        self._published = self._received = self._first_row = 0
        self._rows: list[tuple[float, Address, bool, str]] = []

    async def serve(self) -> None:
        """Until the run ends. A policy's error is told at every poll until then, and raised afterwards."""
        bus, assignment = self._bus, self._assignment
        try:
            self._host = self._make_host()
            for view in assignment.views:
                await bus.listen(subject(assignment.session, "agent", view.address), partial(self._receive, view))
        except InputError as error:
            self._error = error
        await bus.listen(subject(assignment.session, "poll"), self._on_poll)
        self._heard_at = time.monotonic()
        while not self._is_over:
            await asyncio.sleep(CHECK_INTERVAL_S)
            bus.check()
            if (silence_s := time.monotonic() - self._heard_at) > assignment.wait_s + EXTRA_PATIENCE_S:
                who = "the coordinator" if bus.is_connected else f"the NATS server at {bus.access}"
                raise self._error or InputError(f"{who} has been silent for {silence_s:.0f} s")
        if self._error:
            raise self._error

    def _make_host(self) -> Host:
        assignment = self._assignment
        if not self._settings.policy and assignment.policy not in BUILT_IN:
            raise InputError(f"the run's policy is {assignment.policy}: start the worker with --policy FILE.py:Class")
        policy, faults = find_policy(self._settings.policy or assignment.policy), assignment.faults
        try:
            options = parse_options(policy, assignment.options)
        except ValidationError as error:
            raise InputError(f"the policy's options do not suit a worker's copy of it: {describe(error)}") from None
        self._codec = Codec(policy.messages)
        self._traffic = Traffic(dict.fromkeys(policy.messages, 0), trace=self._trace if assignment.trace else None)
        random = Random(f"{assignment.seed} {assignment.views[0].address} {assignment.views[0].restarts}")
        recipients = {neighbour for view in assignment.views for neighbour in view.neighbours}
        self._subjects = {address: subject(assignment.session, "agent", address) for address in recipients}
        agents = [
            Agent(view, policy, options, mailbox_for(view, faults, random, self._publish, self._traffic))
            for view in assignment.views
        ]
        return Host(agents, faults, assignment.moments, random)

    def _publish(self, recipient: Address, envelope: Envelope) -> None:
        assert self._host
        self._bus.send(self._subjects[recipient], self._codec.encode(envelope, self._host.now))
        self._published += 1
        if not self._bus.is_connected:  # no order to hold could reach it
            self._host.is_running = False

    def _receive(self, view: View, payload: bytes) -> None:
        assert self._host
        self._host.receive(view.address, self._codec.decode(payload, self._host.now, view.neighbours))
        self._received += 1

    def _trace(self, time_s: float, sender: Address, recipient: Address, message: Message, lost: bool) -> None:
        self._rows.append((time_s, recipient, lost, self._codec.encode((0.0, 1, sender, message), 0.0).decode()))

    def _on_poll(self, payload: bytes) -> None:
        poll, worker, host = Poll.model_validate_json(payload), self._settings.worker, self._host
        if self._is_over or poll.number <= self._last_poll:
            return
        self._last_poll, self._heard_at = poll.number, time.monotonic()
        if worker in poll.dismissed:
            self._error = InputError("this worker fell silent, and another has taken over its agents")
        self._is_over = poll.order == "end" or worker in poll.dismissed
        answer: Control | None = None
        if host:
            host.is_running = False
            try:
                answer = None if self._error else self._obey(poll, host)
            except PolicyError as error:
                self._error = error
        answer = answer or Failure(worker=worker, problem=str(self._error))
        self._bus.send(subject(self._assignment.session, "report"), answer.encode())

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
            lost=self._traffic.lost,
            published=self._published,
            received=self._received,
            rejected=self._bus.rejected,
            reconnects=self._bus.reconnects,
            pace=host.pace,
        )
        return Report(
            worker=self._settings.worker,
            poll=poll.number,
            time_s=time_s,
            states=list(map(_plain, self._assignment.views, states)),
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
            values |= {name: list(map(complex, values[name])) for name in ("setpoints", "voltages")}
        else:
            values["taps"] = list(map(float, values["taps"]))
        return _STATES.validate_python(values)
    except (TypeError, ValueError) as error:
        raise PolicyError(f"{view.address}: its state() cannot be sent as JSON: {describe(error)}") from None


async def ask(bus: Bus, run: str, join: Join, wait_s: float) -> Assignment | Refusal | None:
    """The answer of the coordinator of `run`, or None if there is none in time."""
    answers: asyncio.Queue[Assignment | Refusal] = asyncio.Queue()
    await bus.listen(
        subject(run, "worker", join.worker), lambda data: answers.put_nowait(TO_WORKER.validate_json(data))
    )
    deadline = time.monotonic() + wait_s
    while time.monotonic() < deadline:
        bus.check()
        bus.send(subject(run, "join"), join.encode())
        with suppress(TimeoutError):
            return await asyncio.wait_for(answers.get(), JOIN_INTERVAL_S)
    return None


async def work(settings: WorkerSettings, tell: Callable[[str], None]) -> None:
    if settings.policy:
        find_policy(settings.policy)
    policy = fingerprint(settings.policy) if settings.policy else None
    join = Join(worker=settings.worker, pid=os.getpid(), agents=settings.agents, policy=policy)
    async with open_bus(settings.access) as bus:
        tell(f"Waiting for the run {settings.run} on {settings.access}")
        answer = await ask(bus, settings.run, join, settings.wait_s)
        if answer is None:
            raise InputError(
                f"no run named {settings.run} took this worker in {settings.wait_s:g} s on {settings.access}"
            )
        if isinstance(answer, Refusal):
            raise InputError(answer.reason)
        tell(f"Hosting {listing(view.address for view in answer.views)}")
        await Worker(settings, bus, answer).serve()
        tell("The run is over")


def _work_for_parent() -> None:
    """A local worker reads its settings from a pipe, as they hold credentials. The coordinator tells its errors."""
    settings = WorkerSettings.model_validate_json(sys.stdin.buffer.read())
    has_connected: list[str] = []
    while True:
        try:
            return asyncio.run(work(settings, has_connected.append))
        except ServerError as error:
            if has_connected:
                sys.exit(f"error: {error}")
            time.sleep(JOIN_INTERVAL_S)  # the server is restarting; the coordinator decides how long to wait
        except PolicyError:
            sys.exit(2)
        except InputError as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    _work_for_parent()
