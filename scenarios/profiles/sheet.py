"""Step one: find the table among the rows of a file, with its header, and hold the cells of each column."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, compress, islice
from typing import Any

import pandas as pd

from scenarios.errors import InputError, suggestion
from scenarios.profiles.numbers import has_number
from scenarios.profiles.table import Flags
from scenarios.schema.fields import name_key
from scenarios.schema.stamps import is_stamp

MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
MAX_TITLE_ROWS = 100

_HEAD_ROWS = MAX_TITLE_ROWS + 50
_SEPARATORS = "\t;|, "  # on a tie the first wins, as commas and spaces also stand inside cells
_ROWS_AT_ONCE = 250
_DECLARED = re.compile(r'\s*"?sep=(.)"?[;,\t]*$', re.IGNORECASE | re.MULTILINE)
_UNIT = re.compile(
    r"[\[(].*[\])]|-?|%|s|sec|min|h|p\.?u\.?|[kM]?(Wh?|VA|var)|.*/([kM]Wh|m\^?[2²]|s)|°C|UTC|.*hh:mm.*", re.IGNORECASE
)
_INTERVAL = re.compile(r"(.*?\d:\d\d.*?)(?:\s+(?:[-–—]|to|bis)\s+|[-–—/](?=\d{4}-)|–)\d.*")
_HOURS = re.compile(r"([01]?\d|2[0-3])\s*[-–]\s*(?:[01]?\d|2[0-4])")
_ZONE_IN_BRACKETS = re.compile(r"\s*\((\w{1,4})\)")

Row = tuple[int, list[str]]  # with its line in the file


@dataclass(frozen=True, eq=False)
class Column:
    """The header and the cells of one column."""

    name: str
    unit: str  # from a row of units under the header
    text: str  # a cell a line: a list of strings would take ten times the memory

    def sample(self) -> list[str]:
        """The first cells that hold a digit, which tell what kind of column this is."""
        cells = self.text[: 2**14].split("\n")[:_HEAD_ROWS]
        return [cell for cell in cells if re.search(r"\d", cell)]


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table of texts, from whichever kind of file."""

    origin: str  # for messages
    separator: str  # empty for a workbook or a DataFrame
    header_line: int
    lines: Any  # a pandas Index, with the line of each row
    columns: list[Column]

    def cells(self, column: Column) -> Any:
        """A Series of texts, indexed by line."""
        return pd.Series(column.text.split("\n"), index=self.lines, dtype=object)

    def column(self, name: str, key: str) -> Column:
        """The one column that the entry's `key` names."""
        found = [column for column in self.columns if name_key(column.name) == name_key(name)]
        if not found:
            names = (column.name for column in self.columns if column.name)
            raise self.refusal(f"there is no column {name}, which `{key}` names; {suggestion(name, names)}")
        if len(found) > 1:
            raise self.refusal(f"{len(found)} columns are named {name}, letter case aside; rename one")
        return found[0]

    def only(self, is_kept: Flags) -> "Sheet":
        """With some of the rows."""
        if is_kept.all():
            return self
        columns = [replace(each, text="\n".join(compress(each.text.split("\n"), is_kept))) for each in self.columns]
        return replace(self, lines=self.lines[is_kept], columns=columns)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.origin}:{self.header_line}: {cause}")


def start_of(cell: str) -> str:
    """The start of an interval such as `10:00 - 11:00` or `10 - 11`. Any other cell stays as it is."""
    cell = _ZONE_IN_BRACKETS.sub(r" \1", cell[:100])
    if hours := _HOURS.fullmatch(cell):
        return f"{hours[1]}:00"
    return interval[1] if (interval := _INTERVAL.fullmatch(cell)) else cell


def is_time(cell: str) -> bool:
    """Whether the cell is a date, a time of day or an interval. In `21:00-21:15` the end is no valid offset."""
    return is_stamp(start_of(cell)) or is_stamp(re.sub(r"-\d\d?:\d\d(:\d\d)?$", "", cell))


def csv_sheet(text: str, origin: str) -> Sheet:
    """The table in a text, under the separator that gives the most rows of data."""
    declared = _DECLARED.match(text)
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda mark: _rows_of_data(text, mark, origin))
    rows = islice(_rows(text, separator, origin), 1 if declared else 0, None)
    return find_table(rows, origin, separator)


def find_table(rows: Iterable[Row], origin: str, separator: str = "") -> Sheet:
    """The table in rows that are not blank. Comments and repeats of the header are left out."""
    rows = iter(rows)
    head = list(islice(rows, _HEAD_ROWS))
    (header_line, names), (units_line, units) = _header(head, origin)
    width = max(len(cells) for line, cells in head if line >= header_line)
    body = (row for row in chain(head, rows) if row[0] > units_line and row[1] != names and not _is_comment(row[1]))
    lines: list[int] = []
    parts: list[list[str]] = [[] for _ in range(width)]
    while batch := list(islice(body, _ROWS_AT_ONCE)):
        lines.extend(line for line, _ in batch)
        if len(lines) > MAX_ROWS or len(lines) * width > MAX_CELLS:
            raise InputError(f"{origin}: the table is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        full = (cells if len(cells) == width else _fitted(cells, width, f"{origin}:{line}") for line, cells in batch)
        for part, cells in zip(parts, zip(*full, strict=True), strict=True):
            part.append("\0".join(map(str.strip, cells)).replace("\n", " ").replace("\0", "\n"))
    if not lines:
        raise InputError(f"{origin}:{header_line}: there are no rows under the header")
    names = names[1:] if separator == " " and names[0] == "#" else names  # as numpy writes its header
    labels = zip(_fitted(names, width, origin), _fitted(units, width, origin), parts, strict=True)
    columns = [Column(" ".join(name.split()).lstrip("# "), unit, "\n".join(part)) for name, unit, part in labels]
    columns = [column for column in columns if column.name or column.text.strip()]
    return Sheet(origin, separator, header_line, pd.Index(lines), columns)


def _lines(text: str) -> Iterator[str]:
    """The lines of `text` with their ends, without holding them all."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**16) + 1 or len(text)
        yield from [f"{line}\n" for line in text[start:end].removesuffix("\n").split("\n")]
        start = end


def _rows(text: str, separator: str, origin: str) -> Iterator[Row]:
    """The rows that are not blank. Unlike pandas' reader, this one takes rows of any length and tells their lines."""
    lines = map(str.strip, _lines(text)) if separator == " " else _lines(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{origin}:{line}: a cell is too long; is a quotation mark left open?") from None


def _rows_of_data(text: str, separator: str, origin: str) -> tuple[int, int]:
    """How many of the first rows have a number beside a time or another number, and how many have a time."""
    try:
        shapes = [_shape(cells) for _, cells in islice(_rows(text[: 2**20], separator, origin), _HEAD_ROWS)]
    except InputError:  # a wide row is one long cell under the wrong separator
        return 0, 0
    return sum("n" in shape and _is_data(shape) for shape in shapes), sum("t" in shape for shape in shapes)


def _shape(cells: list[str]) -> str:
    """A letter for each cell: n for a number, t for a time and a space for anything else."""
    kinds = ("n" if has_number(cell) else "t" if is_time(cell) else " " for cell in map(str.strip, cells))
    return "".join(kinds).rstrip()


def _is_data(shape: str) -> bool:
    return "t" in shape or shape.count("n") > 1


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#")


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _header(head: list[Row], origin: str) -> tuple[Row, Row]:
    """The row of names and the row of units, which if there is none is empty and on the same line."""
    shapes = {line: "" if _is_comment(cells) else _shape(cells) for line, cells in head}
    counts = Counter(filter(_is_data, shapes.values()))
    if not counts:
        raise InputError(
            f"{origin}: found no row with a time and a factor in the first {MAX_TITLE_ROWS} rows; "
            "write a header such as time_s,sun and under it rows such as 0,0.85"
        )

    def weight(shape: str) -> tuple[bool, bool, int, int]:
        """A title may hold a table too, but with no series of times, with labels in front, or with fewer rows."""
        is_series = counts[shape] > 1 and "n" in shape
        is_counted = "t" not in shape and shape[0] == "n"
        return is_series and "t" in shape, is_series and is_counted, counts[shape], -shape.count(" ")

    usual = max(counts, key=weight)
    start = next(line for line, shape in shapes.items() if shape == usual)
    first_value = len(usual) - len(usual.lstrip())
    # A header has two names, or one beside a time that has none.
    above = [(line, cells) for line, cells in head if line < start and len(_filled(cells)) + (not cells[0].strip()) > 1]
    labels = [row for row in above if not shapes[row[0]][first_value : first_value + 1].strip()]
    if not labels and above and not _is_data(shapes[above[0][0]]):
        labels = above[:1]
    if not labels:
        raise InputError(f"{origin}:{start}: the columns have no names; put a header such as time_s,sun above this row")
    line, cells = labels[-1]
    if len(labels) > 1 and len(_filled(labels[-2][1])) >= len(_filled(cells)):
        if _is_units(cells):
            return labels[-2], labels[-1]
        if all(map(has_number, _filled(cells[1:]))):  # a row of factors whose time is missing or mistyped
            line, cells = labels[-2]
    return (line, cells), (line, [])


def _is_units(cells: list[str]) -> bool:
    """Whether most cells are units or empty, leaving aside the empty ones that pad the row."""
    unpadded = "\n".join(map(str.strip, cells)).rstrip().split("\n")
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in unpadded) > len(unpadded)


def _fitted(cells: list[str], width: int, place: str) -> list[str]:
    """A line of text under the table may have any length, but a row of data may not."""
    if _filled(cells[width:]) and _is_data(_shape(cells)):
        raise InputError(f"{place}: the row has more cells than the header has names")
    return cells[:width] + [""] * (width - len(cells))
