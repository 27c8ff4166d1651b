"""Requests that come faster than they can be answered. Work is counted here, and never timed."""

import asyncio
import math
import time
from collections import Counter, defaultdict

import pytest

pytest.importorskip("nats")

import study
from async_opf.live import switchboard, worker
from async_opf.live.commands import run_live
from async_opf.live.coordinator import Coordinator, Hosting
from async_opf.live.protocol import TO_COORDINATOR, TO_WORKER, Assignment, Join, Poll, Refusal, share_of
from async_opf.live.roster import Roster
from messaging.nats_access import Access
from messaging.nats_transport import open_transport
from messaging.nats_wire import subject
from study.observe.observer import Observer
from study.setups import make_setup
from study.store.journal import open_journal
from tests.live_lab import PATIENCE_S, Server, small

JOIN = Join(worker="w", pid=1, agents=["*"], policy=None)
SETTINGS = worker.WorkerSettings(worker="w", access=Access(()), run="lab", agents=["*"], policy=None, wait_s=PATIENCE_S)


class Wire:
    """In place of NATS: it keeps what is sent, and the test calls the handlers."""

    access = Access(())
    is_connected = True
    rejected = 0
    reconnects = 0

    def __init__(self):
        self.errors = Counter()
        self.handlers = {}
        self.sent = defaultdict(list)

    async def listen(self, name, handle):
        self.handlers[name] = handle

    def send(self, name, payload):
        self.sent[name].append(payload)

    def check(self):
        pass


class SlowWire(Wire):
    """A wire that delivers, but each report only once the next poll has gone out."""

    def send(self, name, payload):
        if name.endswith(".report"):
            self.sent["reports"].append((name, payload))
            return
        arrivals = self.sent.pop("reports", []) if name.endswith(".poll") else []
        for name_of, content in [*arrivals, (name, payload)]:
            if name_of in self.handlers:
                asyncio.get_running_loop().call_soon(self.handlers[name_of], content)


@pytest.fixture
def journal():
    with open_journal(None, False, None) as journal:
        yield journal


@pytest.fixture
def setup():
    return make_setup(small())


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.001)


def coordinator_of(setup, journal, wire, wait_s):
    hosting = Hosting(wire.access, "lab", [], list(range(len(setup.views))), wait_s)
    return Coordinator(hosting, Observer(setup), journal, wire, None, None)


@pytest.mark.parametrize(("resend_s", "copies"), [(math.inf, 1), (0, 20)], ids=["under way", "lost"])
async def test_an_assignment_is_encoded_once_however_often_it_is_asked_for(
    setup, journal, monkeypatch, resend_s, copies
):
    encoded = []
    monkeypatch.setattr(Assignment, "encode", lambda self: encoded.append(self) or b"assignment")
    monkeypatch.setattr(switchboard, "FIRST_RESEND_S", resend_s)
    wire = Wire()
    board = switchboard.Switchboard(setup, journal, wire, Roster(setup, range(len(setup.views))), wait_s=60)
    await board.open(None)
    for _ in range(20):
        wire.handlers[subject(board.session, "join")](JOIN.encode())
    assert len(encoded) == 1
    assert wire.sent[subject(board.session, "worker", "w")] == [b"assignment"] * copies


async def test_a_worker_reads_only_the_first_answer():
    wire = Wire()
    asking = asyncio.create_task(worker.ask_to_join(wire, "lab", JOIN, PATIENCE_S))
    await until(lambda: wire.sent)
    answer = wire.handlers[subject("lab", "worker", "w")]
    answer(Refusal(reason="first").encode())
    answer(b"reading this would raise")
    assert (await asking).reason == "first"


async def test_an_unreadable_answer_is_an_error():
    wire = Wire()
    asking = asyncio.create_task(worker.ask_to_join(wire, "lab", JOIN, PATIENCE_S))
    await until(lambda: wire.sent)
    wire.handlers[subject("lab", "worker", "w")](b"{}")
    with pytest.raises(study.InputError, match="answer cannot be read"):
        await asking


async def test_of_a_backlog_of_polls_only_the_newest_is_answered(setup):
    share = share_of(setup, dict.fromkeys(range(len(setup.views)), 0))
    assignment = Assignment(session="s", policy="newton", trace=False, wait_s=PATIENCE_S, **share)
    wire = Wire()
    serving = asyncio.create_task(worker.Worker(SETTINGS, wire, TO_WORKER.validate_json(assignment.encode())).serve())
    await until(lambda: subject("s", "poll") in wire.handlers)
    for number, order in enumerate(["wait"] * 19 + ["end"], start=1):
        poll = Poll(number=number, order=order, time_s=0, traced={}, dismissed=[])
        wire.handlers[subject("s", "poll")](poll.encode())
    await serving
    assert [TO_COORDINATOR.validate_json(report).poll for report in wire.sent[subject("s", "report")]] == [20]


async def test_a_worker_that_is_always_late_ends_the_wait(setup, journal, monkeypatch):
    monkeypatch.setattr(Roster, "missing", lambda self, for_s: [])  # a busy machine must not make it seem silent
    wire = SlowWire()
    serving = asyncio.create_task(worker._join_and_serve(SETTINGS, wire, JOIN, lambda text: None))
    with pytest.raises(study.InputError, match=r"did not start: .* every answer for bus:1.* has come too late"):
        await asyncio.wait_for(coordinator_of(setup, journal, wire, wait_s=0.2).conduct(), PATIENCE_S)
    await serving


async def test_ctrl_c_does_not_wait_for_a_poll_to_time_out(setup, journal, monkeypatch):
    monkeypatch.setattr("async_opf.live.coordinator.LEAST_POLL_TIMEOUT_S", math.inf)
    wire = Wire()
    polling = asyncio.create_task(coordinator_of(setup, journal, wire, wait_s=math.inf)._poll("wait"))
    await until(lambda: wire.sent)
    journal.is_interrupted = True
    assert await asyncio.wait_for(polling, PATIENCE_S) is None


async def test_a_backlog_leaves_turns_for_the_rest_of_the_process(tmp_path):
    events = []

    def slow(payload):
        time.sleep(0.02)
        events.append("message")
        asyncio.get_running_loop().call_soon(events.append, "turn")

    with Server(tmp_path) as server:
        async with open_transport(Access((server.url,))) as transport:
            await transport.listen("a", slow)
            for _ in range(10):
                transport.send("a", b"")
            await until(lambda: len(events) == 20)
    assert events == ["message", "turn"] * 10


async def test_a_slow_consumer_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr("messaging.nats_transport.MOST_WAITING_BYTES", 100)
    heard = []
    with Server(tmp_path) as server:
        async with open_transport(Access((server.url,))) as transport:
            await transport.listen("a", heard.append)
            for payload in (bytes(200), bytes(200), b"last"):
                transport.send("a", payload)
            await until(lambda: heard)
    ((cause, count),) = transport.errors.items()
    assert "slow consumer" in cause
    assert count == 2


async def test_the_errors_of_a_workers_connection_reach_the_user(tmp_path):
    shown = []
    with Server(tmp_path) as server:
        options = {"processes": 0, "server": server.url, "run": "lab", "progress": shown.append}
        running = asyncio.create_task(asyncio.to_thread(run_live, small(), **options))
        async with open_transport(Access((server.url,))) as transport:
            for _ in range(3):
                await transport._on_error(RuntimeError("something new"))
            await worker._join_and_serve(SETTINGS, transport, JOIN, lambda text: None)
        notes = (await running).result.notes
    assert shown.count("Warning: NATS: something new") == 1
    assert "Errors that NATS reported, 3 of this kind: something new." in notes
