"""A sweep's folder. sweep.jsonl gains a line as each run ends, and is all that a resumed sweep reads.

sweep.csv is made from it, so a spreadsheet that saves over the table cannot spoil a later row.
"""

import json
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from async_opf.sweep.design import Design, Trial
from async_opf.sweep.task import Outcome, code_version
from scenarios.reading.errors import InputError
from study.store.files import as_csv, blaming, prepare_folder, write_file
from study.store.result import Table

WRITING_SHARE = 0.05  # of the time, at most, goes into writing a long table again

Rows = Sequence[tuple[Trial, Outcome]]


class Entry(Table):
    run: str  # for people to read
    fingerprint: str
    seed: int
    code: str
    outcome: Outcome


class Ledger:
    def __init__(self, design: Design, folder: Path, file: BinaryIO) -> None:
        self._design, self._folder, self._file = design, folder, file
        self._outcomes = {(entry.fingerprint, entry.seed): entry.outcome for entry in self._read()}
        self._is_stale, self._next_table_s = True, 0.0

    def rows(self) -> Rows:
        """In the order of the design, whichever finished first."""
        trials = self._design.trials
        return [(trial, self._outcomes[trial.identity]) for trial in trials if trial.identity in self._outcomes]

    def still_to_run(self) -> list[Trial]:
        """A failed run is tried again, as the cause may have been the machine. Equal runs are made once."""
        done = {identity for identity, outcome in self._outcomes.items() if outcome.status != "failed"}
        return list({trial.identity: trial for trial in self._design.trials if trial.identity not in done}.values())

    def add(self, rows: Rows) -> None:
        for trial, outcome in rows:
            run, (fingerprint, seed) = self._design.describe(trial), trial.identity
            entry = Entry(run=run, fingerprint=fingerprint, seed=seed, code=code_version(), outcome=outcome)
            with blaming(self._file.name):
                self._file.write(json.dumps(entry.model_dump()).encode() + b"\n")
                self._file.flush()
            self._outcomes[trial.identity], self._is_stale = outcome, True
        if self._is_stale and (start_s := time.monotonic()) >= self._next_table_s:
            self.write_table()
            self._next_table_s = start_s + (time.monotonic() - start_s) / WRITING_SHARE

    def write_table(self) -> None:
        is_tracked = self._design.is_tracked
        heading = (*self._design.keys, "seed", *Outcome(status="failed", reason="").columns(is_tracked))
        rows = ((*trial.labels, trial.seed, *outcome.columns(is_tracked).values()) for trial, outcome in self.rows())
        write_file(self._folder / "sweep.csv", as_csv((heading, *rows)))
        self._is_stale = False

    def _read(self) -> list[Entry]:
        self._file.seek(0)
        *lines, unfinished = self._file.read().split(b"\n")
        entries = []
        for number, line in enumerate(lines, start=1):
            try:
                entries += [Entry.model_validate(json.loads(line))] if line.strip() else []
            except (ValueError, RecursionError):
                raise InputError(
                    f"{self._file.name}:{number}: this is not a run of a sweep; delete the line or choose another --out"
                ) from None
        self._require_ours(entries)
        self._file.truncate(self._file.tell() - len(unfinished))  # a line that a kill cut short
        return entries

    def _require_ours(self, entries: list[Entry]) -> None:
        ours = {trial.identity for trial in self._design.trials}
        if any(entry.code != code_version() for entry in entries):
            cause = "were made by another version of async-opf"
        elif other := next((entry for entry in entries if (entry.fingerprint, entry.seed) not in ours), None):
            cause = (
                f"had another scenario, other overrides or another policy file, such as the run with {other.run}"
                if other.run in map(self._design.describe, self._design.trials)
                else f"are not part of this sweep, such as the one with {other.run}; values and seeds can only be added"
            )
        else:
            return
        raise InputError(f"{self._folder} holds runs that {cause}. They are left as they are: choose another --out")


@contextmanager
def open_ledger(design: Design, folder: Path) -> Iterator[Ledger]:
    prepare_folder(folder)
    path = folder / "sweep.jsonl"
    for name in ("sweep.csv", "report.html", "figures.json"):
        if (folder / name).exists() and not path.exists():
            raise InputError(f"{folder / name} would be overwritten, and there is no {path.name} to resume from")
    with blaming(path):
        file = path.open("a+b")
    with file:
        if not _lock(file):
            raise InputError(f"{folder}: another sweep is writing here; wait for it, or choose another --out")
        ledger = Ledger(design, folder, file)
        try:
            yield ledger
        finally:
            ledger.write_table()


def _lock(file: BinaryIO) -> bool:
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # some clusters' file systems have no locks
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
    return True
