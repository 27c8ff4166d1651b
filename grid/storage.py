"""What a battery or an electric car can hold, and how its charge follows from its power."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate


@dataclass(frozen=True, slots=True)
class Store:
    """The energy behind a device. States of charge are shares of `capacity`, which is in MWh.

    It never charges and discharges at once, so its state of charge follows from its P alone.
    """

    capacity: float
    soc: float  # at the start, or when it arrives
    soc_min: float
    soc_max: float
    soc_end: float  # the least that it has at the end, or when it leaves
    charge_efficiency: float
    discharge_efficiency: float
    arrives_s: float = -math.inf
    leaves_s: float = math.inf

    def is_present(self, from_s: float, until_s: float) -> bool:
        """Whether it is plugged in for all of that time."""
        return self.arrives_s <= from_s and until_s <= self.leaves_s

    def soc_gain(self, p: float, hours: float) -> float:
        """From injecting `p` for so long."""
        drawn = p / self.discharge_efficiency if p > 0 else p * self.charge_efficiency
        return -drawn * hours / self.capacity

    def power_for(self, soc_gain: float, hours: float) -> float:
        """The P to inject for that gain. It is the inverse of `soc_gain`."""
        drawn = -soc_gain * self.capacity / hours
        return drawn * self.discharge_efficiency if drawn > 0 else drawn / self.charge_efficiency

    def states_of_charge(self, powers: Iterable[float], hours: float) -> list[float]:
        """At the end of each period, in which it injects that power."""
        return list(accumulate((self.soc_gain(p, hours) for p in powers), initial=self.soc))[1:]
