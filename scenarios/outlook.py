"""What the agents of a tracked run expect of the day: each bus, in each period that they plan, under the forecast."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import overload

from grid.horizon import Periods
from grid.network import Bus, Grid
from scenarios.errors import listing
from scenarios.schedule import Schedule
from scenarios.schema.scenario import Scenario

_MEANS_KEPT = 16_384  # so that buses which share a profile share the work of its means


class Outlook:
    """The whole timeline in periods of `plan_step_s`. It may be a year, so a bus is made only when it is asked for."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        """`grid` is as it is before any profile."""
        span = scenario.span
        count = math.ceil(span.for_s / span.plan_step_s * (1 - 1e-12))
        self.periods = Periods(span.start, span.plan_step_s, max(count, 1))
        self.replan_s = span.replan_s
        self._scenario = scenario
        self._end_s = span.end_s
        self._schedule = Schedule(scenario, grid)
        self.mean = lru_cache(_MEANS_KEPT)(self._mean)

    def of_bus(self, bus: int) -> Sequence[Bus]:
        """The bus at that position, for each period."""
        return _BusByPeriod(self, bus)

    def bus_in(self, bus: int, period: int) -> Bus:
        from_s = self.periods.start_s + period * self.periods.step_s
        return self._schedule.bus_during(bus, from_s, from_s + self.periods.step_s, _Means(self, from_s))

    def foresight_note(self) -> str | None:
        """Which of the true profiles the agents know in advance."""
        forecast = self._scenario.forecast
        followed = dict.fromkeys(name for _, name in self._scenario.profile_uses())
        if not (known := [name for name in followed if not (forecast and name in forecast.factors)]):
            return None
        if forecast:
            return f"The forecast lacks {listing(known)}, so the agents planned with foresight of that."
        return "There is no `forecast`, so the agents planned on the true profiles: they had foresight."

    def _mean(self, name: str, from_s: float) -> float:
        """Over the period that starts then, as far as it lies in the timeline."""
        forecast = self._scenario.forecast
        source = forecast if forecast and name in forecast.factors else self._scenario.profiles
        assert source
        return source.mean(name, from_s, min(from_s + self.periods.step_s, self._end_s))


class _Means(dict[str | None, float]):
    """The factors of one period. Each is worked out when it is needed, as a bus follows few of the profiles."""

    def __init__(self, outlook: Outlook, from_s: float) -> None:
        super().__init__({None: 1.0})
        self._outlook = outlook
        self._from_s = from_s

    def __missing__(self, name: str) -> float:
        return self._outlook.mean(name, self._from_s)


class _BusByPeriod(Sequence[Bus]):
    """One bus in each period. A slice of it is a tuple."""

    def __init__(self, outlook: Outlook, bus: int) -> None:
        self._outlook = outlook
        self._bus = bus

    def __len__(self) -> int:
        return self._outlook.periods.count

    @overload
    def __getitem__(self, index: int) -> Bus: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Bus, ...]: ...

    def __getitem__(self, index: int | slice) -> Bus | tuple[Bus, ...]:
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            return self._outlook.bus_in(self._bus, chosen)
        return tuple(self._outlook.bus_in(self._bus, period) for period in chosen)
