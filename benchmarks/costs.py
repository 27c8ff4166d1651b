"""What the simulator itself costs, as whole processes: time beside a bare simpy timeout, and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

import simpy

from benchmarks.feeders import solar_feeder
from benchmarks.page import Table
from scenarios.reading.yaml_format import format_yaml

ALONE = "--set", "reference=none", "--no-report"


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    messages: int


def measure() -> Table:
    pace = _million_timeouts_s()
    short = _quickest("ieee13", *ALONE, "--set", "stop.max_messages=1000", exit_code=1)
    full = _quickest("ieee13", *ALONE)
    message_us = (full.seconds - short.seconds) * 1e6 / (full.messages - short.messages)
    return [
        ["what", "time", "in bare timeouts", "peak memory"],
        ["a bare simpy timeout", f"{pace:.2f} µs", "1", ""],
        ["a `primal` message, with arithmetic and observer", f"{message_us:.1f} µs", f"{message_us / pace:.1f}", ""],
        _row("`--help`", _quickest("--help"), pace),
        _row("`check ieee13`", _quickest("check", "ieee13"), pace),
        _row("`ieee13`, with reference and report", _quickest("ieee13"), pace),
        _newton_row(1000, pace, times=3),
        _newton_row(10_000, pace, times=1),
    ]


def measure_huge() -> Table:
    return [["what", "time", "in bare timeouts", "peak memory"], _newton_row(100_000, _million_timeouts_s(), times=1)]


def _newton_row(buses: int, pace: float, times: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "feeder.yaml")).write_text(format_yaml(solar_feeder(buses)), encoding="utf-8")
        cost = _quickest(str(path), *ALONE, times=times)
    return _row(f"`newton` on {buses:,} buses, {cost.messages / (buses - 1):.0f} messages a line", cost, pace)


def _row(what: str, cost: Cost, pace: float) -> list[str]:
    return [what, f"{cost.seconds:.3g} s", f"{cost.seconds / pace:.3g} million", f"{cost.megabytes:,.0f} MB"]


def _quickest(*arguments: str, times: int = 5, exit_code: int = 0) -> Cost:
    return min(_process(arguments, exit_code) for _ in range(times))


def _process(arguments: tuple[str, ...], exit_code: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "sim.py",
            *arguments,
            *(["--out", folder] if arguments[0] not in ("--help", "check") else []),
        ]
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        if child.returncode != exit_code:
            raise subprocess.CalledProcessError(child.returncode, command)
        result = Path(folder, "result.json")
        messages = json.loads(result.read_bytes())["messages"]["sent"] if result.exists() else 0
    return Cost(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), messages)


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
