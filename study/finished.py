"""A finished run, as users get it."""

import os
from dataclasses import dataclass
from pathlib import Path

from study.store.folder import read_record
from study.store.result import Record


@dataclass(frozen=True)
class Run(Record):
    def __repr__(self) -> str:
        return f"<Run of {self.result.name}: {self.result.status}, {self.result.reason}>"


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run's folder back. Its policy is not loaded, so this runs none of the user's code."""
    return Run(**vars(read_record(Path(folder))))
