"""Reading a run's CSV files back. Columns go by name, as someone may have saved the file from a spreadsheet."""

import csv
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from scenarios.errors import InputError

COUNTS = ("messages", "iteration", "bytes")  # the columns of whole numbers
NEVER_EMPTY = ("messages", "iteration", "time_s")


def read_rows(
    lines: Iterable[str], path: Path, columns: Sequence[str], optional: Collection[str] = ()
) -> Iterator[list[Any]]:
    """Each row's numbers in the order of `columns`, with None for an empty cell."""
    lines = iter(lines)
    heading = next(lines, "")
    separator = max(",;\t", key=heading.count)
    names = [name.strip().strip('"').lower() for name in heading.split(separator)]
    for name in columns:
        if name not in names and name not in optional:
            raise InputError(f"{path}:1: the first line must name the columns, and it lacks {name}")

    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if not any(map(str.strip, cells)):
                continue
            if len(cells) != len(names):
                raise ValueError(f"expected {len(names)} cells, as in the first line, and found {len(cells)}")
            row = dict(zip(names, cells, strict=True))
            yield [_number(name, row.get(name, "").strip(), separator) for name in columns]
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}:{reader.line_num + 1}: {error}") from None


def _number(column: str, cell: str, separator: str) -> float | None:
    if not cell and column not in NEVER_EMPTY:
        return None
    try:
        if column in COUNTS:
            return int(cell)
        # A spreadsheet that does not part its cells by commas may write decimal commas.
        return float(cell if separator == "," else cell.replace(",", "."))
    except ValueError:
        raise ValueError(f"{column} must be a plain number, not {cell[:40] or 'empty'}") from None
