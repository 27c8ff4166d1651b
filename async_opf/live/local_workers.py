"""The workers on this machine: the coordinator starts them, and replaces any that dies."""

import math
import os
import secrets
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

from async_opf.live.children import Children, Process
from async_opf.live.roster import Roster
from async_opf.live.worker import WorkerSettings
from messaging.nats_access import Access

MOST_REPLACEMENTS = 10  # of one worker


class Share(NamedTuple):
    """The agents of one local worker, which pass to its replacement."""

    agents: list[int]
    deaths: int  # of the workers that had them before


class LocalWorkers:
    """Runs each local worker as a child process, and seats it in the roster before it asks to join."""

    def __init__(self, children: Children, roster: Roster, access: Access, session: str, policy: str) -> None:
        self._children = children
        self._roster = roster
        # The coordinator decides how long to wait, so the worker itself never gives up.
        self._settings = WorkerSettings(
            worker="", access=access, run=session, agents=[], policy=policy, wait_s=math.inf
        )
        self._running: dict[Process, Share] = {}

    def start(self, agents: list[int], deaths: int = 0) -> None:
        # The child finds modules where this process does, and not in the current folder.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-u", "-m", "async_opf.live.worker"]
        process = self._children.start(command, stdin=subprocess.PIPE, env=environment)
        worker = secrets.token_hex(8)
        settings = self._settings.model_copy(update={"worker": worker})
        assert process.stdin
        with suppress(BrokenPipeError), process.stdin:  # one that has died already is replaced like any other
            process.stdin.write(settings.encode())
        self._roster.seat(worker, process.pid, agents)
        self._running[process] = Share(agents, deaths)

    def replace_the_dead(self) -> str | None:
        """Returns why the run cannot go on, if it cannot."""
        dead = [process for process in self._running if process.poll() is not None]
        for process in dead:
            agents, deaths = self._running[process]
            if deaths == MOST_REPLACEMENTS:
                how = f"signal {-process.returncode}" if process.returncode < 0 else f"exit code {process.returncode}"
                return f"the worker of {self._roster.names(agents)} died {deaths + 1} times, at last with {how}"
            del self._running[process]
            self.start(agents, deaths + 1)
        return None
