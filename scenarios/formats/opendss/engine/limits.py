"""The child's limits on time and memory. They grow with each new file, so a small script cannot hold it for long."""

import sys
from contextlib import suppress
from pathlib import Path

BASE_CPU_S = 10
CPU_S_PER_MB = 30  # for each MB of the files that it reads
BASE_MEMORY_MB = 800
MEMORY_MB_PER_MB = 200


class ResourceLimits:
    """The processor time and memory that the operating system allows this process."""

    def __init__(self) -> None:
        self._seen: set[Path] = set()
        self._mb = 0.0

    def allow_for(self, path: Path) -> None:
        """Raise the limits by what a file of this size may need, the first time that it is read."""
        real = path.resolve()
        if real in self._seen:
            return
        self._seen.add(real)
        with suppress(OSError):
            self._mb += path.stat().st_size / 2**20
        if sys.platform != "win32":
            import resource

            for kind, limit in (
                (resource.RLIMIT_CORE, 0),
                (resource.RLIMIT_CPU, BASE_CPU_S + CPU_S_PER_MB * self._mb),
                (resource.RLIMIT_AS, (BASE_MEMORY_MB + MEMORY_MB_PER_MB * self._mb) * 2**20),
            ):
                with suppress(ValueError, OSError):  # the user's own limit is lower, or the system has no such limit
                    _, hard_limit = resource.getrlimit(kind)
                    resource.setrlimit(kind, (int(limit), hard_limit))
