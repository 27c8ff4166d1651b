"""MATPOWER case files, read with no MATLAB or Octave. docs/matpower.md maps their fields to ours."""

from pathlib import Path

from scenarios.importing.imported import Imported
from scenarios.matpower.case import read_case
from scenarios.matpower.conversion import convert
from scenarios.reading.errors import InputError, import_extra, suggestion
from scenarios.reading.text import read_text

__all__ = ["read_matpower"]


def read_matpower(source: str, use_opf_data: bool) -> Imported:
    """The case in a file, or `matpower:NAME` from the data of the package of that name."""
    prefix, colon, name = source.partition(":")
    path = _packaged(name) if colon and prefix.lower() == "matpower" else Path(source)
    return convert(read_case(read_text(path), source), use_opf_data)


def _packaged(name: str) -> Path:
    folder = Path(import_extra("matpower", "matpower").__path__[0]) / "data"
    paths = sorted(folder.glob("case*.m"))
    for path in paths:
        if name.strip().lower() in (path.stem.lower(), path.name.lower()):
            return path
    raise InputError(f"matpower:{name}: there is no such case; {suggestion(name, (path.stem for path in paths))}")
