"""Whole live runs: real workers, a real server, and what may happen to both."""

import asyncio
import json
import signal
import subprocess
import sys
import textwrap
from collections import Counter
from contextlib import ExitStack, suppress

import psutil
import pytest

pytest.importorskip("nats")

import study
from async_opf.live.commands import run_live, run_worker
from async_opf.live.worker import WorkerSettings, work
from messaging.nats_access import Access
from messaging.nats_transport import open_transport
from messaging.nats_wire import subject
from study.running import PLANNED
from tests.days import two_prices
from tests.live_lab import (
    PATIENCE_S,
    QUICK,
    ROOT,
    Server,
    assert_optimal,
    children,
    free_port,
    once_under_way,
    small,
    wait_until,
)
from tests.stepped import village

WORKER = "async_opf.live.worker"


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path) as server:
        yield server


@pytest.fixture
def command():
    """Starts sim.py, and kills at the end what a failing test has left."""
    with ExitStack() as stack:

        def start(*arguments):
            arguments = [sys.executable, ROOT / "sim.py", *arguments]
            process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def live(scenario, **options):
    return asyncio.create_task(asyncio.to_thread(lambda: run_live(scenario, report=False, **options).result))


def by_hand(server, *agents, run="lab", policy=None):
    """A worker in this process."""
    name = f"{agents} {policy}"[:60]
    settings = WorkerSettings(
        worker=name, access=Access((server.url,)), run=run, agents=agents, policy=policy, wait_s=PATIENCE_S
    )
    return asyncio.create_task(work(settings, lambda text: None))


def logged(folder, event):
    lines = [line for path in folder.glob("log.jsonl") for line in path.read_text().splitlines(keepends=True)]
    rows = [json.loads(line) for line in lines if line.endswith("\n")]  # the last may be half written
    return [row for row in rows if row["event"] == event]


def variation(folder, body):
    """Newton, with a bus that does `body` at each fast tick."""
    source = f"""
        import os, time
        from agents.policies.newton import Newton, NewtonBus
        class Bus(NewtonBus):
            def on_fast_tick(self):
                {body}
                return super().on_fast_tick()
        class Mine(Newton):
            bus = Bus
    """
    (folder / "mine.py").write_text(textwrap.dedent(source))
    return f"{folder / 'mine.py'}:Mine"


async def test_faults_and_events_apply_and_the_files_are_those_of_a_simulation(tmp_path):
    events = [
        {"at_s": 0, "scale_loads": 3, "for_s": 0.8},
        {"at_s": 0.2, "crash": "bus:2", "for_s": 0.3},
        {"at_s": 0.3, "crash": "bus:1", "for_s": 0.01},
    ]
    scenario = small(events=events, links={"loss": 0.2, "duplicate": 0.1, "jitter_s": 0.005}, reference="ipopt")
    result = await live(scenario, processes=3, out=tmp_path / "live", trace=True)
    assert_optimal(result)
    assert result.reference.agrees and len(set(result.processes)) == 3
    assert [recovery.messages is not None for recovery in result.recoveries] == [True] * 3

    rows = [json.loads(line) for line in (tmp_path / "live" / "messages.jsonl").read_text().splitlines()]
    assert len(rows) == result.messages.sent == study.open_run(tmp_path / "live").convergence[-1].messages
    assert Counter(row["from"] for row in rows) == result.messages.by_agent
    assert 0 < sum(row["lost"] for row in rows) == result.messages.lost
    assert not [row for row in rows if row["from"] == "bus:2" and 0.21 < row["time_s"] < 0.5]
    assert {row["from"] for row in rows if row["type"] == "Hello"} == {"bus:2"}

    study.run(scenario, out=tmp_path / "simulated", trace=True, report=False)
    assert {p.name for p in (tmp_path / "live").iterdir()} == {p.name for p in (tmp_path / "simulated").iterdir()}


async def test_an_unbalanced_feeder_with_a_free_tap_ends_where_its_simulation_does():
    changes = {"reference": "none", "network.transformers.reg1.windings.1.tap": [0.9, 1.1]}
    scenario = study.load("ieee13-unbalanced", QUICK | changes)
    result = await live(scenario, processes=1)
    simulated = study.run(scenario).result
    assert (result.status, result.messages.rejected) == ("converged", 0)
    assert result.taps == pytest.approx(simulated.taps) and result.welfare == pytest.approx(simulated.welfare)


async def test_whole_positions_are_found_though_the_slack_crashes_in_the_search():
    crash = {"at_s": 0.5, "crash": "bus:hv", "for_s": 0.2}
    scenario = study.load(village({"steps": 4}, events=[crash]), QUICK)
    result = await live(scenario, processes=2)
    assert (result.status, result.messages.rejected) == ("converged", 0)
    assert {id: control.position for id, control in result.controls.items()} == result.search.positions


async def test_a_custom_policy_that_never_stops_itself_survives_a_restart_of_the_server(server):
    policy = f"{ROOT}/examples/custom_policy.py:CustomPolicy"
    clocks = {"fast_hz": 100, "slow_hz": 20}
    restart = once_under_way(server.restart, messages=500)
    result = await live(small(policy=policy, clocks=clocks), processes=1, server=server.url, progress=restart)
    assert_optimal(result)
    assert any("lost its connection" in note for note in result.notes)


@pytest.mark.parametrize(("victim", "note"), [(WORKER, "Workers replaced: 1"), ("nats-server", "lost its connection")])
async def test_a_killed_child_is_replaced(victim, note):
    result = await live(small(), progress=once_under_way(lambda: children(victim)[0].kill()))
    assert_optimal(result)
    assert any(note in text for text in result.notes)


async def test_a_worker_started_by_hand_comes_first_is_killed_and_is_replaced(server, command, monkeypatch):
    monkeypatch.setattr("async_opf.live.roster.TAKEOVER_AFTER_S", 0.5)
    first = command("worker", "bus:1", "BUS:[34]", "--server", server.url, "--run", "lab")
    assert "Waiting" in first.stdout.readline()
    loop = asyncio.get_running_loop()
    killed = asyncio.Event()
    kill = once_under_way(lambda: (first.kill(), loop.call_soon_threadsafe(killed.set)))
    running = live(small(), processes=1, remote=["bus:[134]"], server=server.url, run="lab", progress=kill)
    await asyncio.wait_for(killed.wait(), PATIENCE_S)
    result, *_ = await asyncio.gather(running, by_hand(server, "bus:1"), by_hand(server, "bus:3", "bus:4"))
    assert_optimal(result)
    assert result.processes[0] == first.pid


async def test_a_worker_that_never_returns_ends_the_run(server):
    loop = asyncio.get_running_loop()
    workers = [by_hand(server, "bus:[12]", "line:*"), by_hand(server, "bus:[34]")]
    leave = once_under_way(lambda: loop.call_soon_threadsafe(workers[1].cancel))
    result = await live(small(), processes=0, server=server.url, run="lab", wait_s=3, progress=leave)
    await workers[0]
    assert result.status == "not_converged"
    assert "no worker has answered for bus:3, bus:4 in 3 s" in result.reason


async def test_workers_that_do_not_fit_are_refused_and_one_that_never_comes_is_named(server, tmp_path):
    policy = variation(tmp_path, "pass")
    (tmp_path / "other").mkdir()
    running = live(small(policy=policy), processes=1, remote=["bus:4"], server=server.url, run="lab", wait_s=3)
    refusals = {
        "give the worker --policy": by_hand(server, "bus:4"),
        "and the worker's Mine": by_hand(server, "bus:*4", policy=variation(tmp_path / "other", "1 + 1")),
        "there is no agent bus:5": by_hand(server, "bus:5", policy=policy),
        "hosts bus:3 itself": by_hand(server, "bus:3", policy=policy),
    }
    for words, worker in refusals.items():
        with pytest.raises(study.InputError, match=words):
            await worker
    with pytest.raises(study.InputError, match=r"did not start: no worker has answered for .*bus:4"):
        await running


async def test_two_runs_with_odd_ids_share_a_server_and_strangers_are_counted(server, tmp_path):
    def scenario(p_mw):
        line = {"length_km": 1, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.1}
        network = {
            "slack": {"bus": "a.b"},
            "buses": [{"id": name, "kv": 10} for name in ("a.b", "*", "c >")],
            "lines": [{"id": "1 2", "from": "a.b", "to": "*", **line}, {"id": ">", "from": "*", "to": "c >", **line}],
            "loads": [{"bus": "c >", "p_mw": p_mw}],
        }
        return study.load({"network": network, "clocks": {"fast_hz": 200, "slow_hz": 40}, "reference": "none"})

    shown = []
    options = {"processes": 0, "server": server.url, "progress": shown.append}
    runs = [live(scenario(k), run=f"lab.{k}", out=tmp_path / str(k), **options) for k in (1, 2)]
    workers = [by_hand(server, "*", run="lab.2"), by_hand(server, "bus:*", run="lab.1")]
    await asyncio.to_thread(wait_until, lambda: logged(tmp_path / "1", "worker joined"))
    with pytest.raises(study.InputError, match=r"a run named lab\.1 is going on"):
        await live(scenario(1), run="lab.1", **options)

    session = logged(tmp_path / "1", "connected")[0]["session"]
    assert any(session in line for line in shown)
    ack = {"number": 1, "delay_s": 0, "type": "Ack", "body": {"kind": "Bid", "epoch": 0, "round": 0}}
    async with open_transport(Access((server.url,))) as transport:
        for payload in (b"\xff", b"{}", json.dumps(ack | {"sender": "bus:c >"}).encode()):
            transport.send(subject(session, "agent", "bus:*"), payload)
        transport.send(subject(session, "report"), b"[]")
    workers.append(by_hand(server, "bus:a.b", "bus:c >", "line:*", run="lab.1"))
    first, second, *_ = await asyncio.gather(*runs, *workers)
    assert [(run.status, run.messages.rejected) for run in (first, second)] == [("converged", 4), ("converged", 0)]
    # I²R, with I = P / V in per unit of 10 kV and 1 MVA
    assert [first.losses_mw, second.losses_mw] == pytest.approx([0.004, 0.016], rel=0.02)


async def test_the_user_is_told_when_workers_cannot_keep_up(tmp_path):
    scenario = small(policy=variation(tmp_path, "time.sleep(0.03)"), stop={"max_messages": 60})
    result = await live(scenario, processes=1)
    assert result.status == "not_converged" and "stopped at the limit" in result.reason
    assert any("could not keep up" in note for note in result.notes)


async def test_a_policys_error_names_its_line(tmp_path):
    with pytest.raises(study.InputError, match=r"mine\.py:6: in on_fast_tick: bus:1 at .* ZeroDivisionError"):
        await live(small(policy=variation(tmp_path, "1 / 0")), processes=1)


async def test_a_worker_that_keeps_dying_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr("async_opf.live.local_workers.MOST_REPLACEMENTS", 1)
    result = await live(small(policy=variation(tmp_path, "os._exit(7)")), processes=1)
    assert result.status == "not_converged" and "died 2 times, at last with exit code 7" in result.reason


def test_an_unreachable_server_is_an_error_that_keeps_the_password(tmp_path):
    port = free_port()
    url = f"nats://ann:s3cret@127.0.0.1:{port}"
    expected = rf"^cannot connect to the NATS server at nats://127.0.0.1:{port}: nothing listens there$"
    with pytest.raises(study.InputError, match=expected):
        run_live(small(), server=url, out=tmp_path)
    with pytest.raises(study.InputError, match=expected):
        run_worker(["bus:1"], url, "lab", None, 60, print)
    assert "s3cret" not in (tmp_path / "log.jsonl").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"processes": -1}, "--processes must be"),
        ({"processes": 0}, "give --server and --run"),
        ({"remote": ["bus:22"]}, "did you mean bus:2"),
        ({"wait_s": float("nan")}, "--wait must be"),
        ({"run": ""}, "--run must be"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(study.InputError, match=words):
        run_live(small(), **options)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda how: how.name)
def test_no_process_outlives_the_coordinator(tmp_path, command, how):
    endless = "events=[{at_s: 1000, scale_loads: 2}]"
    coordinator = command("live", "fourbus-cable", "--processes=1", "--set", endless, "--out", tmp_path, "--no-report")
    wait_until(lambda: logged(tmp_path, "agents started"))
    family = children(parent=coordinator.pid)
    assert children(WORKER, coordinator.pid) and children("nats-server", coordinator.pid)
    coordinator.send_signal(how)
    output, _ = coordinator.communicate(timeout=PATIENCE_S)

    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    wait_until(lambda: not any(map(is_alive, family)))
    assert "Traceback" not in output
    if how != signal.SIGKILL:
        assert (coordinator.returncode, study.open_run(tmp_path).result.reason) == (1, "interrupted by the user")


def test_live_agents_plan():
    result = run_live(two_prices(clocks={"fast_hz": 200, "slow_hz": 20}), kind=PLANNED, report=False).result
    assert result.status == "converged" and result.plan.cost == pytest.approx(39, abs=1e-3)
    assert result.messages.bytes > 8 * result.messages.sent
