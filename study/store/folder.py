"""A run's folder. Each file is written whole or not at all, and nothing else in the folder is touched."""

import csv
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TextIO

from pydantic import ValidationError

from scenarios import loading
from scenarios.reading.errors import InputError
from scenarios.reading.text import read_text
from scenarios.reading.yaml_format import format_yaml
from scenarios.schema.scenario import Scenario
from study.store.result import FORMAT, Result, Row, Run

SCENARIO_HEADER = "# Written by async-opf: the input as it was resolved.\n"


def prepare_folder(out: Path | None, name: str) -> Path:
    """Make sure of `out` before a run starts. By default it is a new folder under runs/."""
    try:
        if out is None:
            stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name).strip('-')[:60] or 'run'}-{time.strftime('%Y%m%d-%H%M%S')}"
            for attempt in count(1):
                try:
                    (out := Path("runs", stem + f"-{attempt}" * (attempt > 1))).mkdir(parents=True)
                    break
                except FileExistsError:
                    if not Path("runs").is_dir():
                        raise
        assert out
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot make this folder for the output: {error.strerror}") from None
    if not os.access(out, os.W_OK):
        raise InputError(f"{out}: this folder is not writable; choose another with --out")
    _require_ours(out / "scenario.yaml")
    return out


def _require_ours(path: Path) -> None:
    """A scenario that a person wrote is never overwritten."""
    if path.is_file() and not path.read_bytes().startswith(SCENARIO_HEADER.encode()):
        raise InputError(f"{path} would be overwritten, and async-opf did not write it; choose another place")


@contextmanager
def writing(path: Path, keep_on_error: bool = False) -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                yield file
        except BaseException:
            if keep_on_error and draft.exists():
                draft.replace(path)
            raise
        draft.replace(path)
    except OSError as error:
        if error.filename not in (None, str(draft)):
            raise
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_scenario(scenario: Scenario, path: Path, header: str = SCENARIO_HEADER) -> None:
    with writing(path) as file:
        file.write(header + format_yaml(scenario.as_document()))


def save_run(run: Run, folder: Path) -> None:
    write_scenario(run.scenario, folder / "scenario.yaml")
    for name, first, rows in (
        ("convergence.csv", "messages", run.convergence),
        ("iterations.csv", "iteration", run.iterations),
    ):
        with writing(folder / name) as file:
            csv.writer(file, lineterminator="\n").writerows([(first, *Row._fields[1:]), *rows])
    with writing(folder / "result.json") as file:
        file.write(run.result.model_dump_json(indent=1, exclude_unset=True) + "\n")


def left_over(folder: Path, trace: bool, report: bool) -> list[str]:
    """The files in a finished run's folder that could pass for its own, though it did not write them."""
    optional = {"report.html": report, "messages.jsonl": trace}
    return [name for name, is_written in optional.items() if not is_written and (folder / name).exists()]


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run's folder back. Its policy is not loaded, so this runs none of the user's code."""
    path = Path(folder, "result.json")
    if not path.is_file():
        raise InputError(f"{folder} is not a run's folder: it has no result.json")
    try:
        result = Result.model_validate_json(read_text(path))
    except ValidationError as error:
        detail = error.errors()[0]
        place = ".".join(map(str, detail["loc"]))
        raise InputError(f"{path}: not a result of format {FORMAT}: {place} {detail['msg']}") from None
    if result.format != FORMAT:
        raise InputError(f"{path}: this version of async-opf reads format {FORMAT}, not {result.format}")
    rows = (_read_rows(path.with_name(name)) for name in ("convergence.csv", "iterations.csv"))
    return Run(loading.load(path.with_name("scenario.yaml")), result, *rows)


def _read_rows(path: Path) -> list[Row]:
    rows = []
    for line, cells in enumerate(csv.reader(read_text(path).splitlines()[1:]), start=2):
        try:
            if any(cells):
                rows.append(Row._make([int(cells[0]), *(float(cell) if cell else None for cell in cells[1:])]))
        except (ValueError, TypeError):
            raise InputError(f"{path}:{line}: expected {len(Row._fields)} numbers between commas") from None
    return rows
