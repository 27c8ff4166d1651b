"""The options, and the penalties ρ, steps and bounds λ̄, in the feeder's own scale."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field, PositiveFloat

from agents import Options
from agents.policy import View
from grid.scale import RUNAWAY_PRICE

MOMENTUM = 0.5  # more gains nothing, and rings when messages are late
# The multipliers must not outrun the fast clock. For each of its periods, eq. 21 adds this share of ρ g.
MULTIPLIER_PACE = 0.07


class PrimalOptions(Options):
    """What a scenario may set. An option that is left out follows from the feeder's scale; see docs/primal.md."""

    step: Literal["gauss-newton", "gradient"] = "gauss-newton"
    step_size: PositiveFloat | None = None  # α of eq. 23; each kind of step has its default
    momentum: float | None = Field(default=None, ge=0, lt=1)  # the share of its last move that a voltage repeats
    multiplier_step: PositiveFloat | None = None  # the share of ρ g that eq. 21 adds
    rho_balance: PositiveFloat | None = None
    rho_voltage: PositiveFloat | None = None
    rho_ampacity: PositiveFloat | None = None
    multiplier_bound: PositiveFloat = RUNAWAY_PRICE  # λ̄, in multiples of the feeder's highest price


@dataclass(frozen=True, slots=True)
class Gains:
    """The numbers that an agent works with: each option, or its default on this feeder."""

    balance: float  # ρ of the power balance (eq. 7)
    voltage: float  # ρ of the voltages' consistency (eqs. 5, 6)
    ampacity: float  # ρ of a rating (eq. 14)
    momentum: float
    multiplier_step: float
    max_price: float  # λ̄ for a power or a current
    mva_per_volt: float  # the scale's; users' policies read it here too
    power_unit: float  # of residuals: a device's size, or less if ρ is high beside some of the costs

    @classmethod
    def of(cls, view: View, options: PrimalOptions) -> "Gains":
        scale = view.scale
        # A mismatch of one device's size then moves the price by the price level.
        natural = scale.mean_price / scale.mean_size
        balance = options.rho_balance or natural
        # The penalties along a path are springs in series, so each must be stiffer where there are more of them.
        # And neighbouring voltage limits then nearly coincide, which takes the further square root to tell apart.
        stiffening = (scale.depth + 1) ** 1.5 / 4.5
        if options.step == "gradient":  # the paper to the letter
            momentum = 0.0
            multiplier_step = 1.0
        else:
            momentum = MOMENTUM
            multiplier_step = min(MULTIPLIER_PACE * view.fast_hz / view.slow_hz, 1.0)
        # A high ρ or a small cost makes steps small, which must not pass for convergence.
        for_high_rho = min(natural / balance, 1.0)
        for_small_costs = min(scale.fine_price / scale.mean_price, 1.0)
        return cls(
            balance=balance,
            voltage=options.rho_voltage or stiffening * balance * scale.mva_per_volt**2,
            ampacity=options.rho_ampacity or 2 * balance,
            momentum=momentum if options.momentum is None else options.momentum,
            multiplier_step=options.multiplier_step or multiplier_step,
            max_price=options.multiplier_bound * scale.top_price,
            mva_per_volt=scale.mva_per_volt,
            power_unit=scale.mean_size * for_high_rho * for_small_costs,
        )
