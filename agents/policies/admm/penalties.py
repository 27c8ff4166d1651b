"""The penalty ω. The paper has one for both powers and voltages, so that their balance depends on the base power."""

from dataclasses import dataclass

from pydantic import PositiveFloat

from agents import Options
from grid.scale import RUNAWAY_PRICE, FeederScale

UNBOUNDED = "a multiplier grows without bound, which is a sign that no feasible point exists"


class AdmmOptions(Options):
    """What a scenario may set."""

    omega: PositiveFloat | None = None  # the paper's single penalty; by default there are two, in the feeder's scale
    base_mva: PositiveFloat = 5.0  # on which `omega` is given


@dataclass(frozen=True, slots=True)
class Penalties:
    """The ω of powers and that of voltages, per unit on 1 MVA."""

    power: float
    voltage: float
    max_price: float  # a multiplier beyond this is taken as growing without bound
    power_unit: float  # of residuals: a device's size, or less if a high ω makes every step small

    @classmethod
    def of(cls, scale: FeederScale, options: AdmmOptions) -> "Penalties":
        # A mismatch of one device's size then moves the price by half the price level.
        natural_power = 0.5 * scale.mean_price / scale.mean_size
        natural_voltage = natural_power * scale.mva_per_volt**2
        power = options.omega / options.base_mva if options.omega else natural_power
        voltage = options.omega * options.base_mva if options.omega else natural_voltage
        power_unit = scale.mean_size * min(natural_power / power, natural_voltage / voltage, 1.0)
        return cls(power, voltage, RUNAWAY_PRICE * scale.top_price, power_unit)
