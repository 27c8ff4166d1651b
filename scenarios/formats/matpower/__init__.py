"""MATPOWER case files, read with no MATLAB or Octave. docs/matpower.md maps their fields to ours."""

from collections.abc import Sequence
from pathlib import Path

from scenarios.errors import InputError, suggestion
from scenarios.formats.imported import Imported
from scenarios.formats.matpower.case import read_case
from scenarios.formats.matpower.conversion import convert
from scenarios.formats.matpower.library import Folder, shipped_cases
from scenarios.text import read_text

__all__ = ["read_matpower"]


def read_matpower(source: str, use_opf_data: bool, opened: Sequence[str] = ()) -> Imported:
    """The case in a file, or `matpower:NAME` from the data of the package of that name."""
    prefix, colon, name = source.partition(":")
    path = _packaged(name) if colon and prefix.lower() == "matpower" else Path(source)
    case = read_case(read_text(path, lenient=True), source, Folder(path).program)
    imported = convert(case, use_opf_data, opened)
    imported.notes += case.notes
    return imported


def _packaged(name: str) -> Path:
    paths = shipped_cases()
    for path in paths:
        if name.strip().lower() in (path.stem.lower(), path.name.lower()):
            return path
    raise InputError(f"matpower:{name}: there is no such case; {suggestion(name, (path.stem for path in paths))}")
