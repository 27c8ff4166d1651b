"""The text files of a load shape. OpenDSS reads much that a spreadsheet saves as other numbers, without a word."""

import re
from collections.abc import Sequence
from pathlib import Path

from scenarios.formats.opendss.script.files import read_lines

ShapeFile = tuple[
    str, int, bool
]  # a path, the last column that is read, counted from 1, and whether a header is skipped

_SEPARATOR = re.compile(r"[ \t]*,[ \t]*|[ \t]+")
_DECIMAL_COMMA = re.compile(r"-?0,\d+")


def flaw(tables: Sequence[ShapeFile], points: int | None = None) -> str | None:
    """The first row, among those of the shape's points, that OpenDSS does not read as a person would."""
    for path, has_header in dict.fromkeys((path, has_header) for path, _, has_header in tables):
        columns = [column for other, column, _ in tables if other == path]
        text = "\n".join(read_lines(Path(path))).rstrip()
        rows = text.split("\n")
        if has_header:
            rows = rows[1:]
        rows = rows[:points]
        if columns == [1] and _are_numbers(rows):
            continue
        width = len(_cells(rows[0])) if rows else 0
        for number, row in enumerate(rows, 1 + has_header):
            cells = _cells(row)
            if ";" in row or (max(columns) == 1 and _DECIMAL_COMMA.fullmatch(row.strip())):
                cause = "OpenDSS needs commas between columns, and a point as the decimal mark"
            elif len(cells) < max(columns) or not _are_numbers([cells[column - 1] for column in columns]):
                cause = f"it has no number in column {' or '.join(map(str, columns))}"
            elif len(cells) != width:
                cause = f"it has {len(cells)} columns, and the first row {width}"
            else:
                continue
            return f"{path}:{number}: cannot use the row {row[:60]!r}: {cause}"
    return None


def _cells(row: str) -> list[str]:
    return [cell.strip("\"'") for cell in _SEPARATOR.split(row.strip(" \t").rstrip(", \t"))]


def _are_numbers(cells: list[str]) -> bool:
    try:
        list(map(float, cells))
    except ValueError:
        return False
    return True
