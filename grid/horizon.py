"""A grid over the periods of a plan. Only the stores tie one period to the next."""

from dataclasses import dataclass

from grid.network import Grid
from grid.storage import Store


@dataclass(frozen=True, slots=True)
class Periods:
    """So many periods of equal length, one after the other, in the time of the profiles."""

    start_s: float
    step_s: float
    count: int

    @property
    def hours(self) -> float:
        """Of one period."""
        return self.step_s / 3600

    @property
    def starts_s(self) -> list[float]:
        return [self.start_s + period * self.step_s for period in range(self.count)]

    def present(self, store: Store) -> range:
        """The periods in which a store acts: those that lie wholly between its arrival and its leaving."""
        inside = [k for k, start_s in enumerate(self.starts_s) if store.is_present(start_s, start_s + self.step_s)]
        return range(inside[0], inside[-1] + 1) if inside else range(0)


@dataclass(frozen=True)
class Horizon:
    """The same feeder in each period, with that period's loads, prices and limits of devices."""

    periods: Periods
    grids: tuple[Grid, ...]
