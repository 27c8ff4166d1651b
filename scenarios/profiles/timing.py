"""The times of a file's rows. Time runs forward and evenly, though local clocks skip and repeat an hour."""

import zoneinfo
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import listing
from scenarios.profiles.errors import RowError
from scenarios.profiles.table import Floats
from scenarios.schema.moments import Calendar, as_date
from scenarios.schema.stamps import DAY_S

HOUR_S = 3600
_JITTER = 0.1  # of the interval: loggers' stamps are not exact


@dataclass(eq=False)
class Timing:
    """When each row is. A time may be there twice, but a new one is always later than all before it."""

    seconds: Any  # a Series of time_s, indexed by line
    calendar: Calendar | None = None
    notes: list[str] = field(default_factory=list)
    has_no_year: bool = False  # as a typical year, which can stand for any

    def __post_init__(self) -> None:
        distinct = self.seconds.drop_duplicates()
        self.times_s: Floats = distinct.to_numpy(float)
        self.lines = distinct.index.to_numpy()
        steps = np.diff(self.times_s)
        if (steps < 0).any():
            row = int((steps < 0).argmax())
            raise RowError(self.lines[row + 1], f"time runs backwards, by {-steps[row]:.10g} s; sort the rows by time")
        self.interval_s = _regular_interval(steps)

    def gaps(self) -> dict[int, str]:
        """The rows of a regular series that come after missing ones, each with the cause."""
        if not self.interval_s:
            return {}
        steps = np.diff(self.times_s)
        intervals = steps / self.interval_s
        is_gap = (intervals > 1.5) & (abs(intervals - intervals.round()) < _JITTER)
        usual = f"where rows are {self.interval_s:.10g} s apart"
        return {
            int(row) + 1: f"a gap: {steps[row]:.10g} s since the row above, {usual}" for row in np.flatnonzero(is_gap)
        }

    def check_is_whole(self) -> None:
        """For a source that must have each row, once and in order."""
        if len(self.times_s) < len(self.seconds) or not self.seconds.index.is_monotonic_increasing:
            raise RowError(self.seconds.index[self.seconds.duplicated().argmax()], "the times must rise")
        for row, cause in self.gaps().items():
            raise RowError(self.lines[row], cause)


def without_leap_days(timing: Timing) -> Timing:
    """Weather data often leave out 29 February. Let the calendar jump over it, so that time runs on with no gap."""
    for row in timing.gaps():
        calendar = timing.calendar
        before_s, after_s = timing.times_s[row - 1 : row + 1]
        missing_s = after_s - before_s - (timing.interval_s or 0)
        if not calendar or abs(missing_s - DAY_S) > 1:
            continue
        middle = calendar.date_at((before_s + after_s) / 2)
        if (middle.month, middle.day) != (2, 29):
            continue
        earlier = [shift for shift in calendar.shifts if shift[0] < after_s]
        later = [(after_s, earlier[-1][1] if earlier else 0.0), *calendar.shifts[len(earlier) :]]
        shifts = (*earlier, *((float(from_s - DAY_S), shift_s + DAY_S) for from_s, shift_s in later))
        # Time no longer keeps step with UTC, so the calendar loses its zone.
        calendar = calendar.model_copy(update={"shifts": shifts, "origin": calendar.origin.replace(tzinfo=None)})
        seconds = timing.seconds - DAY_S * (timing.seconds >= after_s)
        note = f"it leaves out the leap day of {middle.year}, and so does the run"
        timing = Timing(seconds, calendar, [*timing.notes, note])
    return timing


def _regular_interval(steps: Floats) -> float | None:
    """The interval that two thirds of the rows keep, and three at least."""
    usual = float(np.median(steps)) if len(steps) else 0
    keeping = np.count_nonzero(abs(steps - usual) < _JITTER * usual)
    return usual if keeping >= max(3, 2 / 3 * len(steps)) else None


def timing_of_clock(wall_s: Any, offsets_s: Any, zone: tzinfo | None) -> Timing:
    """From a Series of dates in seconds since 1970, and one of their offsets from UTC if the file gives them.

    Time 0 is the first row. With a `zone`, the calendar is that zone's.
    """
    steps = np.diff(wall_s)
    if np.count_nonzero(steps < 0) > 2 * np.count_nonzero(steps > 0):  # the newest row comes first
        wall_s = wall_s.iloc[::-1]
    if zone is None and offsets_s is None:
        shifts_s = _clock_jumps(wall_s.to_numpy()).cumsum()
        steady_s = wall_s - shifts_s
        origin = as_date(wall_s.iloc[0])
    else:
        offsets_s = _offsets_in(zone, wall_s) if offsets_s is None else offsets_s.loc[wall_s.index]
        steady_s = wall_s - offsets_s
        if zone is not None:
            utc = pd.to_datetime(steady_s.round(), unit="s", utc=True)
            offsets_s = _offsets_of(utc.dt.tz_convert(zone))
        first_s = float(offsets_s.iloc[0])
        shifts_s = offsets_s.to_numpy() - first_s
        origin = as_date(steady_s.iloc[0] + first_s).replace(tzinfo=timezone(timedelta(seconds=first_s)))
    seconds = (steady_s - steady_s.iloc[0]).round(6)
    changes = np.flatnonzero(np.diff(shifts_s)) + 1
    shifts = tuple(sorted({(float(seconds.iloc[row]), float(shifts_s[row])) for row in changes}))
    timing = Timing(seconds, Calendar(origin=origin, shifts=shifts))
    if shifts and origin.tzinfo is None:
        moments = listing((f"{as_date(wall_s.iloc[row]):%Y-%m-%d %H:%M}" for row in changes), 4)
        timing.notes.append(
            f"the clock jumps at {moments}, which is taken for daylight saving time, "
            "and not for a gap or a repeat; `time_zone` settles it"
        )
    return timing


def _offsets_in(zone: tzinfo | None, wall_s: Any) -> Any:
    """Of an hour that the zone has twice, the first pass is summer time."""
    is_first_pass = ~(wall_s <= wall_s.cummax().shift()).to_numpy()
    local = pd.to_datetime(wall_s.round(), unit="s").dt.tz_localize(zone, ambiguous=is_first_pass, nonexistent="NaT")
    if local.isna().any():
        raise RowError(local.isna().idxmax(), f"the clocks of {zone} skip this time; is `time_zone` right?")
    return _offsets_of(local)


def _offsets_of(local: Any) -> Any:
    return (local.dt.tz_localize(None) - local.dt.tz_convert(None)).dt.total_seconds()


def _clock_jumps(wall_s: Floats) -> Floats:
    """By how much a clock of unknown zone jumped before each row."""
    jumps_s = np.zeros(len(wall_s))
    steps = np.diff(wall_s)
    if not len(steps):
        return jumps_s
    forward = np.sort(steps[steps > 0])
    usual = forward[(len(forward) - 1) // 2] if len(forward) else HOUR_S
    tolerance = _JITTER * min(usual, HOUR_S)
    is_regular = _regular_interval(steps[steps != 0]) is not None
    # Only in an hourly series does a repeated hour show as the same time twice.
    repeated = (steps > -HOUR_S) & ((steps < 0) | ((steps == 0) & (abs(usual - HOUR_S) < tolerance)))
    skipped = abs(steps - HOUR_S - usual) < tolerance
    last_change_s = -np.inf
    for row in np.flatnonzero(repeated | skipped):
        jump_s = HOUR_S if skipped[row] else -HOUR_S
        if wall_s[row] - last_change_s >= 2 * HOUR_S and _clocks_changed(wall_s[row], wall_s[row + 1], jump_s):
            jumps_s[row + 1] = jump_s
            last_change_s = wall_s[row]
        elif not is_regular:
            break  # such steps are this series' habit
    return jumps_s


@cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(name) for name in zoneinfo.available_timezones()]


def _clocks_changed(before_s: float, after_s: float, jump_s: int) -> bool:
    """Whether the clocks of any time zone jumped so between these two readings."""
    # Meters that stamp the end of an interval write the very moment of the change in the old time.
    before = as_date(before_s - 1).replace(fold=int(jump_s > 0))
    after = as_date(after_s).replace(fold=int(jump_s < 0))
    for zone in _zones():
        old = zone.utcoffset(before)
        new = zone.utcoffset(after)
        if old is not None and new is not None and (new - old).total_seconds() == jump_s:
            return True
    return False
