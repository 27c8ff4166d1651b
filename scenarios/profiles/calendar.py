"""From a column of dates and times to seconds since its first row, and back for a moment that the user names."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isnan, nan

import numpy as np

from scenarios.profiles.continuity import check_continuity, without_clock_changes
from scenarios.profiles.errors import RowError
from scenarios.profiles.stamps import DAY_S, ORDERS, Order, is_stamp, parse_clock, parse_day, split_stamp
from scenarios.profiles.table import Floats
from scenarios.reading.errors import InputError

_ISO = "2016-06-21 12:00"


@dataclass(frozen=True, eq=False)
class Calendar:
    """One way to read the column."""

    orders: Sequence[Order]  # that give this reading
    dated: bool  # or else it has times of day alone
    times_s: Floats
    wall_s: Floats  # what the clock showed at each row, in seconds since 1970
    first_offset_s: float = nan  # from UTC, if the stamps say it

    def find(self, moment: str, order: Order) -> float | None:
        """The time_s at which the clock first showed `moment`, if it did."""
        day_text, clock_text = split_stamp(moment)
        clock = parse_clock(clock_text)
        day = parse_day(day_text, order) if day_text else self.wall_s[0] // DAY_S
        if clock is None or day is None:
            return None
        wall_s = day * DAY_S + clock.seconds
        if not day_text and wall_s < self.wall_s[0]:
            wall_s += DAY_S
        if clock.utc_offset_s is not None:
            time_s = float(wall_s - clock.utc_offset_s - self.wall_s[0] + self.first_offset_s)
            return time_s if 0 <= time_s <= self.times_s[-1] else None
        past_s = wall_s - self.wall_s
        rows = np.flatnonzero((past_s >= 0) & (past_s < np.append(np.diff(self.times_s), 1e-6)))
        return float(self.times_s[rows[0]] + past_s[rows[0]]) if len(rows) else None


def locate(calendars: Sequence[Calendar], origin: str, moment: str) -> float:
    moment = moment.strip()
    if not is_stamp(moment):
        raise InputError(f"{moment[:80]} is neither seconds nor a date and time such as {_ISO}")
    (day, clock_text), first = split_stamp(moment), calendars[0]
    if day and not first.dated:
        raise InputError(f"{origin} has no dates, so give a time of day alone, not {moment}")
    if (clock := parse_clock(clock_text)) and clock.utc_offset_s is not None and isnan(first.first_offset_s):
        raise InputError(f"{origin} has no time zone, so give {moment} without one")
    for orders in (
        [order for each in calendars for order in each.orders],
        ORDERS,
    ):  # the file's own spelling comes first
        found = {calendar.find(moment, order) for calendar in calendars for order in orders}
        if len(times_s := [time_s for time_s in found if time_s is not None]) > 1:
            raise InputError(f"{moment} may have the day or the month first; write it as {_ISO}")
        if times_s:
            return times_s[0]
    ends = " to ".join(str(np.datetime64(int(first.wall_s[row]), "s")).replace("T", " ") for row in (0, -1))
    raise InputError(f"{moment} is not within {origin}" + (f", which runs from {ends}" if first.dated else ""))


def read_calendars(cells: Iterable[str]) -> list[Calendar]:
    """Every reading of the column in which time runs well. They agree on the seconds, if not on the date."""
    column = _Stamps(cells)
    calendars, errors = [], []
    readings: dict[tuple[int | None, ...], list[Order]] = {}
    for order in ORDERS:
        readings.setdefault(tuple(parse_day(day, order) if day else 0 for day in column.days), []).append(order)
    for days, orders in readings.items():
        try:
            calendars.append(column.calendar(days, orders))
        except RowError as error:
            errors.append((None not in days, error.row, error))
    if not calendars:
        raise max(errors, key=lambda error: error[:2])[2]  # of the reading that got furthest
    if (differ := calendars[0].times_s != calendars[-1].times_s).any():
        raise RowError(int(differ.argmax()), f"the dates may have the day or the month first; write them as {_ISO}")
    return calendars


class _Stamps:
    def __init__(self, cells: Iterable[str]) -> None:
        self.days: dict[str, int] = {}  # each spelling once, with its position here
        positions: dict[str, int] = {}
        clocks: list[tuple[float, float]] = []
        day_of_row, clock_of_row = array("i"), array("i")
        before_clock, day_position = "\n", 0
        for row, cell in enumerate(cells):
            clock_text = cell[len(before_clock) :]
            if not (clock_text and clock_text in positions and cell.startswith(before_clock)):  # most rows are spared
                day, clock_text = split_stamp(cell)
                if not cell or (clock := parse_clock(clock_text)) is None or (day and clock.seconds > DAY_S):
                    raise RowError(row, f"{cell[:40]} is not a time" if cell else "a gap: the time is missing")
                before_clock, day_position = cell.removesuffix(clock_text), self.days.setdefault(day, len(self.days))
                if positions.setdefault(clock_text, len(clocks)) == len(clocks):
                    clocks.append((clock.seconds, nan if clock.utc_offset_s is None else clock.utc_offset_s))
            day_of_row.append(day_position)
            clock_of_row.append(positions[clock_text])
        self.day_of_row = np.asarray(day_of_row)
        self.clocks_s, self.offsets_s = np.array(clocks)[np.asarray(clock_of_row)].T

    def calendar(self, days: tuple[int | None, ...], orders: Sequence[Order]) -> Calendar:
        if None in days:
            position = days.index(None)
            cause = f"{list(self.days)[position][:40]} is not a date; write it as {_ISO}"
            raise RowError(int((self.day_of_row == position).argmax()), cause)
        undated, local = self.day_of_row == self.days.get("", -1), np.isnan(self.offsets_s)
        for lacking, what in ((undated, "a date"), (local, "a time zone")):
            if (odd := lacking != lacking[0]).any():
                raise RowError(int(odd.argmax()), f"some rows have {what} and some have none; give it in all")
        wall_s = np.array(days)[self.day_of_row] * DAY_S + self.clocks_s
        if undated[0]:
            wall_s[1:] += DAY_S * (np.diff(wall_s) < -DAY_S / 2).cumsum()  # past midnight
        steady_s = wall_s - self.offsets_s if not local[0] else wall_s if undated[0] else without_clock_changes(wall_s)
        times_s = (steady_s - steady_s[0]).round(6)
        check_continuity(times_s)
        return Calendar(orders, not undated[0], times_s, wall_s, float(self.offsets_s[0]))
