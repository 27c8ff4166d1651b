"""A profile file: time in the first column, and a named factor in each other one."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from scenarios.profiles.calendar import Calendar, locate, read_calendars
from scenarios.profiles.continuity import check_continuity
from scenarios.profiles.errors import RowError
from scenarios.profiles.numbers import decimal_marks, is_number, parse_numbers
from scenarios.profiles.sheet import Column, Sheet, parse_sheet
from scenarios.profiles.stamps import is_stamp
from scenarios.profiles.table import Floats, Profiles
from scenarios.reading.errors import InputError
from scenarios.reading.text import read_text
from scenarios.schema.fields import name_key

_TIME_NAME = re.compile(r"(time|timestamp|datetime|date|zeit|datum)(_s|_h|_min|\W.*)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"[$€£¥]\s?-?[\d.,]+|-?[\d.,]+\s?[^\d\s]+")
_UNITS_S = {"s|secs?|seconds?": 1, "ms": 1e-3, "mins?|minutes?|minuten?": 60, "h|hrs?|hours?|stunden?": 3600}


def read_profiles(path: Path) -> Profiles:
    """The profiles in a CSV file. With dates or times of day, time 0 is the first row."""
    sheet = parse_sheet(read_text(path, lenient=True), str(path))
    return _Reader(sheet, str(path)).profiles()


class _Reader:
    def __init__(self, sheet: Sheet, origin: str) -> None:
        self.sheet, self.origin = sheet, origin
        first, *others = _time_first(sheet.columns)
        samples = islice(first.cells(), 100)  # 20160621 is a date only among others
        self.dated = not is_number(first.first) or (all(map(is_stamp, samples)) and not _unit_s(first))
        self.time = [first]
        if self.dated and others and ":" not in first.first and ":" in others[0].first:
            self.time.append(others.pop(0))
        self.factors = [column for column in others if not _is_remarks(column)]
        self.marks: dict[Column, str] = {}

    def profiles(self) -> Profiles:
        self.check_names()
        calendars = self.calendars() if self.dated else []
        for column in self.factors if self.dated else self.time + self.factors:
            with self.naming_the_row(column):
                self.marks[column] = decimal_marks(column.text)
        times_s = calendars[0].times_s if self.dated else self.seconds(self.time[0])
        factors = np.empty((len(times_s), len(self.factors)))
        for position, column in enumerate(self.factors):
            factors[:, position] = self.numbers(column) / (100 if _in_percent(column) else 1)
        names = [column.name for column in self.factors]
        locate_in = partial(locate, calendars, self.origin)
        return Profiles(self.origin, names, times_s, factors, locate_in if self.dated else None)

    def calendars(self) -> list[Calendar]:
        stamps = zip(*(column.cells() for column in self.time), strict=True)
        with self.naming_the_row(self.time[0]):
            return read_calendars(map(str.strip, map(" ".join, stamps)))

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
        shown = "".join({marks for marks in self.marks.values() if len(marks) == 1})
        with self.naming_the_row(column):
            return parse_numbers(column.text, self.marks[column], shown, self.sheet.separator)

    def seconds(self, column: Column) -> Floats:
        numbers, unit_s = self.numbers(column), _unit_s(column)
        with self.naming_the_row(column):
            by_days = column.name.lower().startswith("dat") or (0 < np.diff(numbers[:2]).sum() < 0.05)
            if by_days and not unit_s and 30_000 < numbers[0] < 60_000:
                cause = f"{column.first} looks like a spreadsheet's count of days"
                raise RowError(0, f"{cause}; format the column as dates, or name it time_s if it holds seconds")
            times_s = numbers if unit_s in (None, 1) else (numbers * unit_s).round(6)
            check_continuity(times_s)
        return times_s

    @contextmanager
    def naming_the_row(self, column: Column) -> Iterator[None]:
        try:
            yield
        except RowError as error:
            line = self.sheet.lines[error.row]
            raise InputError(f"{self.origin}:{line}: row {line}, {column.name or 'time'}: {error.cause}") from None


def _time_first(columns: list[Column]) -> list[Column]:
    """A later column that is named as the time wins over a first that is not, such as row numbers."""
    first = columns[0]
    if _unit_s(first) or is_stamp(first.first):
        return columns
    start = next((k for k, column in enumerate(columns) if _TIME_NAME.fullmatch(column.name)), 0)
    return columns[start:] + [column for column in columns[:start] if column.name]


def _is_remarks(column: Column) -> bool:
    return not _WITH_UNIT.fullmatch(column.first) and not any(map(is_number, column.cells()))


def _unit_s(column: Column) -> float | None:
    """The unit of time that the header names, as `time_h` and `t [min]` do."""
    words = re.findall(r"[^\W_]+", f"{column.name} {column.unit}".lower())
    return next((unit_s for names, unit_s in _UNITS_S.items() if words and re.fullmatch(names, words[-1])), None)


def _in_percent(column: Column) -> bool:
    return "%" in column.name + column.unit and "%" not in column.text
