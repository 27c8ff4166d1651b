"""timeline.csv: written as a tracked run goes on, and read a row at a time, so that memory does not grow with it."""

import math
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from scenarios.errors import InputError
from study.store.files import Files
from study.store.rows import read_rows

FILE = "timeline.csv"


class Step(NamedTuple):
    """The real grid at the last solve of one step, and then over all of it. With no power flow, values are None."""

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


class StepsInMemory:
    """For a run with no folder: 136 bytes a step."""

    def __init__(self) -> None:
        self._numbers = array("d")

    def append(self, step: Step) -> None:
        self._numbers.extend([math.nan if value is None else value for value in step])

    def __iter__(self) -> Iterator[Step]:
        for time_s, messages, *rest in zip(*[iter(self._numbers)] * len(Step._fields), strict=True):
            yield Step._make([time_s, int(messages), *(None if math.isnan(value) else value for value in rest)])


class StepsInFile:
    """The file may be at any of `places`, as a draft moves into its folder."""

    def __init__(self, *places: Path) -> None:
        self._places = [place.absolute() for place in places]
        self._stamp = _stamp(self._places[0])

    def __iter__(self) -> Iterator[Step]:
        path = next((place for place in self._places if self._stamp and _stamp(place) == self._stamp), None)
        if path is None:
            raise InputError(f"{self._places[-1]} is missing, or is no longer that of this run")
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            yield from map(Step._make, read_rows(file, path, Step._fields, optional=Step._field_defaults))


class StepWriter:
    def __init__(self, files: Files) -> None:
        self._folder, self._file = files.folder, files.open(FILE)
        self._file.write(",".join(Step._fields) + "\n")

    def append(self, step: Step) -> None:
        figures = ",".join(["" if value is None else f"{value:.10g}" for value in step[2:]])
        self._file.write(f"{step.time_s:.15g},{step.messages},{figures}\n")

    def finish(self) -> StepsInFile:
        self._file.flush()
        return StepsInFile(Path(self._file.name), self._folder / FILE)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
