"""Named factors over time, linear between rows. Every source of profiles ends in this table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scenarios.reading.errors import InputError, suggestion

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Profiles:
    origin: str  # the file or network, for messages
    names: Sequence[str]
    times_s: Floats  # rising
    factors: Floats  # a row for each time, a column for each name
    locate: Callable[[str], float] | None = None  # the time_s of a date and time, if the source has a calendar

    @property
    def start_s(self) -> float:
        return float(self.times_s[0])

    @property
    def end_s(self) -> float:
        return float(self.times_s[-1])

    @cached_property
    def interval_s(self) -> float:
        """The time between rows: of an irregular table the shortest, so that no row is stepped over."""
        steps = np.diff(self.times_s)
        if not len(steps):
            return 1.0
        usual = float(np.median(steps))
        return round(usual if steps.min() > usual / 2 else float(steps.min()), 6)

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name_key(name): column for column, name in enumerate(self.names)}

    def __contains__(self, name: str) -> bool:
        return name_key(name) in self._columns

    def column(self, name: str) -> int:
        """The position of a profile, whatever the letter case of its name."""
        if name not in self:
            raise InputError(f"{self.origin} has no profile {name[:80]}; {suggestion(name, self.names)}")
        return self._columns[name_key(name)]

    def at(self, time_s: float, columns: Sequence[int] | NDArray[np.intp] | None = None) -> Floats:
        """The factors of all profiles, or of those at `columns`. The first and last rows hold beyond the ends."""
        row = max(int(self.times_s.searchsorted(time_s, side="right")) - 1, 0)
        factors: Floats = self.factors[row].copy()
        if self.times_s[row] < time_s < self.times_s[-1]:
            share = (time_s - self.times_s[row]) / (self.times_s[row + 1] - self.times_s[row])
            factors += share * (self.factors[row + 1] - factors)
        return factors if columns is None else factors[columns]

    def seconds(self, moment: float | str) -> float:
        """The time_s of a moment within the table, given in seconds or as a date and time."""
        try:
            time_s = float(moment)
        except ValueError:
            if self.locate is None:
                raise InputError(f"{self.origin} counts time in seconds, so give seconds, not {moment}") from None
            time_s = self.locate(str(moment))
        if not self.start_s <= time_s <= self.end_s:
            span = f"{self.start_s:.15g} to {self.end_s:.15g} s"
            raise InputError(f"{moment} is outside {self.origin}, which runs from {span}")
        return time_s


def name_key(name: str) -> str:
    return " ".join(name.split()).casefold()
