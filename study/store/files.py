"""A command's files: drafted under hidden names, and moved in together at the end. Nothing else is touched."""

import csv
import io
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Self, TextIO

from scenarios.errors import InputError

SEALS = ("result.json", "claims.json")  # each vouches for the files beside it, so it goes out first and comes in last
LONGEST_NAME = 60  # of a scenario, in the name of its folder
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class Files:
    """What is written within `with Files(folder)` moves into the folder at the end, or after an error is dropped."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.names: set[str] = set()  # all that were written
        self._drafts: dict[str, Path] = {}
        self._streams: dict[str, TextIO] = {}

    def __enter__(self) -> Self:
        prepare_folder(self.folder)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            # An error that names no file comes from a write to one of the streams, as on a full disk.
            if isinstance(error, OSError) and error.filename is None and self._streams:
                raise InputError(f"{self.folder}: cannot write there: {error.strerror}") from None
            if error is None:
                self.move_in(*self._drafts)
        finally:
            self._drop_the_rest()

    def write(self, name: str, content: str | bytes) -> None:
        data = content if isinstance(content, bytes) else content.encode("utf-8", "backslashreplace")
        with blaming(self.folder / name):
            self._draft(name).write_bytes(data)

    def open(self, name: str, in_place: bool = False) -> TextIO:
        """For a file that grows during a run; it is closed for you. One `in_place` can be read as it grows."""
        self.names.add(name)
        with blaming(self.folder / name):
            path = self.folder / name if in_place else self._draft(name)
            self._streams[name] = path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
        return self._streams[name]

    def move_in(self, *names: str) -> None:
        """Those drafts, now. Even if this is cut short, no seal stands beside another run's files."""
        drafted = sorted(self._drafts.keys() & names, key=lambda name: name in SEALS)
        for name in drafted:
            with blaming(self.folder / name):
                if name in self._streams:
                    self._streams[name].close()
                if name in SEALS:
                    (self.folder / name).unlink(missing_ok=True)
        for name in drafted:
            with blaming(self.folder / name):
                self._drafts[name].replace(self.folder / name)
            del self._drafts[name]

    def _drop_the_rest(self) -> None:
        for stream in self._streams.values():
            with suppress(OSError):
                stream.close()
        for draft in self._drafts.values():
            with suppress(OSError):
                draft.unlink()

    def _draft(self, name: str) -> Path:
        if (self.folder / name).is_dir():
            raise InputError(f"{self.folder / name}: cannot write it: it is a folder")
        self.names.add(name)
        return self._drafts.setdefault(name, self.folder / f".{name}.{os.getpid()}.part")


def write_file(path: Path, content: str | bytes) -> None:
    with Files(path.parent) as files:
        files.write(path.name, content)


def new_folder(name: str) -> Path:
    """The default place for output, under runs/."""
    safe_name = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:LONGEST_NAME] or "run"
    stem = f"{safe_name}-{time.strftime('%Y%m%d-%H%M%S')}"
    prepare_folder(Path("runs"))
    for attempt in count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        with blaming(folder), suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder for the output: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: this folder is not writable; choose another with --out")


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Turns a failure to write into an error that names the path."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    """Text on one line, behind an apostrophe if a spreadsheet would take it for a formula."""
    if not isinstance(value, str):
        return value
    text = " ".join(value.splitlines())
    is_like_a_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(text)
    return f"'{text}" if is_like_a_formula else text
