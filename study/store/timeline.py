"""timeline.csv: written as a run goes on, and read a row at a time, so that memory does not grow with it."""

import math
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from scenarios.errors import InputError
from study.store.files import Files
from study.store.rows import read_rows

FILE = "timeline.csv"


class Step(NamedTuple):
    """A step of a tracked run, or a period of a plan. With no power flow, values are None.

    It tells of the real grid at the step's last solve, and then over all of the step. A period has only one solve.
    """

    time_s: float
    messages: int
    welfare: float | None
    optimal_welfare: float | None
    vm_min_pu: float | None
    vm_max_pu: float | None
    max_loading: float | None
    losses_mw: float | None
    import_mw: float | None
    curtailed_mw: float | None
    # Older runs lack the rest. A mean weighs each solve by how long it held.
    mean_welfare: float | None = None
    mean_optimal_welfare: float | None = None
    mean_losses_mw: float | None = None
    mean_curtailed_mw: float | None = None
    lowest_vm_pu: float | None = None
    highest_vm_pu: float | None = None
    highest_loading: float | None = None
    # What the import at the last solve cost, and what it was made of.
    import_price: float | None = None
    load_mw: float | None = None
    pv_mw: float | None = None
    storage_mw: float | None = None  # given to the grid, so it is negative while the stores charge


class StepsInMemory:
    """For a run with no folder. The steps are packed into one array, at 8 bytes a number."""

    def __init__(self) -> None:
        self._numbers = array("d")

    def append(self, step: Step) -> None:
        self._numbers.extend([math.nan if value is None else value for value in step])

    def finish(self) -> Iterable[Step]:
        return self

    def __iter__(self) -> Iterator[Step]:
        width = len(Step._fields)
        for first in range(0, len(self._numbers), width):
            time_s, messages, *figures = self._numbers[first : first + width]
            values = [None if math.isnan(value) else value for value in figures]
            yield Step._make([time_s, int(messages), *values])


class StepsInFile:
    """The steps of a stored run. The file may be at any of `places`, as a draft moves into its folder."""

    def __init__(self, *places: Path) -> None:
        self._places = [place.absolute() for place in places]
        self._stamp = _stamp(self._places[0])

    def __iter__(self) -> Iterator[Step]:
        path = self._find()
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            yield from map(Step._make, read_rows(file, path, Step._fields, optional=Step._field_defaults))

    def _find(self) -> Path:
        """A later run may have replaced the file, and its steps must not pass for these."""
        for place in self._places:
            if self._stamp and _stamp(place) == self._stamp:
                return place
        raise InputError(f"{self._places[-1]} is missing, or is no longer that of this run")


class StepWriter:
    """For a run with a folder. Each step goes to the file at once."""

    def __init__(self, files: Files) -> None:
        self._folder = files.folder
        self._file = files.open(FILE)
        self._file.write(",".join(Step._fields) + "\n")

    def append(self, step: Step) -> None:
        figures = ",".join(["" if value is None else f"{value:.10g}" for value in step[2:]])
        self._file.write(f"{step.time_s:.15g},{step.messages},{figures}\n")

    def finish(self) -> Iterable[Step]:
        self._file.close()  # only then does Windows give the file its last time of change
        return StepsInFile(Path(self._file.name), self._folder / FILE)


def open_timeline(files: Files | None) -> StepWriter | StepsInMemory:
    """Somewhere to `append` a run's steps. Its `finish` gives them back."""
    return StepWriter(files) if files else StepsInMemory()


def _stamp(path: Path) -> tuple[int, int] | None:
    """What tells one version of a file from the next. It survives a move."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
