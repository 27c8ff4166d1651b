"""Where the buses are. Coordinates only serve figures, so what is wrong with them is a note."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path

from scenarios.errors import InputError
from scenarios.formats.opendss.script.files import find, read_lines
from scenarios.formats.opendss.script.statements import Statement
from scenarios.formats.opendss.script.words import Names, split

COMMANDS = ("buscoords", "latlongcoords", "setbusxy")
_FROM_SEMICOLONS = str.maketrans(";,", ",.")

Coordinates = dict[str, tuple[float, float]]


def coordinates(statements: Iterable[Statement], notes: list[str], on_read: Callable[[Path], None]) -> Coordinates:
    found: Coordinates = {}
    for statement in statements:
        if statement.command in COMMANDS and statement.parameters:
            try:
                rows = _rows(statement, on_read)
            except (InputError, KeyError) as error:
                notes.append(f"{statement.place}: these coordinates are left out: {error}")
                continue
            points = [(row[0].lower(), _point(row[1:3])) for row in rows]
            step = -1 if statement.command == "latlongcoords" else 1
            found.update({bus: (point[::step][0], point[::step][1]) for bus, point in points if point})
            if bad := [bus for bus, point in points if not point]:
                notes.append(f"{statement.place}: {len(bad)} rows hold no two coordinates, the first for {bad[0][:60]}")
    return found


def _rows(statement: Statement, on_read: Callable[[Path], None]) -> list[list[str]]:
    if statement.command == "setbusxy":
        given = dict(Names(("bus", "x", "y")).in_full(statement.parameters))
        return [[given.get(name, "") for name in ("bus", "x", "y")]]
    if (path := find(statement.folder, name := statement.parameters[0].value)) is None:
        raise InputError(f"there is no file {name}")
    on_read(path)
    lines = (line.translate(_FROM_SEMICOLONS) if line.count(";") > 1 else line for line in read_lines(path))
    return [[value for _, value in row] for line in lines if (row := split(line)[0])]


def _point(words: list[str]) -> tuple[float, float] | None:
    try:
        x, y = map(float, words)
    except ValueError:
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None
