"""The whole problem (eqs. 8-11) in one solve."""

import numpy as np

from grid.network import Grid
from grid.power_flow import Controls, middle_controls
from reference.dispatch import Dispatch
from reference.formulation import circuit_of
from reference.program import Program
from reference.solution import Solution


def solve(grid: Grid, start_voltage: complex | None = None) -> Solution:
    solution = solve_from(grid, middle_controls(grid))
    return solution if solution.solved else solve_from(grid, middle_controls(grid), mu_strategy="adaptive")


def solve_from(grid: Grid, start: Controls, reach: float = np.inf, **ipopt_options: str) -> Solution:
    """With `reach`, the best point near `start`: each control may move by that share of its size."""
    program = Program()
    dispatch = Dispatch(program, grid, start.setpoints, reach)
    circuit = circuit_of(program, grid, dispatch, start, reach)
    program.require(*circuit.voltage_bands())
    for squared_loading, _ in circuit.loadings():
        program.require(squared_loading, high=1)
    cost = grid.loss_cost * circuit.losses - dispatch.welfare()
    program.minimise(cost / dispatch.welfare_unit, **ipopt_options)
    solved = program.solve()
    prices = circuit.prices(dispatch.welfare_unit)
    return Solution(solved, f"IPOPT: {program.status}", program.iterations, [circuit.point()], prices)
