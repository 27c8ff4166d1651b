"""The options, and the penalties ρ and bounds λ̄, in the feeder's own scale."""

from dataclasses import dataclass
from typing import Literal

from pydantic import PositiveFloat

from agents import Options
from grid.scale import RUNAWAY_PRICE, FeederScale


class PrimalOptions(Options):
    step: Literal["gauss-newton", "gradient"] = "gauss-newton"
    step_size: PositiveFloat | None = None  # α of eq. 23; each kind of step has its default
    rho_balance: PositiveFloat | None = None
    rho_voltage: PositiveFloat | None = None
    rho_ampacity: PositiveFloat | None = None
    multiplier_bound: PositiveFloat = RUNAWAY_PRICE  # λ̄, in multiples of the feeder's highest price


@dataclass(frozen=True, slots=True)
class Gains:
    balance: float
    voltage: float
    ampacity: float
    max_price: float  # λ̄ for a power or a current
    mva_per_volt: float  # the scale's; users' policies read it here too
    power_unit: float  # of residuals: a device's size, or less if ρ is high beside some of the costs

    @classmethod
    def of(cls, scale: FeederScale, options: PrimalOptions) -> "Gains":
        # A mismatch of one device's size then moves the price by about the price level.
        natural = 1.5 * scale.mean_price / scale.mean_size
        balance = options.rho_balance or natural
        return cls(
            balance=balance,
            voltage=options.rho_voltage or balance * scale.mva_per_volt**2,
            ampacity=options.rho_ampacity or 2 * balance,
            max_price=options.multiplier_bound * scale.top_price,
            mva_per_volt=scale.mva_per_volt,
            power_unit=scale.mean_size * min(natural / balance, 1.0) * min(scale.fine_price / scale.mean_price, 1.0),
        )
