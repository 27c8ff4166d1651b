"""The moments of a timeline as its reader knows them: dates, times of day, or the seconds of a short run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from scenarios.schema.moments import Calendar, as_date, wall_seconds
from scenarios.schema.scenario import Scenario
from scenarios.schema.stamps import DAY_S

SHORT_RUN_S = 600  # without a calendar, a timeline that ends by then is told in seconds

_TICK_STEPS_S = (
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(DAY_S * days for days in (1, 2, 5, 10)),
)
_MONTH_S = 30.5 * DAY_S


@dataclass(frozen=True)
class Clock:
    """It reads a `time_s` by the profiles' calendar. Without one, time 0 is midnight."""

    calendar: Calendar | None
    start_s: float
    end_s: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Clock":
        return cls(scenario.calendar, scenario.span.start, scenario.span.end_s)

    @property
    def counts_seconds(self) -> bool:
        return self.calendar is None and self.end_s <= SHORT_RUN_S

    def text(self, time_s: float) -> str:
        """As in `2016-05-26 13:20`, `day 2, 06:00`, `13:20:08` or `274 s`."""
        if self.counts_seconds:
            return f"{round(time_s, 3):zg} s"
        wall_s = self._wall_s(time_s)
        time = self._time_of_day(wall_s, with_seconds=wall_s % 60 != 0)
        if self._has_dates:
            return f"{as_date(wall_s).date()} {time}"
        return f"{self._day(wall_s)}, {time}" if self._has_days else time

    def ticks(self, from_s: float, until_s: float, most: int) -> list[float]:
        """The `time_s` of round readings in that stretch, with at most so many intervals between them."""
        first = self._wall_s(from_s)
        last = self._wall_s(until_s)
        least_step_s = (until_s - from_s) / most
        step_s = next((step_s for step_s in _TICK_STEPS_S if step_s >= least_step_s), None)
        if step_s is None and self._has_dates:
            readings = _firsts_of_months(first, last, math.ceil(least_step_s / _MONTH_S))
        else:
            step_s = step_s or 10 * DAY_S * math.ceil(least_step_s / (10 * DAY_S))
            steps = range(math.ceil((first - self._midnight_s) / step_s), int((last - self._midnight_s) // step_s) + 1)
            readings = [self._midnight_s + step * step_s for step in steps]
        if not self.calendar:
            return readings
        moments = (self.calendar.time_s(reading) for reading in readings)
        return [moment for moment in moments if moment is not None]  # daylight saving skips some

    def tick_labels(self, times_s: Sequence[float]) -> list[str]:
        """Each says no more than tells it from the one before. The rest stands below it, where it changes."""
        readings = [self._wall_s(time_s) for time_s in times_s]
        with_seconds = any(wall_s % 60 for wall_s in readings)
        are_midnights = not any(wall_s % DAY_S for wall_s in readings)
        labels = []
        below_last = ""
        for wall_s in readings:
            if are_midnights and self._has_days:
                label = self._day(wall_s)
                below = str(as_date(wall_s).year) if self._has_dates else ""
            else:
                label = self._time_of_day(wall_s, with_seconds)
                below = self._day(wall_s) if self._has_days else ""
            labels.append(label if below == below_last else f"{label}\n{below}")
            below_last = below
        return labels

    @property
    def _has_dates(self) -> bool:
        return self.calendar is not None and self.calendar.has_dates

    @property
    def _has_days(self) -> bool:
        """Whether a time of day alone would leave a doubt."""
        return self._has_dates or self._wall_s(self.end_s) > self._midnight_s + DAY_S

    @property
    def _midnight_s(self) -> float:
        """That with which day 1 begins."""
        return self._wall_s(self.start_s) // DAY_S * DAY_S

    def _wall_s(self, time_s: float) -> float:
        """To a millisecond, as a sum of steps may fall just short of a whole minute."""
        return round(self.calendar.wall_s(time_s) if self.calendar else time_s, 3)

    def _time_of_day(self, wall_s: float, with_seconds: bool) -> str:
        # A single day ends at 24:00.
        since_midnight_s = wall_s % DAY_S if self._has_days or wall_s < self._midnight_s else wall_s - self._midnight_s
        minutes, seconds = divmod(since_midnight_s, 60)
        text = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}"
        if with_seconds:
            text += f":{seconds:06.3f}".rstrip("0").removesuffix(".")
        return text

    def _day(self, wall_s: float) -> str:
        if self._has_dates:
            date = as_date(wall_s)
            return f"{date.day} {date:%b}"
        return f"day {(wall_s - self._midnight_s) // DAY_S + 1:.0f}"


def _firsts_of_months(first_wall_s: float, last_wall_s: float, every: int) -> list[float]:
    first = as_date(first_wall_s)
    last = as_date(last_wall_s)
    months = range(12 * first.year + first.month - 1, 12 * last.year + last.month)
    readings = [wall_seconds(datetime(month // 12, month % 12 + 1, 1)) for month in months]
    return [reading for reading in readings if reading >= first_wall_s][::every]
