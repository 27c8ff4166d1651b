"""A sweep's folder. sweep.jsonl gains a line as each run ends, and is all that a resumed sweep reads.

sweep.csv is made from it, so a spreadsheet that saves over the table cannot spoil a later row.
"""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from async_opf.sweep.design import Design, Trial
from async_opf.sweep.kinds import RELEASE_0_2
from async_opf.sweep.results import RunSummary
from async_opf.sweep.task import code_version
from scenarios.errors import InputError
from study.store.files import as_csv, blaming, prepare_folder, write_file
from study.store.result import Table

WRITING_SHARE = 0.05  # of the time, at most, goes into writing a long table again
RELEASES = (RELEASE_0_2,)  # whose folders can be resumed

Rows = Sequence[tuple[Trial, RunSummary]]


class Entry(Table):
    """A line of sweep.jsonl."""

    run: str  # for people to read
    fingerprint: str
    seed: int
    code: str  # the `code_version` that made it
    outcome: RunSummary

    @property
    def identity(self) -> tuple[str, int]:
        return self.fingerprint, self.seed


class Ledger:
    """The finished runs of a sweep, in memory and in its folder."""

    def __init__(self, design: Design, folder: Path, file: BinaryIO) -> None:
        self._design = design
        self._folder = folder
        self._file = file
        self._is_table_stale = True
        self._table_due_at = 0.0
        stored = {entry.identity: entry for entry in self._read()}  # a run that was made again has a later line
        usable_code = (code_version(), *design.kind.comparable_releases)
        usable = [entry for entry in stored.values() if entry.code in usable_code]
        self._summaries = {entry.identity: entry.outcome for entry in usable}
        self.notes = _notes_on_releases(usable, outdated=len(stored) - len(usable))

    def rows(self) -> Rows:
        """In the order of the design, whichever finished first."""
        finished = (trial for trial in self._design.trials if trial.identity in self._summaries)
        return [(trial, self._summaries[trial.identity]) for trial in finished]

    def still_to_run(self) -> list[Trial]:
        """A failed run is tried again, as the cause may have been the machine. Equal runs are made once."""
        done = {identity for identity, summary in self._summaries.items() if summary.status != "failed"}
        missing = {trial.identity: trial for trial in self._design.trials if trial.identity not in done}
        return list(missing.values())

    def add(self, rows: Rows) -> None:
        """Store these runs at once, and bring the table up to date if it is due."""
        for trial, summary in rows:
            self._append(trial, summary)
        started_at = time.monotonic()
        if self._is_table_stale and started_at >= self._table_due_at:
            with suppress(InputError):  # Windows cannot replace a file that a spreadsheet has open; it is tried again
                self.write_table()
            writing_s = time.monotonic() - started_at
            self._table_due_at = started_at + writing_s / WRITING_SHARE

    def write_table(self) -> None:
        kind = self._design.kind
        names = kind.csv_row(RunSummary(status="failed", reason="")).keys()
        table: list[Sequence[object]] = [(*self._design.keys, "seed", *names)]
        for trial, summary in self.rows():
            table.append((*trial.labels, trial.seed, *kind.csv_row(summary).values()))
        write_file(self._folder / "sweep.csv", as_csv(table))
        self._is_table_stale = False

    def _append(self, trial: Trial, summary: RunSummary) -> None:
        entry = Entry(
            run=self._design.describe(trial),
            fingerprint=trial.parcel.fingerprint,
            seed=trial.seed,
            code=code_version(),
            outcome=summary,
        )
        with blaming(self._file.name):
            self._file.write(json.dumps(entry.model_dump()).encode() + b"\n")
            self._file.flush()
        self._summaries[trial.identity] = summary
        self._is_table_stale = True

    def _read(self) -> list[Entry]:
        self._file.seek(0)
        *lines, unfinished = self._file.read().split(b"\n")
        entries = []
        for number, line in enumerate(lines, start=1):
            if not line.strip():
                continue
            try:
                entries.append(Entry.model_validate(json.loads(line)))
            except (ValueError, RecursionError):
                raise InputError(
                    f"{self._file.name}:{number}: this is not a run of a sweep; delete the line or choose another --out"
                ) from None
        cause = self._why_not_ours(entries)
        if cause:
            raise InputError(f"{self._folder} holds runs that {cause}. They are left as they are: choose another --out")
        self._file.truncate(self._file.tell() - len(unfinished))  # a line that a kill cut short
        return entries

    def _why_not_ours(self, entries: list[Entry]) -> str | None:
        if any(entry.code not in (code_version(), *RELEASES) for entry in entries):
            return "were made by another version of async-opf"
        ours = {trial.identity for trial in self._design.trials}
        strangers = [entry.run for entry in entries if entry.identity not in ours]
        if not strangers:
            return None
        example = strangers[0]
        if example in map(self._design.describe, self._design.trials):
            return f"had another scenario, other overrides or another policy file, such as the run with {example}"
        return f"are not part of this sweep, such as the one with {example}; values and seeds can only be added"


def _notes_on_releases(usable: list[Entry], outdated: int) -> list[str]:
    """Rows of two versions must never stand side by side in silence."""
    notes = []
    kept = sum(entry.code != code_version() and entry.outcome.status != "failed" for entry in usable)
    if kept:
        notes.append(
            f"Runs that an earlier release made, and that are kept: {kept:,}. This version might give other figures "
            "for them. To make them again, choose another --out."
        )
    if outdated:
        notes.append(
            f"Runs that are made again, as an earlier release scored them in another way: {outdated:,}. "
            "Their old figures stay in sweep.jsonl."
        )
    return notes


@contextmanager
def open_ledger(design: Design, folder: Path) -> Iterator[Ledger]:
    """The ledger of this folder, which no other sweep can open meanwhile."""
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
    """False if another sweep has the lock. It ends when the file is closed, so a killed sweep leaves none behind."""
    import portalocker

    file.seek(0)  # Windows locks a range of bytes, which must be the same for every sweep
    try:
        portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
    except portalocker.AlreadyLocked:
        return False
    except portalocker.LockException:  # some clusters' file systems have no locks
        pass
    return True
