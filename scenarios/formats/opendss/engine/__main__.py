"""The child process: `python -m scenarios.formats.opendss.engine SCRIPT FOLDER` leaves its answer in FOLDER."""

import gc
import marshal
import sys
from pathlib import Path

from scenarios.errors import InputError
from scenarios.formats.opendss.circuit import ANSWER, OPENED, PLACE
from scenarios.formats.opendss.engine.limits import ResourceLimits
from scenarios.formats.opendss.engine.reading import read


def main(script: Path, folder: Path) -> None:
    gc.disable()  # nearly all that it makes lives to the end
    opened = marshal.loads((folder / OPENED).read_bytes())
    with (folder / PLACE).open("wb", buffering=0) as file:

        def on_place(place: str) -> None:
            """Keep the current line on disk, so that the parent can name it even after a crash."""
            file.seek(0)
            file.write(place.encode(errors="replace") + b"\0")

        try:
            circuit = read(script, opened, folder, ResourceLimits().allow_for, on_place)
            answer = marshal.dumps({"circuit": circuit})
        except InputError as error:
            answer = marshal.dumps({"problems": error.problems})
    (folder / ANSWER).write_bytes(answer)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
