"""Moments in a scenario: seconds, a duration since time 0, a date or a time of day. Validation makes all seconds.

A key takes a moment by having the type `Moment`. Loading hands the `ScenarioClock` to pydantic as its context.
"""

import math
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, ValidationInfo

from scenarios.schema.fields import NonNegative, Number, Spec, as_seconds
from scenarios.schema.stamps import DAY_S, EXAMPLE, ORDERS, Order, is_stamp, parse_clock, parse_day, split_stamp

_EPOCH = datetime(1970, 1, 1)


def as_date(wall_s: float) -> datetime:
    """A reading of a clock, from the seconds that it shows since 1970."""
    return _EPOCH + timedelta(seconds=float(wall_s))


def wall_seconds(reading: datetime) -> float:
    """The inverse of `as_date`."""
    return (reading.replace(tzinfo=None) - _EPOCH).total_seconds()


class Calendar(Spec):
    """What the clock shows at each `time_s`. Time runs evenly, while the clock may jump, as for daylight saving."""

    origin: Annotated[datetime, PlainSerializer(datetime.isoformat)]  # at time 0, with its UTC offset if known
    has_dates: bool = True  # else only the time of day means anything
    shifts: tuple[tuple[Number, Number], ...] = ()  # from this time_s on, the clock is ahead by so many seconds
    dates: Order | None = None  # how the source wrote dates such as 01/02/2016

    def wall_s(self, time_s: float) -> float:
        """The clock at `time_s`, in the seconds that it shows since 1970."""
        shifts = [shift_s for from_s, shift_s in self.shifts if from_s <= time_s]
        return wall_seconds(self.origin) + time_s + (shifts[-1] if shifts else 0.0)

    def date_at(self, time_s: float) -> datetime:
        """The clock at `time_s`, with no time zone."""
        return as_date(self.wall_s(time_s))

    def time_s(self, wall_s: float) -> float | None:
        """When the clock first showed this, unless it skipped it."""
        for shift_s in sorted({0.0, *(shift_s for _, shift_s in self.shifts)}, reverse=True):
            time_s = round(wall_s - wall_seconds(self.origin) - shift_s, 6)
            if abs(self.wall_s(time_s) - wall_s) < 1e-3:
                return time_s
        return None

    def counted_from(self, zero_s: float) -> "Calendar":
        """The same clock, with time 0 at what is now `zero_s`."""
        shifts = tuple((from_s - zero_s, shift_s) for from_s, shift_s in self.shifts)
        return self.model_copy(update={"origin": self.origin + timedelta(seconds=zero_s), "shifts": shifts})


_FROM_MIDNIGHT = Calendar.model_construct(origin=_EPOCH, has_dates=False)


@dataclass(frozen=True)
class ScenarioClock:
    """What gives a date or a time of day its `time_s`. Without a calendar, time 0 is midnight."""

    calendar: Calendar | None = None
    start_s: float = 0.0  # a time of day is its first occurrence from here on
    end_s: float = math.inf

    def started_at(self, start: Any) -> "ScenarioClock":
        """With the timeline's own start, if it has one."""
        if start is None:
            return self
        try:
            return replace(self, start_s=float(self.seconds(start)))
        except TypeError:
            raise ValueError("must be seconds, a date or a time of day") from None

    def seconds(self, moment: Any) -> Any:
        """The `time_s` of a date, a time of day or a duration. Anything else is left to be judged as a number."""
        text = moment.isoformat() if isinstance(moment, date | time) else moment
        if not isinstance(text, str) or _is_number(text):
            return as_seconds(moment)
        text = text.strip()
        if is_stamp(text):
            return self._of_stamp(text)
        if isinstance(seconds := as_seconds(text), str) and "," not in text:
            raise ValueError(f"{text[:80]} is neither seconds nor a duration such as 2h, nor a date such as {EXAMPLE}")
        return seconds

    def _of_stamp(self, stamp: str) -> float:
        calendar = self.calendar or _FROM_MIDNIGHT
        if split_stamp(stamp)[0] and not calendar.has_dates:
            raise ValueError(f"there are no profiles with dates, so give seconds or a time of day, not {stamp}")
        readings = {order: self._in_order(stamp, order, calendar) for order in ORDERS}
        found = [time_s for time_s in readings.values() if time_s is not None]
        if not found:
            raise ValueError(f"the clock of the profiles skips {stamp}")
        within = {time_s for time_s in found if self.start_s <= time_s <= self.end_s} or set(found)
        if calendar.dates and (as_the_file := readings[calendar.dates]) in within:
            return as_the_file
        if len(within) > 1:
            raise ValueError(f"{stamp} may have the day or the month first; write it as {EXAMPLE}")
        return within.pop()

    def _in_order(self, stamp: str, order: Order, calendar: Calendar) -> float | None:
        day_text, clock_text = split_stamp(stamp)
        clock = parse_clock(clock_text)
        start_wall_s = calendar.wall_s(self.start_s)
        day = parse_day(day_text, order) if day_text else start_wall_s // DAY_S
        if clock is None or day is None:
            return None
        wall_s = day * DAY_S + clock.seconds
        if clock.utc_offset_s is None:
            is_tomorrow = not day_text and wall_s < start_wall_s - 1e-3
            return calendar.time_s(wall_s + DAY_S * is_tomorrow)
        if calendar.origin.tzinfo is None:
            raise ValueError(f"the profiles have no time zone, so give {stamp} without one")
        time_s = wall_s - clock.utc_offset_s - calendar.origin.timestamp()
        return time_s if day_text else self.start_s + (time_s - self.start_s) % DAY_S

    def shown(self, time_s: float) -> str:
        """A moment, for a message."""
        seconds = f"{time_s:.15g} s"
        if self.calendar is None or abs(time_s) > 1e10:  # centuries away, where there may be no date
            return seconds
        reading = self.calendar.date_at(time_s)
        return f"{seconds} ({reading if self.calendar.has_dates else reading.time()})"


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _as_moment(value: Any, info: ValidationInfo) -> Any:
    clock = info.context if isinstance(info.context, ScenarioClock) else ScenarioClock()
    return clock.seconds(value)


Moment = Annotated[Number, BeforeValidator(_as_moment)]
NonNegativeMoment = Annotated[NonNegative, BeforeValidator(_as_moment)]
