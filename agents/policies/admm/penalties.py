"""The penalty ω. The paper has one for powers and voltages alike, which makes their balance depend on the base power."""

from dataclasses import dataclass

from pydantic import PositiveFloat

from agents import Options
from agents.policies.primal.gains import Gains, PrimalOptions
from grid.scale import FeederScale

UNBOUNDED = "a multiplier grows without bound, which is a sign that no feasible point exists"


class AdmmOptions(Options):
    omega: PositiveFloat | None = None  # the paper's single penalty; by default there are two, in the feeder's scale
    base_mva: PositiveFloat = 5.0  # on which `omega` is given


@dataclass(frozen=True, slots=True)
class Penalties:
    power: float
    voltage: float
    mva_per_volt: float  # the power that counts as much as 1 pu of voltage
    max_price: float  # a multiplier beyond this is taken as growing without bound

    @classmethod
    def of(cls, scale: FeederScale, options: AdmmOptions) -> "Penalties":
        gains = Gains.of(scale, PrimalOptions())
        if options.omega:
            power, mva_per_volt = options.omega / options.base_mva, options.base_mva
        else:  # a mismatch of one device's size then moves the price by half the price level
            power, mva_per_volt = 0.5 * scale.mean_price / scale.mean_size, gains.mva_per_volt
        return cls(power, power * mva_per_volt**2, gains.mva_per_volt, gains.max_price)
