"""Workbooks and DataFrames, as the same table of texts that a CSV file gives."""

import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError, listing, suggestion
from scenarios.profiles.sheet import MAX_ROWS, Column, Row, Sheet, find_table
from scenarios.schema.fields import name_key

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_UNPACKED_BYTES = 2**30


def workbook_sheet(path: Path, name: str | None, notes: list[str]) -> Sheet:
    """The table on the sheet of that name, or else on the first sheet that has one."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: the workbook unpacks to more than the limit of 1 GB")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of styles, which we do not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return _table_in(book, path, name, notes)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        cause = getattr(error, "strerror", None) or "it is no .xlsx workbook, or a damaged one; save it as .xlsx or CSV"
        raise InputError(f"{path}: cannot read it: {cause}") from None


def _table_in(book: Any, path: Path, name: str | None, notes: list[str]) -> Sheet:
    titles = [page.title for page in book.worksheets]
    pages = [page for page in book.worksheets if name is None or name_key(page.title) == name_key(name)]
    if not pages:
        raise InputError(f"{path}: there is no sheet {name}; {suggestion(name or '', titles)}")
    refusals = []
    for page in pages:
        try:
            sheet = find_table(_rows(page), str(path))
        except InputError as refusal:
            refusals.append(refusal)
            continue
        if len(pages) > 1:
            notes.append(f"of the sheets {listing(titles)}, {page.title} is read; `sheet` chooses another")
        return sheet
    raise refusals[0]


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs save a wrong size
    for line, row in enumerate(page.iter_rows(), start=1):
        cells = [_text(cell) for cell in row]
        if any(map(str.strip, cells)):
            yield line, cells


def _text(cell: Any) -> str:
    """The cell as it would be typed."""
    value = cell.value
    if isinstance(value, datetime):
        # Times that were filled down by adding a fraction of a day drift by some milliseconds.
        whole = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return str(whole if abs(whole - value) < timedelta(milliseconds=10) else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if type(value) in (int, float) and "%" in cell.number_format:
        return f"{Decimal(repr(value)) * 100:f}%"
    return "" if value is None else str(value)


def frame_sheet(frame: Any, origin: str) -> Sheet:
    """The table of a DataFrame or a Series. Its lines are the positions of its rows."""
    frame = pd.DataFrame(frame)
    if not 0 < len(frame) <= MAX_ROWS:
        raise InputError(f"{origin} must have between 1 and {MAX_ROWS:,} rows")
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    is_row_number = isinstance(index, pd.RangeIndex) and index.step == 1
    unnamed = "" if is_row_number or not pd.api.types.is_numeric_dtype(index) else "time_s"
    columns = [_column(level.name or unnamed, pd.Series(level)) for level in levels]
    columns += [_column(name, values) for name, values in frame.items()]
    return Sheet(origin, "", 0, pd.RangeIndex(len(frame)), columns)


def _column(name: Any, values: Any) -> Column:
    is_duration = pd.api.types.is_timedelta64_dtype(values)
    if is_duration:
        values = values.dt.total_seconds()
    elif pd.api.types.is_bool_dtype(values):
        values = values.astype(float)
    cells = values.astype(object).map(str).where(values.notna(), "")
    return Column(str(name), "s" if is_duration else "", "\n".join(cells.str.replace("\n", " ")))
