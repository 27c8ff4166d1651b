"""Step three: take the columns of a file as profiles. A fault in one is kept, and matters only if a run meets it."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import InputError, listing, suggestion
from scenarios.profiles import workbook
from scenarios.profiles.entry import Entry
from scenarios.profiles.errors import RowError
from scenarios.profiles.numbers import has_number, parse_numbers, shown_decimal, why_no_number
from scenarios.profiles.sheet import Column, Sheet, csv_sheet, is_time
from scenarios.profiles.table import Flags, Floats
from scenarios.profiles.time_columns import clock_headers, find_time, read_time
from scenarios.profiles.timing import without_leap_days
from scenarios.schema.fields import name_key
from scenarios.text import read_text

_WITH_UNIT = re.compile(r"[$€£¥]\s?-?[\d.,]+|-?[\d.,]+\s?[^\d\s]+")
_DIGIT = re.compile(r"\d")


class ProfileFile:
    """The file of one entry: the times of its rows, and the columns that can be profiles."""

    def __init__(self, entry: Entry, near: Collection[int] = (), is_alone: bool = True) -> None:
        """`near` has the days since 1970 that the scenario may be about, which place dates that leave doubt.

        A file that `is_alone` may skip a leap day, which would put it a day apart from others.
        """
        self.entry = entry
        self.notes: list[str] = []
        self.sheet = _chosen_rows(self._opened(), entry.where)
        self.label = Path(self.sheet.origin).name
        self._time = find_time(self.sheet, entry)
        self._blank_lines = self._drop_rows_without_data()
        self.columns = self._value_columns()
        self._check_layout()
        with self._naming_the_row(self._time.columns[0]):
            self.timing = read_time(self.sheet, self._time, entry, self._time_numbers, near)
        if is_alone:
            self.timing = without_leap_days(self.timing)
        self.notes += self.timing.notes
        lines = self.sheet.lines
        if ends := [f"row {line}" for line in self._blank_lines if not lines[0] < line < lines[-1]]:
            self.notes.append(f"rows with no value at its start or end are left out: {listing(ends, 3)}")

    def _opened(self) -> Sheet:
        source = self.entry.file
        if isinstance(source, pd.DataFrame | pd.Series):
            return workbook.frame_sheet(source, "the DataFrame")
        if source.suffix.lower() in workbook.SUFFIXES:
            return workbook.workbook_sheet(source, self.entry.sheet, self.notes)
        return csv_sheet(read_text(source, lenient=True), str(source))

    def _value_columns(self) -> list[Column]:
        """Those with numbers, and those such as `3 kW`, which are refused if they are used."""
        others = [column for column in self.sheet.columns if column not in self._time.columns]
        found = [each for each in others if has_number(each.text) or any(map(_WITH_UNIT.fullmatch, each.sample()[:1]))]
        if not any(column.name for column in found):
            raise self.sheet.refusal("there is no column of factors beside the time")
        return found

    def _drop_rows_without_data(self) -> Any:
        """Text among the rows, rows with no value, and totals at the end. Gives the lines that had only a time."""
        sheet = self.sheet
        times = sheet.cells(self._time.columns[0])
        is_blank = np.ones(len(times), dtype=bool)
        for column in self._value_columns():
            if is_blank.any() and column.name:
                is_blank[is_blank] = ~sheet.cells(column)[is_blank].str.contains(_DIGIT).to_numpy(bool)
        is_kept = ~is_blank
        for row in np.flatnonzero(is_kept)[::-1]:
            if times.iloc[row][:1].isdigit() or _is_any_time(times.iloc[row]):
                break
            is_kept[row] = False
            if any(has_number(sheet.cells(column).iloc[row]) for column in self._value_columns()):
                self.notes.append(f"row {sheet.lines[row]} has no time, and is left out as a footer")
        if not is_kept.any():
            raise sheet.refusal("found no row with a time and a number; `time` names the column of the time")
        self.sheet = sheet.only(is_kept)
        self._time = find_time(self.sheet, self.entry)
        return np.array([line for line, cell in times[is_blank].items() if _is_any_time(cell)])

    def _check_layout(self) -> None:
        """Layouts that would otherwise be read as something else."""
        if len(self._time.columns) == 1 and self._time.stamps and len(clock_headers(self.sheet)) > 1:
            raise self.sheet.refusal(
                "the table has one row for each day, and a column for each time of day; "
                "rearrange it into one row for each time, as pandas' `melt` does"
            )
        if self.sheet.separator == "," and not self.columns[-1].name:
            cause = "a column of numbers has no name; with decimal commas, separate the cells by semicolons"
            raise self.sheet.refusal(cause)

    def named_columns(self) -> Iterator[tuple[str, Column]]:
        """The profiles that the entry takes, by name. A name may come twice."""
        entry = self.entry
        columns = [column for column in self.columns if column.name]
        if entry.column:
            yield entry.name or name_key(entry.column), self.sheet.column(entry.column, "column")
        elif entry.name:
            found = [column for column in columns if name_key(column.name) == entry.name] or columns
            if len(found) > 1:
                names = listing(column.name for column in found)
                raise self.sheet.refusal(f"say with `column` which of these is {entry.name}: {names}")
            yield entry.name, found[0]
        else:
            yield from ((name_key(column.name), column) for column in columns)

    def values(self, column: Column) -> Floats:
        """For each time the column's number, or NaN if there is none, or if rows of the same time differ."""
        numbers = self._numbers(column).loc[self.timing.seconds.index]
        if len(numbers) > len(self.timing.times_s):
            at_each_time = numbers.groupby(self.timing.seconds.to_numpy())
            numbers = at_each_time.min().where(at_each_time.min() == at_each_time.max())
        in_percent = "%" in column.name + column.unit and "%" not in column.text
        return np.asarray(numbers.to_numpy() / (100 if in_percent else 1) * self.entry.scale)

    def has_entry(self, column: Column) -> Flags:
        """For each time, whether the cell is more than a placeholder such as `-` or `N/A`."""
        return np.asarray(self.sheet.cells(column).loc[self.timing.lines].str.contains(_DIGIT), dtype=bool)

    def fault(self, column: Column, row: int) -> InputError:
        """Why `values` has no number there."""
        seconds = self.timing.seconds
        lines = seconds.index[seconds == self.timing.times_s[row]]
        numbers = self._numbers(column).loc[lines].dropna()
        if numbers.empty:
            return self.refusal(lines[0], column, self._why_no_number(column, lines[0]))
        cause = (
            f"the time is that of row {numbers.index[0]}, but the value is not. If the file holds several series, "
            "choose one with `where: {COLUMN: VALUE}`. If there is more to the time than "
            f"{listing(each.name or 'the first column' for each in self._time.columns)}, name its columns in `time`"
        )
        return self.refusal((numbers != numbers.iloc[0]).idxmax(), column, cause)

    @cached_property
    def holes(self) -> dict[int, int]:
        """The rows that come after one with a time but no value, each with the line of that one.

        Exports have such a row for the hour that the clocks skip, which leaves no gap in time.
        """
        timing = self.timing
        sign = 1 if timing.lines[0] <= timing.lines[-1] else -1
        steps = np.diff(timing.times_s)
        usual_s = timing.interval_s or 0.0
        changes = {from_s for from_s, _ in timing.calendar.shifts} if timing.calendar else set()
        found: dict[int, int] = {}
        rows_after = np.searchsorted(sign * timing.lines, sign * self._blank_lines)
        for line, row in zip(self._blank_lines, rows_after, strict=True):
            if 0 < row < len(timing.lines) and steps[row - 1] > 1.5 * usual_s and timing.times_s[row] not in changes:
                found.setdefault(int(row), int(line))
        return found

    def refusal(self, line: int, column: Column, cause: str) -> InputError:
        return InputError(f"{self.sheet.origin}:{line}: row {line}, {column.name or 'time'}: {cause}")

    @cached_property
    def _shown_decimals(self) -> set[str]:
        return {mark for column in self.sheet.columns if (mark := shown_decimal(column.text))}

    def _decimal(self, column: Column) -> str | None:
        """The column's decimal mark, or else the file's, if either shows one."""
        if mark := self.entry.decimal or shown_decimal(column.text):
            return mark
        if not self.sheet.separator or not ("." in column.text or "," in column.text):
            return None
        return min(self._shown_decimals) if len(self._shown_decimals) == 1 else None

    @property
    def _usual_decimal(self) -> str:
        """As a spreadsheet pairs it with the separator."""
        return "," if self.sheet.separator == ";" else "."

    def _numbers(self, column: Column) -> Any:
        decimal = self._decimal(column)
        numbers = pd.Series(parse_numbers(column.text, decimal or self._usual_decimal), index=self.sheet.lines)
        other_mark = ".,".replace(self._usual_decimal, "")
        if decimal is None and other_mark in column.text:
            return numbers.mask(self.sheet.cells(column).str.contains(other_mark, regex=False))
        return numbers

    def _why_no_number(self, column: Column, line: int) -> str:
        cell = self.sheet.cells(column).loc[line]
        decimal = self._decimal(column)
        if decimal is None and has_number(cell) and re.search("[.,]", cell):
            doubt = f"the mark in {cell} may stand for decimals or for thousands"
            return f'{doubt}; `decimal: "."` or `decimal: ","` in the list form of `profiles` settles it'
        return why_no_number(cell, decimal or self._usual_decimal)

    def _time_numbers(self, column: Column) -> Any:
        numbers = self._numbers(column)
        if numbers.isna().any():
            line = numbers.isna().idxmax()
            hint = "; if this is not the time, `time` names its column" * bool(numbers.isna().all())
            raise self.refusal(line, column, self._why_no_number(column, line) + hint)
        return numbers

    @contextmanager
    def _naming_the_row(self, column: Column) -> Iterator[None]:
        try:
            yield
        except RowError as error:
            raise self.refusal(error.row, column, error.cause) from None
        except (OverflowError, pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta):
            raise self.sheet.refusal(f"{column.name or 'the time'} has a date too far off to reckon with") from None


def _is_any_time(cell: str) -> bool:
    return has_number(cell) or is_time(cell)


def _chosen_rows(sheet: Sheet, where: dict[str, str]) -> Sheet:
    for name, wanted in where.items():
        cells = sheet.cells(sheet.column(name, "where"))
        is_chosen = (cells.map(name_key) == name_key(wanted)).to_numpy()
        if not is_chosen.any():
            raise sheet.refusal(f"no row has {wanted} as its {name}; {suggestion(wanted, cells.unique())}")
        sheet = sheet.only(is_chosen)
    return sheet
