"""What the tests of live runs share: a real NATS server on loopback, and a small scenario on quick clocks."""

import json
import re
import socket
import subprocess
import time
from pathlib import Path

import psutil
import pytest

import study
from async_opf.live.server import server_program

ROOT = Path(__file__).parents[1]
QUICK = {"clocks.fast_hz": 200, "clocks.slow_hz": 40}
PATIENCE_S = 90  # only a failing test waits so long


def small(**overrides):
    return study.load("fourbus-cable", QUICK | {"policy": "newton", "reference": "none"} | overrides)


def assert_optimal(result, case="fourbus-cable"):
    expected = json.loads((ROOT / "tests" / "cases" / f"{case}.expected.json").read_text())
    assert result.status == "converged", result.reason
    assert {name: bus.vm_pu for name, bus in result.buses.items()} == pytest.approx(expected["vm_pu"], abs=1e-4)
    assert result.welfare == pytest.approx(expected["welfare"], rel=1e-3)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def children(word="", parent=None):
    return [child for child in psutil.Process(parent).children() if word in " ".join(child.cmdline())]


def once_under_way(action, messages=30):
    """A progress callback that acts once, when so many messages have been sent."""
    pending = [action]

    def progress(text):
        match = re.match(r"([\d,]+) messages", text)
        if pending and match and int(match[1].replace(",", "")) >= messages:
            pending.pop()()

    return progress


class Server:
    """A nats-server on loopback, with these further lines in its configuration."""

    def __init__(self, folder, settings=""):
        self.port = free_port()
        self._conf = folder / "nats.conf"
        self._log = folder / "nats.log"
        self.url = f"nats://127.0.0.1:{self.port}"
        self._conf.write_text(f'host: "127.0.0.1"\nport: {self.port}\n{settings}\n')

    def __enter__(self):
        with self._log.open("w") as log:
            self._process = subprocess.Popen([server_program(), "-c", self._conf], stderr=log)
        wait_until(lambda: "Server is ready" in self._log.read_text() or self._process.poll() is not None)
        assert self._process.poll() is None, self._log.read_text()
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.kill()
        time.sleep(1)
        self.__enter__()
