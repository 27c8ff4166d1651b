"""Finding and reading the files that a script names, as Windows would, where most scripts are written."""

import codecs
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from scenarios.errors import InputError
from scenarios.formats.opendss.script.words import uncommented
from scenarios.text import MAX_FILE_BYTES, read_text

_BINARY = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_NULS = re.compile(r"(?<![^\s\0])\0++|\0++(?![^\s\x1a!])")


def find(folder: Path, name: str, exists: Callable[[Path], bool] = os.path.isfile) -> Path | None:
    """Whatever the letter case and the kind of slash. Devices and pipes are not files.

    A full path of another computer is looked for by its longest ending that `folder` holds.
    """
    path = folder / name.strip().replace("\\", "/")
    if exists(path):
        return path
    written = PureWindowsPath(name.strip())
    parts = written.parts[1:] if written.anchor else written.parts
    places = [(Path("/") if written.root else folder, parts)]
    if written.anchor:
        places += [(folder, parts[k:]) for k in range(len(parts))]
    candidates = (_in_any_case(start, steps) for start, steps in places)
    return next(filter(exists, candidates), None)


def _in_any_case(path: Path, steps: tuple[str, ...]) -> Path:
    for step in steps:
        try:
            names = sorted(entry.name for entry in path.iterdir())
        except OSError:
            names = []
        alike = [name for name in names if name.lower() == step.lower()]
        path /= alike[0] if alike and step not in names else step
    return path


def read_lines(path: Path) -> list[str]:
    """An empty file is fine, and so is any code page, or several: their letters are mostly in comments.

    Exporters leave NUL bytes at the ends of words, lines and files. They are dropped.
    """
    try:
        return read_text(path).split("\n")
    except InputError:
        if not os.access(path, os.R_OK) or not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
            raise
        raw = path.read_bytes().removeprefix(codecs.BOM_UTF8)
        if not raw.strip(b"\0\xff\xfe\x1a \t\r\n"):
            return []
        if _is_utf16(raw):
            lines = re.split(r"\r\n|\r|\n", raw.decode("utf-16", "replace"))
        else:
            lines = [_decoded(line) for line in raw.splitlines()]
        if b"\0" in raw and any(map(_BINARY.search, lines)):
            raise
    lines = [_STRAY_NULS.sub("", line).rstrip("\x1a") for line in lines]
    for number, line in enumerate(lines, 1):
        if "\0" in uncommented(line):
            raise InputError(f"{path}:{number}: there is a NUL byte within a word; retype it")
    return lines


def _is_utf16(raw: bytes) -> bool:
    return raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))


def encoding_of(path: Path) -> str:
    """The one in which OpenDSS finds the file's names again, as it compares their bytes."""
    raw = path.read_bytes()
    with suppress(UnicodeDecodeError):
        raw.decode()
        return "utf-8"
    return "utf-8" if _is_utf16(raw) or 0 in raw[:2] else "cp1252"


def _decoded(line: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return line.decode(encoding)
    return line.decode("latin-1")


class Copies:
    """The engine reads only copies, in its own folder: of binary files as they are, and of text as clean UTF-8."""

    def __init__(self, folder: Path, on_read: Callable[[Path], None]) -> None:
        self._folder = folder
        self._on_read = on_read
        self._names: dict[tuple[Path, bool], str] = {}  # by the original, and whether it is read as binary
        self.originals: dict[str, Path] = {}

    def name_of(self, path: Path, is_binary: bool) -> str:
        """The name of a file's copy, which is made when it is first asked for."""
        if (path, is_binary) not in self._names:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB")
            self._on_read(path)
            name = f"copy{len(self._names)}.data"
            self._names[path, is_binary] = name
            self.originals[name] = path
            if is_binary:
                content = path.read_bytes()
            else:
                text = "\n".join(read_lines(path))
                content = text.rstrip().encode() + b"\n"
            (self._folder / name).write_bytes(content)
        return self._names[path, is_binary]
