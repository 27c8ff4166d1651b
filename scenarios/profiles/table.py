"""Named factors over time, linear between rows. Every source of profiles ends in this table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scenarios.reading.errors import InputError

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
