"""From a column of dates and times of day, as texts, to the timing of its rows."""

import calendar
from collections.abc import Collection
from typing import Any

import pandas as pd

from scenarios.profiles.entry import TimeKeys
from scenarios.profiles.errors import RowError
from scenarios.profiles.timing import Timing, timing_of_clock
from scenarios.schema.moments import Calendar, as_date
from scenarios.schema.stamps import DAY_S, EXAMPLE, ORDERS, Order, parse_clock, parse_day, split_stamp

NO_YEAR = 1904  # stands in for the year of dates that have none, and is a leap year so that all of them exist
_SETTLE_ORDER = "`dates: day first` or `dates: month first` in the list form of `profiles` settles it"


def read_dates(stamps: Any, keys: TimeKeys, near: Collection[int] = (), is_utc: bool = False) -> Timing:
    """The timing of a Series of stamps. `near` has the days since 1970 that the scenario may be about."""
    day_texts, clocks_s, offsets_s = _split(stamps)
    if offsets_s is None and is_utc:
        offsets_s = 0.0 * clocks_s
    if not day_texts.iloc[0]:
        return _times_of_day(clocks_s, offsets_s)
    orders = [keys.dates] if keys.dates else ORDERS
    readings = {order: {text: parse_day(text, order) for text in day_texts.unique()} for order in orders}
    order_matters = bool(keys.dates) or readings[ORDERS[0]] != readings[ORDERS[1]]
    timings = []
    errors = []
    for order in orders if order_matters else orders[:1]:
        days = day_texts.map(readings[order]).astype(float)
        is_date = days.notna()
        try:
            if not is_date.all():
                cause = f"{day_texts[~is_date].iloc[0][:40]} is not a date; write it as {EXAMPLE}"
                raise RowError(is_date.idxmin(), cause)
            timings.append(_timing(days, clocks_s, offsets_s, keys, near, order if order_matters else None))
        except RowError as error:
            errors.append((is_date.all(), error.row, error))
    if not timings:
        raise max(errors, key=lambda error: error[:2])[2]  # of the reading that got furthest
    return _likelier(timings, near)


def _split(stamps: Any) -> tuple[Any, Any, Any]:
    """The text of each row's date, its seconds since midnight, and its offset from UTC if the rows have one."""
    parts = pd.DataFrame([split_stamp(stamp) for stamp in stamps], index=stamps.index, columns=["day", "clock"])
    clocks = {text: clock for text in parts.clock.unique() if (clock := parse_clock(text))}
    clocks_s = parts.clock.map({text: clock.seconds for text, clock in clocks.items()}).astype(float)
    offsets_s = parts.clock.map({text: clock.utc_offset_s for text, clock in clocks.items()}).astype(float)
    is_dated = parts.day != ""
    is_bad = (stamps == "") | clocks_s.isna() | (is_dated & (clocks_s > DAY_S))
    if is_bad.any():
        cell = stamps[is_bad].iloc[0]
        raise RowError(is_bad.idxmax(), f"{cell[:40]} is not a time" if cell else "a gap: the time is missing")
    for has_it, what in ((is_dated, "a date"), (offsets_s.notna(), "a time zone")):
        if (is_odd := has_it != has_it.iloc[0]).any():
            raise RowError(is_odd.idxmax(), f"some rows have {what} and some have none; give it in all")
    return parts.day, clocks_s, offsets_s if offsets_s.notna().all() else None


def _times_of_day(clocks_s: Any, offsets_s: Any) -> Timing:
    wall_s = clocks_s + DAY_S * (clocks_s.diff() < -DAY_S / 2).cumsum()  # past midnight
    if offsets_s is None:
        timing = Timing((wall_s - wall_s.iloc[0]).round(6), Calendar(origin=as_date(wall_s.iloc[0])))
    else:
        timing = timing_of_clock(wall_s, offsets_s, None)
    timing.calendar = timing.calendar and timing.calendar.model_copy(update={"has_dates": False})
    return timing


def _timing(
    days: Any, clocks_s: Any, offsets_s: Any, keys: TimeKeys, near: Collection[int], order: Order | None
) -> Timing:
    dates = (days * DAY_S).astype("int64").astype("datetime64[s]")  # in seconds, as nanoseconds end in 2262
    has_no_year = dates.iloc[0].year == NO_YEAR or _is_typical_year(dates)
    year = keys.year or (_year_for(dates, near) if has_no_year else None)
    if year:
        days = _days_in(year, dates, has_no_year)
    timing = timing_of_clock(days * DAY_S + clocks_s, offsets_s, keys.time_zone)
    timing.calendar = timing.calendar and timing.calendar.model_copy(update={"dates": order})
    timing.has_no_year = has_no_year and not keys.year
    if timing.has_no_year:
        timing.notes.append(f"its months are of no one year, and follow each other in {year}; `year` sets another")
    return timing


def _is_typical_year(dates: Any) -> bool:
    """Whether the year changes only from the end of one month to the start of the next, and not just at New Year."""
    before = dates.shift()
    years = dates.dt.year - before.dt.year
    is_next_month = (dates.dt.month == before.dt.month % 12 + 1) & (before.dt.day >= 28) & (dates.dt.day == 1)
    changes = years.fillna(0) != 0
    is_new_year = (years == 1) & (dates.dt.month == 1)
    return bool(is_next_month[changes].all() and (changes & ~is_new_year).any())


def _year_for(dates: Any, near: Collection[int]) -> int:
    """The scenario's year, or else the first from the file's own on that has a leap day just if the file has one."""
    if near:
        return as_date(min(near) * DAY_S).year
    year = 2001 if dates.iloc[0].year == NO_YEAR else int(dates.iloc[0].year)
    has_leap_day = ((dates.dt.month == 2) & (dates.dt.day == 29)).any()
    spans_it = has_leap_day or {2, 3} <= set(dates.dt.month.unique())
    while spans_it and calendar.isleap(year) != has_leap_day:
        year += 1
    return year


def _days_in(year: int, dates: Any, has_no_year: bool) -> Any:
    """The days since 1970 of the dates, moved so that the first is in `year`."""
    later = (dates.dt.month.diff() == -11).cumsum() if has_no_year else dates.dt.year - dates.dt.year.min()
    parts = pd.DataFrame({"year": year + later, "month": dates.dt.month, "day": dates.dt.day})
    moved = pd.to_datetime(parts, errors="coerce")
    if moved.isna().any():
        raise RowError(moved.isna().idxmax(), f"{year} has no such day; give a leap `year`, or delete 29 February")
    return (moved - pd.Timestamp(0)).dt.days


def _likelier(timings: list[Timing], near: Collection[int]) -> Timing:
    """Of the readings with the day and with the month first, the one with fewer gaps."""
    fewest = min(len(timing.gaps()) for timing in timings)
    first, *others = [timing for timing in timings if len(timing.gaps()) == fewest]
    if not others:
        return first
    second = others[0]
    if not first.seconds.equals(second.seconds):
        differs = first.seconds != second.seconds.loc[first.seconds.index]
        raise RowError(differs.idxmax(), f"the dates may have the day or the month first; {_SETTLE_ORDER}")
    # They give the same seconds, as within one day, so only the date is in doubt.
    fitting = [timing for timing in (first, second) if _first_day(timing) in near]
    if len(fitting) == 1:
        return fitting[0]
    first.notes.append(f"its dates are read with the day first, but may have the month first; {_SETTLE_ORDER}")
    return first


def _first_day(timing: Timing) -> float | None:
    return timing.calendar.wall_s(0) // DAY_S if timing.calendar else None
