"""The child process: `python -m scenarios.opendss.engine SCRIPT FOLDER` leaves its answer in FOLDER.

Its limits on time and memory grow with each new file that it reads, so a small script cannot hold it for long.
"""

import json
import sys
from contextlib import suppress
from pathlib import Path

from scenarios.opendss.engine.reading import read
from scenarios.opendss.process import ANSWER, BASE_CPU_S, BASE_MEMORY_MB, CPU_S_PER_MB, MEMORY_MB_PER_MB, PLACE
from scenarios.reading.errors import InputError


class Limits:
    def __init__(self) -> None:
        self._seen: set[Path] = set()
        self._mb = 0.0

    def allow_for(self, path: Path) -> None:
        if (real := path.resolve()) in self._seen:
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
                    resource.setrlimit(kind, (int(limit), resource.getrlimit(kind)[1]))


def main(script: Path, folder: Path) -> None:
    with (folder / PLACE).open("wb", buffering=0) as file:

        def on_place(place: str) -> None:
            file.seek(0)
            file.write(place.encode(errors="replace") + b"\0")

        try:
            answer: object = {"circuit": read(script, folder, Limits().allow_for, on_place)}
        except InputError as error:
            answer = {"problems": error.problems}
    (folder / ANSWER).write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
