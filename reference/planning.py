"""The best set-points for all periods at once, by IPOPT: the OPF of each period, tied by the energy in the stores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from grid.device import Device
from grid.horizon import Horizon
from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint, Phasors, middle_controls
from reference.ipopt import state_problem
from reference.program import Program
from reference.storage import Directions, Energy


@dataclass(frozen=True)
class PlanSolution:
    """Where IPOPT ended. If it is `solved`, each store's state of charge follows from its P alone."""

    solved: bool
    reason: str
    iterations: int  # of all its solves
    points: list[OperatingPoint]  # one for each period
    prices: Phasors  # periods × buses: the cost of one more MWh of load + j that of one more Mvarh
    bound: float | None  # the welfare if stores could charge and discharge at once; None if that was not solved
    directions: Directions  # those that it was given, and those that it fixed itself


def solve_plan(horizon: Horizon, directions: ArrayLike | None = None) -> PlanSolution:
    """`directions` is periods × devices: -1 to charge only, +1 to discharge only, 0 for either."""
    starts = [middle_controls(grid) for grid in horizon.grids]
    solution = _solve(horizon, starts, directions)
    if solution.solved:
        return solution
    # IPOPT's other rule for the barrier takes another path.
    return _solve(horizon, starts, directions, mu_strategy="adaptive")


def solve_plan_near(horizon: Horizon, starts: Sequence[Controls], reach: float) -> PlanSolution:
    """The best plan in which each control moves by at most that share of its size, and no store changes direction."""
    grids = tuple(map(_with_directions_of, horizon.grids, starts))
    return _solve(Horizon(horizon.periods, grids), starts, None, reach)


def _with_directions_of(grid: Grid, controls: Controls) -> Grid:
    powers = iter(controls.setpoints.real.tolist())

    def one_way(device: Device, power: float) -> Device:
        low, high = device.p_range
        return replace(device, p_range=(0.0, high) if power > 0 else (low, 0.0)) if device.store else device

    buses = [bus.with_devices(tuple(map(one_way, bus.devices, powers)), bus.supply) for bus in grid.buses]
    return grid.with_buses(buses)


def _solve(
    horizon: Horizon,
    starts: Sequence[Controls],
    directions: ArrayLike | None,
    reach: float = math.inf,
    **ipopt_options: str,
) -> PlanSolution:
    program = Program()
    periods = [state_problem(program, grid, start, reach) for grid, start in zip(horizon.grids, starts, strict=True)]
    dispatches, circuits, costs = zip(*periods, strict=True)
    energy = Energy(program, horizon, dispatches)
    program.require(energy.shortfalls, high=0)
    # The periods are equally long, so their hours can be left out. The multipliers are then prices per MWh.
    cost = ca.sum1(ca.vertcat(*costs))
    cost_unit = median(dispatch.welfare_unit for dispatch in dispatches)
    program.minimise(cost / cost_unit, **ipopt_options)

    def welfare() -> float:
        return (_constant_welfare(horizon) - float(program.value(cost)[0])) * horizon.periods.hours

    bound = None
    solved = energy.solve()
    if solved:
        bound = welfare()
        if directions is not None and np.any(directions):
            energy.restrict(np.array(directions, dtype=int))
            solved = energy.solve()
        solved = solved and energy.make_one_way()
        if solved:
            bound = max(bound, welfare())  # IPOPT is a local solver, so the first solve may have ended lower

    return PlanSolution(
        solved=solved,
        reason=f"IPOPT: {program.status}",
        iterations=energy.iterations,
        points=[circuit.point() for circuit in circuits],
        prices=np.array([circuit.prices(cost_unit) for circuit in circuits]),
        bound=bound,
        directions=energy.directions,
    )


def _constant_welfare(horizon: Horizon) -> float:
    """Of all periods. The program's cost leaves it out."""
    devices = (device for grid in horizon.grids for device in (*grid.devices, *grid.supplies.values()))
    return math.fsum(device.welfare.constant for device in devices)
