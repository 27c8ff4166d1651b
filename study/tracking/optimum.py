"""The best welfare that the real grid allows at a moment, which no agent ever sees."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from grid.device import Device
from grid.evaluation import welfare
from grid.network import Bus, Grid
from grid.power_flow import OperatingPoint
from reference.solution import solve_with

if TYPE_CHECKING:
    from reference.ipopt import Follower


class Optimum:
    """Solves one moment after another. Where it can, it starts from the last, which is far quicker.

    Taps and capacitors are continuous here, whoever moves them in the real grid, so all policies have one yardstick.
    """

    def __init__(self, solver: str, grid: Grid) -> None:
        self._solver = solver
        self._grid = grid
        self._last_buses: tuple[Bus, ...] = ()
        self._last_welfare: float | None = None
        self._follower: Follower | None = None
        self._followed_ratings: list[float] = []  # those of the devices, which are built into the follower

    def welfare(self, buses: tuple[Bus, ...]) -> float | None:
        """None if no feasible point is found."""
        if buses is not self._last_buses:
            grid = self._grid.with_buses(replace(bus, devices=tuple(map(_solvable, bus.devices))) for bus in buses)
            point = self._from_the_last(grid) or self._afresh(grid)
            self._last_buses = buses
            self._last_welfare = welfare(grid, point) if point else None
        return self._last_welfare

    def _from_the_last(self, grid: Grid) -> OperatingPoint | None:
        if self._solver != "ipopt":
            return None
        from reference.ipopt import Follower

        ratings = [device.s_max for device in grid.devices]
        if not self._follower or self._followed_ratings != ratings:
            self._follower = Follower(grid)
            self._followed_ratings = ratings
        return self._follower.solve(grid)

    def _afresh(self, grid: Grid) -> OperatingPoint | None:
        self._follower = None  # its last point is no good start
        solution = solve_with(self._solver, grid)
        return solution.iterates[-1] if solution.solved else None


def _solvable(device: Device) -> Device:
    """At night a power factor leaves an inverter a single point, and solvers need to see that."""
    if device.q_per_p < math.inf and device.p_range[1] == 0:
        return replace(device, q_range=(0.0, 0.0), s_max=math.inf, q_per_p=math.inf)
    return device
