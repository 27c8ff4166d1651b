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
    """The x and y of each bus that the script places."""
    found: Coordinates = {}
    for statement in statements:
        if statement.command not in COMMANDS or not statement.parameters:
            continue
        try:
            rows = _rows(statement, on_read)
        except (InputError, KeyError) as error:
            notes.append(f"{statement.place}: these coordinates are left out: {error}")
            continue
        bad = []
        for row in rows:
            bus = row[0].lower()
            point = _point(row[1:3])
            if point is None:
                bad.append(bus)
            elif statement.command == "latlongcoords":
                latitude, longitude = point
                found[bus] = (longitude, latitude)
            else:
                found[bus] = point
        if bad:
            notes.append(f"{statement.place}: {len(bad)} rows hold no two coordinates, the first for {bad[0][:60]}")
    return found


def _rows(statement: Statement, on_read: Callable[[Path], None]) -> list[list[str]]:
    if statement.command == "setbusxy":
        given = dict(Names(("bus", "x", "y")).in_full(statement.parameters))
        return [[given.get(name, "") for name in ("bus", "x", "y")]]
    name = statement.parameters[0].value
    path = find(statement.folder, name)
    if path is None:
        raise InputError(f"there is no file {name}")
    on_read(path)
    rows = []
    for line in read_lines(path):
        has_semicolons = line.count(";") > 1  # as a spreadsheet saves it where the decimal mark is a comma
        parameters, _ = split(line.translate(_FROM_SEMICOLONS) if has_semicolons else line)
        if parameters:
            rows.append([value for _, value in parameters])
    return rows


def _point(words: list[str]) -> tuple[float, float] | None:
    try:
        x, y = map(float, words)
    except ValueError:
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None
