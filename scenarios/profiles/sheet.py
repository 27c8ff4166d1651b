"""Finding the table in a CSV file: its separator, its header, and the cells of each column."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from scenarios.profiles.numbers import is_number
from scenarios.profiles.stamps import is_stamp
from scenarios.reading.errors import InputError

MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
MAX_TITLE_ROWS = 100

_SEPARATORS = "\t;|, "  # on a tie the first wins, as commas and spaces also stand inside cells
_ROWS_AT_ONCE = 250
_DECLARED = re.compile(r'\s*"?sep=(.)"?[;,\t]*$', re.IGNORECASE | re.MULTILINE)
_UNIT = re.compile(r"[\[(].*[\])]|-?|%|s|sec|min|h|p\.?u\.?|[kM]?(W|VA|var)|.*/[kM]Wh|.*hh:mm.*", re.IGNORECASE)

Row = tuple[int, list[str]]  # with its line in the file


@dataclass(frozen=True)
class Column:
    name: str
    unit: str  # from a row of units under the header
    text: str  # a cell a line: a list of strings would take ten times the memory

    def cells(self) -> Iterator[str]:
        return _lines(self.text + "\n", keep_ends=False)

    @property
    def first(self) -> str:
        return self.text[: self.text.find("\n")] if "\n" in self.text else self.text


@dataclass(frozen=True)
class Sheet:
    separator: str
    header_line: int
    lines: Sequence[int]  # of each row
    columns: list[Column]


def parse_sheet(text: str, origin: str) -> Sheet:
    declared = _DECLARED.match(text)
    heads = {mark: _head(text, mark, origin) for mark in (declared[1] if declared else _SEPARATORS)}
    separator = max(heads, key=lambda mark: sum(_is_data(cells) for _, cells in heads[mark]))
    head = heads[separator][1 if declared else 0 :]
    (header_line, names), (units_line, units) = _header(head, origin)
    rows = (row for row in _rows(text, separator, origin) if row[0] > units_line)
    width = max(len(cells) for line, cells in head if line >= header_line)
    lines = array("i")
    parts: list[list[str]] = [[] for _ in range(width)]
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        batch = [(line, cells) for line, cells in batch if cells != names and cells[0][:1] != "#"]
        lines.extend(line for line, _ in batch)
        if len(lines) > MAX_ROWS or len(lines) * width > MAX_CELLS:
            raise InputError(f"{origin}: the table is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        full = (cells if len(cells) == width else _fitted(cells, width, f"{origin}:{line}") for line, cells in batch)
        for part, cells in zip(parts, zip(*full, strict=True), strict=False):
            part.append("\0".join(map(str.strip, cells)).replace("\n", " ").replace("\0", "\n"))
    names = names[1:] if separator == " " and names[0] == "#" else names  # as numpy writes its header
    labels = zip(_fitted(names, width, origin), _fitted(units, width, origin), parts, strict=True)
    columns = [Column(" ".join(name.split()).lstrip("# "), unit, "\n".join(part)) for name, unit, part in labels]
    return Sheet(separator, header_line, lines, [column for column in columns if column.name or column.text.strip()])


def _lines(text: str, keep_ends: bool) -> Iterator[str]:
    """The lines of `text`, without holding them all."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**16) + 1 or len(text)
        lines = text[start:end].removesuffix("\n").split("\n")
        yield from [f"{line}\n" for line in lines] if keep_ends else lines
        start = end


def _rows(text: str, separator: str, origin: str) -> Iterator[Row]:
    """The rows that are not blank."""
    lines = _lines(text, keep_ends=True)
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    line = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{origin}:{line}: a cell is too long; is a quotation mark left open?") from None


def _head(text: str, separator: str, origin: str) -> list[Row]:
    try:
        return list(islice(_rows(text[: 2**20], separator, origin), MAX_TITLE_ROWS + 20))
    except InputError:  # a wide row is one long cell under the wrong separator
        return []


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _is_time(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _is_data(cells: list[str]) -> bool:
    first, *others = _filled(cells)
    return _is_time(first) and any(map(is_number, others))


def _header(head: list[Row], origin: str) -> tuple[Row, Row]:
    """The row of names and the row of units, which if there is none is empty and on the same line."""
    data = [row for row in head if _is_data(row[1])]
    if not data:
        raise InputError(
            f"{origin}: found no row with a time and a factor in the first {MAX_TITLE_ROWS} rows; "
            "write a header such as time_s,sun and under it rows such as 0,0.85"
        )
    [(width, _)] = Counter(len(_filled(cells)) for _, cells in data).most_common(1)
    start = next(line for line, cells in data if len(_filled(cells)) >= width)
    above = [row for row in head if row[0] < start and len(_filled(row[1])) > 1 - (not row[1][0].strip())]
    labels = [row for row in above if not _is_time(row[1][0].strip())]
    if not labels and above and not _is_data(above[0][1]):
        labels = above[:1]
    if not labels:
        raise InputError(f"{origin}:{start}: the columns have no names; put a header such as time_s,sun above this row")
    line, cells = last = labels[-1]
    if len(labels) > 1 and len(_filled(labels[-2][1])) >= len(_filled(cells)):
        if 2 * sum(bool(_UNIT.fullmatch(cell.strip())) for cell in cells) > len(cells):
            return labels[-2], last
        if all(map(is_number, _filled(cells[1:]))):  # a row of factors whose time is missing or mistyped
            line, cells = labels[-2]
    return (line, cells), (line, [])


def _fitted(cells: list[str], width: int, place: str) -> list[str]:
    if _filled(cells[width:]):
        raise InputError(f"{place}: the row has more cells than the header has names")
    return cells[:width] + [""] * (width - len(cells))
