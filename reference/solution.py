"""What a central solver returns, and the solvers by name."""

import importlib
from dataclasses import dataclass, field

from grid.network import Grid
from grid.power_flow import OperatingPoint, Phasors

SOLVERS = ("ipopt", "multipliers", "socp")
BALANCED_ONLY = ("multipliers", "socp")
CONTINUOUS_ONLY = ("multipliers", "socp")  # they know no steps, and no switched capacitor


@dataclass(frozen=True)
class Solution:
    """Where a solver ended, and whether it takes that for an optimum. The verdict checks it in a power flow."""

    solved: bool
    reason: str
    iterations: int
    iterates: list[OperatingPoint]  # the solver's own view, at least of where it ended
    prices: Phasors  # at each bus, the cost of one more MW of load + j that of one more Mvar
    residuals: list[float] = field(default_factory=list)  # for each iterate, if the solver has them
    relaxation_gap: float | None = None


def solve_with(solver: str, grid: Grid, start_voltage: complex | None = None) -> Solution:
    """Run the `solve` of that solver's module. Those that start from a flat voltage use `start_voltage`."""
    module = importlib.import_module(f"reference.{solver}")  # casadi is loaded only when a solver is needed
    solution: Solution = module.solve(grid, start_voltage)
    return solution
