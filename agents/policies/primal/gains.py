"""The options, and the penalties ρ and bounds λ̄, in the feeder's own scale."""

import math
from dataclasses import dataclass
from typing import Literal

from pydantic import Field, PositiveFloat

from agents import Options
from grid.scale import FeederScale

VOLTAGE_BAND_PU = 0.2


class PrimalOptions(Options):
    step: Literal["gauss-newton", "gradient"] = "gauss-newton"
    step_size: PositiveFloat | None = None  # α of eq. 23; each kind of step has its default
    rho_balance: PositiveFloat | None = None
    rho_voltage: PositiveFloat | None = None
    rho_ampacity: PositiveFloat | None = None
    multiplier_bound: float = Field(default=1000.0, gt=0)  # λ̄, in multiples of the feeder's highest price


@dataclass(frozen=True, slots=True)
class Gains:
    balance: float
    voltage: float
    ampacity: float
    max_price: float  # λ̄ for a power or a current
    mva_per_volt: float  # the power that counts as much as 1 pu of voltage
    power_unit: float  # of residuals: a device's size, or less if ρ is high beside some of the costs

    @classmethod
    def of(cls, scale: FeederScale, options: PrimalOptions) -> "Gains":
        # A mismatch of one device's size then moves the price by about the price level.
        natural = 1.5 * scale.mean_price / scale.mean_size
        balance = options.rho_balance or natural
        by_impedance = 1 / scale.path_impedance if scale.path_impedance else math.inf
        # A load draws the same at any voltage, so only its losses, a tenth at most, need holding.
        swing = max(scale.total_size + scale.total_shunt, 0.1 * scale.total_load)
        mva_per_volt = min(by_impedance, swing / VOLTAGE_BAND_PU)
        return cls(
            balance=balance,
            voltage=options.rho_voltage or balance * mva_per_volt**2,
            ampacity=options.rho_ampacity or 2 * balance,
            max_price=options.multiplier_bound * scale.top_price,
            mva_per_volt=mva_per_volt,
            power_unit=scale.mean_size * min(natural / balance, 1.0) * min(scale.fine_price / scale.mean_price, 1.0),
        )
