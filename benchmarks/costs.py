"""What whole commands cost: their time beside a bare simpy timeout, and their peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import NamedTuple

import simpy

from benchmarks import studies
from benchmarks.feeders import solar_feeder
from benchmarks.page import Table, shown
from benchmarks.studies import Keys
from scenarios.loading.yaml_format import format_yaml

ALONE = "--set", "reference=none", "--no-report"
HEADINGS = ["what", "time", "in bare timeouts", "peak memory", "remark"]


class Cost(NamedTuple):
    """Of one process. Only a run has messages."""

    seconds: float
    megabytes: float
    messages: int = 0
    lines: int = 0
    simulated_s: float = 0


Entry = tuple[str, Cost | None, str]  # what, its cost if it was measured, and a remark


def measure() -> Table:
    """Small commands come first: a child's peak memory includes what this process has held."""
    pace = _million_timeouts_s()
    rows = [HEADINGS, ["a bare simpy timeout", f"{pace:.2f} µs", "1", "", ""], shown(_message_row(pace))]
    parts = _starting(), _tracking(), _unbalanced(), _balanced(), _plans()
    return rows + [shown(_row(entry, pace)) for part in parts for entry in part]


def _message_row(pace: float) -> list[str]:
    primal = "run", "ieee13", "--policy", "primal", *ALONE
    short = _quickest(*primal, "--set", "stop.max_messages=1000", exit_code=1)
    full = _quickest(*primal)
    message_us = (full.seconds - short.seconds) * 1e6 / (full.messages - short.messages)
    return [
        "a `primal` message",
        f"{message_us:.1f} µs",
        f"{message_us / pace:.1f}",
        "",
        "with arithmetic and observer",
    ]


def _starting() -> Iterator[Entry]:
    yield "`--help`", _quickest("--help"), ""
    yield "`check ieee13`", _quickest("check", "ieee13"), ""
    yield "`ieee13`", _quickest("run", "ieee13"), "with reference and report"
    yield "`check simbench-day`", _quickest("check", "simbench-day", times=2), ""


def _tracking() -> Iterator[Entry]:
    with tempfile.TemporaryDirectory() as folder:
        clouds = _quickest("track", studies.clouds(Path(folder)), "--no-report", times=2)
    yield "`track`, 48 minutes of clouds on 33 buses", clouds, "in steps of 1 s"
    yield (
        "`track`, a SimBench day",
        _quickest("track", studies.summer_day(), "--no-report", times=1),
        "in steps of 60 s",
    )


def _unbalanced() -> Iterator[Entry]:
    for (title, scenario), times in zip(studies.ieee_feeders(), (3, 1), strict=True):
        cost = _quickest("run", scenario, *ALONE, times=times) if scenario else None
        yield f"`newton` on {title}", cost, _messages_a_line(cost) if cost else studies.NOT_GIVEN


def _balanced() -> Iterator[Entry]:
    yield _sized(_newton(100, times=3))
    clean = _newton(1000, times=3)
    yield _sized(clean)
    lossy = _newton(1000, "--set", "links.loss=0.2")
    slower = lossy.simulated_s / clean.simulated_s
    more = lossy.messages / clean.messages
    yield "the same with 20% loss", lossy, f"{slower:.1f} × the simulated time, {more:.1f} × the messages"
    yield _sized(_newton(10_000), beside=clean)


def _plans() -> Iterator[Entry]:
    for title, scenario in studies.plans():
        cost = _quickest("plan", scenario, *ALONE, times=1)
        yield f"`plan`, {title}", cost, _messages_a_line(cost)


def _newton(buses: int, *arguments: str, times: int = 1) -> Cost:
    return _quickest("run", solar_feeder(buses), *ALONE, *arguments, times=times)


def _sized(cost: Cost, beside: Cost | None = None) -> Entry:
    growth = f"; {cost.seconds / beside.seconds:.1f} × the time of {beside.lines + 1:,} buses" if beside else ""
    return f"`newton` on {cost.lines + 1:,} buses", cost, _messages_a_line(cost) + growth


def _messages_a_line(cost: Cost) -> str:
    return f"{cost.messages / cost.lines:.0f} messages a line"


def _row(entry: Entry, pace: float) -> list[str]:
    what, cost, remark = entry
    if cost is None:
        return [what, "", "", "", remark]
    return [what, f"{cost.seconds:.3g} s", f"{cost.seconds / pace:.3g} million", f"{cost.megabytes:,.0f} MB", remark]


def _quickest(*arguments: str | Keys, times: int = 5, exit_code: int = 0) -> Cost:
    """An argument that is a scenario's keys is passed as a YAML file."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "sim.py", *(_as_word(argument, Path(folder)) for argument in arguments)]
        return min(_process(command, exit_code) for _ in range(times))


def _as_word(argument: str | Keys, folder: Path) -> str:
    if isinstance(argument, str):
        return argument
    (path := folder / "study.yaml").write_text(format_yaml(argument), encoding="utf-8")
    return str(path)


def _process(command: list[str], exit_code: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        out = ["--out", folder] if {"run", "plan", "track"} & set(command) else []
        start = time.perf_counter()
        child = subprocess.Popen([*command, *out], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode != exit_code:
            raise subprocess.CalledProcessError(child.returncode, command)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        if not out:
            return Cost(seconds, megabytes)
        result = json.loads(Path(folder, "result.json").read_bytes())
    return Cost(seconds, megabytes, result["messages"]["sent"], len(result["buses"]) - 1, result["time_s"])


def _million_timeouts_s() -> float:
    def idle(env: simpy.Environment) -> Generator[simpy.Event, None, None]:
        for _ in range(10**6):
            yield env.timeout(1)

    def once() -> float:
        env = simpy.Environment()
        env.process(idle(env))
        start = time.perf_counter()
        env.run()
        return time.perf_counter() - start

    return min(once() for _ in range(3))
