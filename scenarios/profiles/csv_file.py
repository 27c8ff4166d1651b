"""A profile file: time in the first column, and a named factor in each other one."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from scenarios.profiles.calendar import locate, read_calendars
from scenarios.profiles.continuity import check_continuity
from scenarios.profiles.errors import RowError
from scenarios.profiles.numbers import decimal_marks, is_number, parse_numbers
from scenarios.profiles.sheet import Column, Sheet, parse_sheet
from scenarios.profiles.stamps import is_stamp
from scenarios.profiles.table import Floats, Profiles, name_key
from scenarios.reading.errors import InputError
from scenarios.reading.text import read_text

_TIME_NAME = re.compile(r"(time|date|zeit|datum|seconds|hour|minute)|t$|t_", re.IGNORECASE)
_UNITS_S = {"s|secs?|seconds?": 1, "ms": 1e-3, "mins?|minutes?|minuten?": 60, "h|hrs?|hours?|stunden?": 3600}


def read_profiles(path: Path) -> Profiles:
    """The profiles in a CSV file. With dates or times of day, time 0 is the first row."""
    sheet = parse_sheet(read_text(path), str(path))
    return _Reader(sheet, str(path)).profiles()


class _Reader:
    def __init__(self, sheet: Sheet, origin: str) -> None:
        self.sheet, self.origin = sheet, origin
        columns = sheet.columns
        if len(columns) > 2 and not columns[0].name and _TIME_NAME.match(columns[1].name):
            columns = columns[1:]  # the row numbers that pandas and R write
        first = columns[0]
        dated = all(map(is_stamp, islice(first.cells(), 100 if is_number(first.first) else 1))) and not _unit_s(first)
        split = dated and ":" not in first.first and ":" in columns[1].first
        self.time, others = columns[: 1 + split], columns[1 + split :]
        self.dated = dated or not is_number(first.first)
        self.factors = [column for column in others if any(map(is_number, column.cells()))]  # not remarks
        self.marks: dict[Column, str] = {}
        for column in self.factors if self.dated else [first, *self.factors]:
            with self.naming_the_row(column):
                self.marks[column] = decimal_marks(column.text)
        self.file_marks = "".join({marks for marks in self.marks.values() if len(marks) == 1})

    def profiles(self) -> Profiles:
        self.check_names()
        factors = np.empty((len(self.sheet.lines), len(self.factors)))
        for position, column in enumerate(self.factors):
            factors[:, position] = self.numbers(column) / (100 if _in_percent(column) else 1)
        names = [column.name for column in self.factors]
        with self.naming_the_row(self.time[0]):
            if not self.dated:
                return Profiles(self.origin, names, self.seconds(self.time[0]), factors)
            stamps = zip(*(column.cells() for column in self.time), strict=True)
            calendars = read_calendars(map(str.strip, map(" ".join, stamps)))
        return Profiles(self.origin, names, calendars[0].times_s, factors, partial(locate, calendars, self.origin))

    def check_names(self) -> None:
        place = f"{self.origin}:{self.sheet.header_line}"
        if not self.factors:
            raise InputError(f"{place}: there is no column of factors beside the time")
        for name, count in Counter(name_key(column.name) for column in self.factors).items():
            if not name:
                hint = "; with decimal commas, separate the cells by semicolons" * (self.sheet.separator == ",")
                raise InputError(f"{place}: a column of numbers has no name{hint}")
            if count > 1:
                raise InputError(f"{place}: {count} columns are named {name}, letter case aside; rename one")

    def numbers(self, column: Column) -> Floats:
        with self.naming_the_row(column):
            return parse_numbers(column.text, self.marks[column], self.file_marks, self.sheet.separator)

    def seconds(self, column: Column) -> Floats:
        numbers, unit_s = self.numbers(column), _unit_s(column)
        if not unit_s and len(numbers) > 1 and 30_000 < numbers[0] < 60_000 and 0 < numbers[1] - numbers[0] < 0.05:
            cause = f"{column.first} looks like a spreadsheet's count of days"
            raise RowError(0, f"{cause}; format the column as dates, or name it time_s if it holds seconds")
        times_s = (numbers * (unit_s or 1)).round(6) if unit_s != 1 else numbers
        check_continuity(times_s)
        return times_s

    @contextmanager
    def naming_the_row(self, column: Column) -> Iterator[None]:
        try:
            yield
        except RowError as error:
            line = self.sheet.lines[error.row]
            raise InputError(f"{self.origin}:{line}: row {line}, {column.name or 'time'}: {error.cause}") from None


def _unit_s(column: Column) -> float | None:
    """The unit of time that the header names, as `time_h` and `t [min]` do."""
    words = re.findall(r"[^\W_]+", f"{column.name} {column.unit}".lower())
    return next((unit_s for names, unit_s in _UNITS_S.items() if words and re.fullmatch(names, words[-1])), None)


def _in_percent(column: Column) -> bool:
    return "%" in column.name + column.unit and "%" not in column.text
