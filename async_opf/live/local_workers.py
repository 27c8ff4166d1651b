"""The workers on this machine: the coordinator starts them, and replaces any that dies."""

import os
import secrets
import subprocess
import sys
from contextlib import suppress

from async_opf.live.children import Children, Process
from async_opf.live.roster import Roster
from async_opf.live.worker import WorkerSettings
from messaging.nats_access import Access

MOST_REPLACEMENTS = 10  # of one worker


class LocalWorkers:
    def __init__(self, children: Children, roster: Roster, access: Access, session: str, policy: str) -> None:
        self._children, self._roster = children, roster
        self._settings = WorkerSettings(
            worker="", access=access, run=session, agents=[], policy=policy, wait_s=float("inf")
        )
        self._running: dict[Process, tuple[list[int], int]] = {}  # its agents, and how many died before it

    def start(self, agents: list[int], deaths: int = 0) -> None:
        # The child finds modules where this process does, and not in the current folder.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, "-P", "-u", "-m", "async_opf.live.worker"]
        process = self._children.start(command, stdin=subprocess.PIPE, env=environment)
        worker = secrets.token_hex(8)
        assert process.stdin
        with suppress(BrokenPipeError), process.stdin:
            process.stdin.write(self._settings.model_copy(update={"worker": worker}).encode())
        self._roster.seat(worker, process.pid, agents)
        self._running[process] = agents, deaths

    def replace_the_dead(self) -> str | None:
        """Returns why the run cannot go on, if it cannot."""
        for process in [process for process in self._running if process.poll() is not None]:
            agents, deaths = self._running[process]
            if deaths == MOST_REPLACEMENTS:
                how = f"signal {-process.returncode}" if process.returncode < 0 else f"exit code {process.returncode}"
                return f"the worker of {self._roster.names(agents)} died {deaths + 1} times, at last with {how}"
            del self._running[process]
            self.start(agents, deaths + 1)
        return None
