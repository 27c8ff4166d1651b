"""Child processes that never outlive this one, even if it is killed.

They share a process group, which also keeps the terminal's Ctrl-C from them. Its leader waits on a pipe from this
process, and kills the group when the pipe closes.
"""

import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

from scenarios.errors import InputError

Process = subprocess.Popen[bytes]

# It outlasts the signals that end the run, and reads until its pipe closes. Process 0 means the whole group.
_LEADER_SCRIPT = "trap '' HUP INT TERM; read _; kill -s KILL 0"


class Children:
    """A context in which to start processes. All of them are killed when it is left."""

    def __enter__(self) -> Self:
        if os.name != "posix":
            raise InputError("a live run needs Linux, macOS or WSL")
        self._leader = subprocess.Popen(["/bin/sh", "-c", _LEADER_SCRIPT], stdin=subprocess.PIPE, process_group=0)
        self._started: list[Process] = []
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._leader.pid, signal.SIGKILL)
        for process in (*self._started, self._leader):
            process.kill()
            process.wait()
            if process.stdin:
                process.stdin.close()

    def start(self, command: Sequence[str], **options: Any) -> Process:
        process = subprocess.Popen(command, process_group=self._leader.pid, **options)
        self._started.append(process)
        return process
