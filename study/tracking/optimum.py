"""The best welfare that the real grid allows at a moment, which no agent ever sees."""

import math
from dataclasses import replace

from grid.device import Device
from grid.evaluation import welfare
from grid.network import Bus, Grid
from reference.solution import solve_with


class Optimum:
    def __init__(self, solver: str, grid: Grid) -> None:
        self._solver, self._grid = solver, grid
        self._last: tuple[tuple[Bus, ...], float | None] = (), None

    def welfare(self, buses: tuple[Bus, ...]) -> float | None:
        """None if no feasible point is found."""
        if buses is not self._last[0]:
            grid = self._grid.with_buses(replace(bus, devices=tuple(map(_solvable, bus.devices))) for bus in buses)
            solution = solve_with(self._solver, grid)
            self._last = buses, welfare(grid, solution.iterates[-1]) if solution.solved else None
        return self._last[1]


def _solvable(device: Device) -> Device:
    """At night a power factor leaves an inverter a single point, and solvers need to see that."""
    if device.q_per_p < math.inf and device.p_range[1] == 0:
        return replace(device, q_range=(0.0, 0.0), s_max=math.inf, q_per_p=math.inf)
    return device
