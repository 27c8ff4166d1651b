"""Step two: find the columns that tell the time, and read them.

The time is one of three things: stamps, which are dates or times of day; the parts of a date as numbers, each in its
own column; or one number that counts a unit.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scenarios.profiles.dates import NO_YEAR, read_dates
from scenarios.profiles.entry import TimeKeys
from scenarios.profiles.errors import RowError
from scenarios.profiles.numbers import has_number, parse_numbers, shown_decimal
from scenarios.profiles.sheet import Column, Sheet, is_time, start_of
from scenarios.profiles.timing import HOUR_S, Timing, timing_of_clock
from scenarios.schema.fields import unit_seconds
from scenarios.schema.stamps import DAY_S, parse_clock, split_stamp

_TIME_NAME = re.compile(r"(time|timestamp|datetime|date|zeit|datum|epoch|unix\w*)(_s|_h|_min|_ms|\W.*)?", re.IGNORECASE)
_PARTS = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mo|monat",
    "day": "day|dy|tag|day of month",
    "day of year": "doy|day of year",
    "hour": "hours?|hr|he|stunde|hora|ora|hour (of day|ending|beginning)",
    "period": "(settlement |trading )?(period|interval)|settlementperiod|quarter",
    "minute": "minutes?|min",
    "second": "seconds?|sec",
}
_PART_S = {"day": DAY_S, "hour": HOUR_S, "minute": 60, "second": 1}
_WITHIN_DAY: tuple[str, ...] = ("hour", "minute", "second")
_GERMAN_UNITS_S = {"minuten": 60.0, "stunde": 3600.0, "stunden": 3600.0}
_END_WORDS = {"end", "ending", "he", "ende", "to", "bis", "until"}
_PERIODS_IN_A_DAY = (24, 48, 96, 288)
_UNIX_YEARS_S = (5e8, 5e9)  # 1985 to 2128
_DASHED = re.compile(r"(.*\d:\d\d)-(\d\d?:\d\d(?::\d\d)?)")

Numbers = Callable[[Column], Any]  # a column as a Series of numbers


@dataclass(frozen=True)
class TimeColumns:
    """The columns that together give the time."""

    stamps: list[Column]  # one, or a date and a time of day
    parts: dict[str, Column]  # by the keys of `_PARTS`
    count: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [*self.stamps, *self.parts.values(), *([self.count] if self.count else [])]


def find_time(sheet: Sheet, keys: TimeKeys) -> TimeColumns:
    """Among the columns that `time` names, or else among all. A first column that counts time goes before others."""
    columns = [sheet.column(name, "time") for name in keys.time] or sheet.columns
    first = columns[0]
    parts = {part: column for column in reversed(columns) if (part := _part_in(column))}
    named = next((column for column in columns if _TIME_NAME.fullmatch(column.name)), None)
    is_called_time = _unit_s(first) or first is named or (first.name.lower() == "t" and not named)
    if is_called_time and first not in parts.values() and _counts_up(first):
        return TimeColumns([], {}, first)
    if stamps := _stamp_columns(sheet, columns):
        needs_clock = len(stamps) == 1 and _is_date_alone(stamps[0]) and _repeats(sheet, stamps[0])
        within_day = _among(parts, _WITHIN_DAY) or _among(parts, ["period"])
        return TimeColumns(stamps, within_day if needs_clock else {})
    if {"month", "day"} <= parts.keys():
        return TimeColumns([], _among(parts, ["year", "month", "day", *_WITHIN_DAY]))
    if {"year", "day of year"} <= parts.keys():
        return TimeColumns([], _among(parts, ["year", "day of year", *_WITHIN_DAY]))
    counts = _among(parts, _PART_S)
    if len(counts) > 1 and first in counts.values() and _repeats(sheet, next(iter(counts.values()))):
        return TimeColumns([], counts)
    if _unit_s(first) and _holds(first, has_number):
        return TimeColumns([], {}, first)
    called_t = (column for column in columns if _words(column)[:1] == ["t"] and _unit_s(column))
    return TimeColumns([], {}, named or next(called_t, None) or _hours_beside(first, parts) or first)


def _among(parts: dict[str, Column], names: Collection[str]) -> dict[str, Column]:
    return {name: parts[name] for name in names if name in parts}


def _counts_up(column: Column) -> bool:
    """Whether it starts with rising numbers that are no dates."""
    sample = column.sample()
    if not sample or (all(map(is_time, sample)) and not _unit_s(column)):
        return False
    text = "\n".join(sample)
    numbers = parse_numbers(text, shown_decimal(text) or ".")
    return bool(np.isfinite(numbers).all() and (np.diff(numbers) > 0).all())


def _hours_beside(first: Column, parts: dict[str, Column]) -> Column | None:
    """A column of hours is the time if the first holds labels or row numbers, and not times of its own."""
    sample = first.sample()
    is_row_number = sample in ([str(start + row) for row in range(len(sample))] for start in (0, 1))
    return parts.get("hour") if is_row_number or not _counts_up(first) else None


def _words(column: Column) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{column.name} {column.unit}")
    return re.findall(r"[^\W_]+", spaced.lower())


def _holds(column: Column, is_of_kind: Callable[[str], bool]) -> bool:
    """Whether half of the column's first cells are of that kind."""
    sample = column.sample()
    return bool(sample) and 2 * sum(map(is_of_kind, sample)) >= len(sample)


def _repeats(sheet: Sheet, column: Column) -> bool:
    return bool(sheet.cells(column).duplicated().any())


def _part_in(column: Column) -> str | None:
    name = " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", column.name).lower()))
    part = next((part for part, names in _PARTS.items() if re.fullmatch(names, name)), None)
    return part if part and _holds(column, has_number) else None


def _unit_s(column: Column) -> float | None:
    """The unit of time that the header names, as `time_h`, `t [min]` and `hour_of_day` do."""
    header = re.sub(r"(?<![a-z])(of|per)[ _][a-z]+", "", f"{column.name} {column.unit}".lower())
    words = re.findall(r"[^\W_]+", header)
    return next(filter(None, (unit_seconds(word) or _GERMAN_UNITS_S.get(word) for word in reversed(words))), None)


def _is_end(column: Column) -> bool:
    words = set(_words(column))
    return bool(words & _END_WORDS) and not words & {"start", "from", "von"}


def _stamp_columns(sheet: Sheet, columns: list[Column]) -> list[Column]:
    """The first column of stamps, and the first that has the date or the time of day which it lacks."""

    def has_stamps(column: Column) -> bool:
        numbers = [cell for cell in column.sample() if has_number(cell)]  # 20160621 is a date only among others
        return all(map(is_time, numbers)) and _holds(column, is_time)

    def is_constant(column: Column) -> bool:
        return bool(sheet.cells(column).nunique() == 1)

    found = sorted(filter(has_stamps, columns), key=lambda column: (is_constant(column), _is_end(column)))
    if not found:
        return []
    dates = [column for column in found if _is_date_alone(column)]
    clocks = [column for column in found if not _holds(column, lambda cell: bool(split_stamp(start_of(cell))[0]))]
    if dates and clocks and found[0] in (*dates, *clocks):
        return [min(dates, key=_is_end), clocks[0]]
    whole = [column for column in found if column not in dates and column not in clocks]
    return whole[:1] if whole and found[0] in dates and _repeats(sheet, found[0]) else found[:1]


def _is_date_alone(column: Column) -> bool:
    """A workbook gives a date as its midnight."""
    parts = [split_stamp(start_of(cell)) for cell in column.sample() if is_time(cell)]
    return all(day and re.fullmatch(r"[0:]*", clock) for day, clock in parts)


def read_time(sheet: Sheet, time: TimeColumns, keys: TimeKeys, numbers: Numbers, near: Collection[int]) -> Timing:
    """The timing of all rows of the sheet. `near` has the days since 1970 that the scenario may be about."""
    if time.count:
        return _counted(time.count, numbers(time.count), keys)
    parts = {part: numbers(column) for part, column in time.parts.items()}
    if not time.stamps and not parts.keys() & {"month", "year"}:
        if "day" in parts:
            parts["day"] = parts["day"] - parts["day"].iloc[0]
        return Timing(_seconds_of(parts, _PART_S).round(6))
    notes: list[str] = []
    stamps = _starts(sheet.cells(time.stamps[0])) if time.stamps else _dates_of(parts)
    if time.stamps[1:] or parts.keys() & {"period", *_WITHIN_DAY}:
        days = stamps.map({stamp: split_stamp(stamp)[0] for stamp in stamps.unique()})
        clocks = _starts(sheet.cells(time.stamps[1])) if time.stamps[1:] else _clocks_of(time, parts, keys, notes)
        stamps = (days + " " + clocks).str.strip()
    header = " ".join(f"{column.name} {column.unit}" for column in time.columns).lower()
    if not keys.dates and (spelled := re.search(r"(dd\Wmm)\Wyy|mm\Wdd\Wyy", header)):
        keys = keys.model_copy(update={"dates": "day first" if spelled[1] else "month first"})
    is_utc = bool(re.search(r"(utc|gmt)(?! ?[+−-] ?\d)", header))
    timing = read_dates(stamps, keys, near, is_utc)
    if time.stamps and _is_end(time.stamps[-1]) and not keys.time:
        _count_by_starts(timing, time.stamps[-1])
    timing.notes += notes
    return timing


def _count_by_starts(timing: Timing, ends: Column) -> None:
    if timing.calendar and len(timing.times_s) > 1:
        interval_s = float(np.median(np.diff(timing.times_s)))
        origin = timing.calendar.counted_from(-interval_s).origin
        timing.calendar = timing.calendar.model_copy(update={"origin": origin})
        timing.notes.append(
            f"{ends.name} is taken for the end of an interval, so each row counts from {interval_s:g} s earlier; "
            "naming the column in `time` takes it as it stands"
        )


def _starts(cells: Any) -> Any:
    """The start of each interval. In `09:00-09:15` the end moves on with each row, which an offset does not."""
    cells = cells.map(start_of)
    dashed = cells.str.extract(f"^{_DASHED.pattern}$").dropna()
    ends = dashed[1]
    moves = (ends != ends.shift()).iloc[1:][(dashed[0] != dashed[0].shift()).iloc[1:]]
    if moves.mean() > 0.5:
        cells.loc[dashed.index] = dashed[0]
    return cells


def _seconds_of(parts: dict[str, Any], names: Collection[str]) -> Any:
    return sum(values * _PART_S[part] for part, values in parts.items() if part in names)


def _dates_of(parts: dict[str, Any]) -> Any:
    if "day of year" in parts:
        new_year = pd.to_datetime(parts["year"].map("{:g}".format), format="%Y", errors="coerce")
        return (new_year + pd.to_timedelta(parts["day of year"] - 1, unit="D")).dt.strftime("%Y-%m-%d").fillna("")
    year = parts.get("year", NO_YEAR)
    table = pd.DataFrame({"month": parts["month"], "day": parts["day"], "year": year})
    dates = [f"{day:g}.{month:g}.{year:02g}" for month, day, year in table.itertuples(index=False)]
    return pd.Series(dates, index=table.index)


def _clocks_of(time: TimeColumns, parts: dict[str, Any], keys: TimeKeys, notes: list[str]) -> Any:
    """Times of day, from hours and minutes or from the periods of a day."""
    if "period" in parts:
        periods = parts["period"] - min(parts["period"].min(), 1)
        # The day on which the clocks go back has an hour's worth more.
        in_a_day = next((count for count in _PERIODS_IN_A_DAY if periods.max() + 1 in (count, count * 25 / 24)), 0)
        if not (keys.time_unit or in_a_day):
            raise RowError(periods.index[0], "the length of a period is unknown; give it, as in `time_unit: 30min`")
        seconds = periods * (keys.time_unit or DAY_S / in_a_day)
    else:
        seconds = _seconds_of(parts, _WITHIN_DAY)
        is_from_1 = "hour" in parts and "minute" not in parts and parts["hour"].min() >= 1
        if is_from_1 and (parts["hour"].max() >= 24 or _is_end(time.parts["hour"])):
            seconds = seconds - HOUR_S
            notes.append("its hours are numbered from 1 to 24, so hour 1 is taken to start at midnight")
    clocks = {value: _clock_text(value) for value in seconds.unique()}
    return seconds.map(clocks)


def _clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds, 3), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{second:06.3f}"


def _counted(column: Column, values: Any, keys: TimeKeys) -> Timing:
    """One number as the time: Unix time if it is that large, and else so many of its unit."""
    unit_s = keys.time_unit or _unit_s(column)
    first = values.iloc[0]
    low_s, high_s = _UNIX_YEARS_S
    for unix_unit_s in [unit_s] if unit_s else (1, 1e-3, 1e-6, 1e-9):
        if unix_unit_s <= 1 and values.between(low_s / unix_unit_s, high_s / unix_unit_s).all():
            return _unix_time((values * unix_unit_s).round(6), keys, is_time_s=bool(unit_s) or unix_unit_s == 1)
    if unit_s:
        return Timing(values if unit_s == 1 else (values * unit_s).round(6))
    by_days = column.name.lower().startswith("dat") or 0 < np.diff(values.iloc[:2]).sum() < 0.05
    if by_days and 30_000 < first < 60_000:
        cause = f"{first:.10g} looks like a spreadsheet's count of days"
        raise RowError(values.index[0], f"{cause}; format the column as dates, or name it time_s if it holds seconds")
    note = (
        f"the time, {column.name or 'in the first column'}, has no unit and is taken for seconds; "
        "name the column time_s, time_min or time_h, or give `time_unit`, as in `time_unit: 15min` for row numbers"
    )
    return Timing(values, notes=[note])


def _unix_time(seconds: Any, keys: TimeKeys, is_time_s: bool) -> Timing:
    """Numbers that count seconds or name their unit are `time_s` as they stand. Others count as dates do."""
    timing = timing_of_clock(seconds, 0.0 * seconds, keys.time_zone)
    if is_time_s and timing.calendar:
        timing = Timing(seconds.loc[timing.seconds.index], timing.calendar.counted_from(-seconds.min()))
    timing.notes.append("its time is taken for Unix time, which counts from 1970 in UTC")
    return timing


def clock_headers(sheet: Sheet) -> list[Column]:
    """The columns that are named by a time of day, as in a table with a row for each day."""

    def is_clock(name: str) -> bool:
        day, clock = split_stamp(start_of(name).partition("-")[0])
        return bool(clock) and not day and parse_clock(clock) is not None

    return [column for column in sheet.columns if is_clock(column.name)]
