"""The whole OPF (eqs. 8-11) in one solve of IPOPT, for a balanced or an unbalanced feeder."""

import casadi as ca
import numpy as np

from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint, Reals, middle_controls
from reference.circuit import Circuit
from reference.dispatch import Dispatch
from reference.formulation import circuit_of, load_powers
from reference.phase_circuit import PhaseCircuit
from reference.program import Expression, Phasor, Program
from reference.solution import Solution

# From a point nearby, and for the welfare alone, whose error is about the square of the point's.
NEARBY = {"mu_init": 1e-4, "tol": 1e-7, "compl_inf_tol": 1e-7, "max_iter": 50}


def solve(grid: Grid, start_voltage: complex | None = None) -> Solution:
    """It starts from a power flow, so it has no use for `start_voltage`."""
    solution = solve_from(grid, middle_controls(grid))
    if solution.solved:
        return solution
    # IPOPT's other rule for the barrier takes another path.
    return solve_from(grid, middle_controls(grid), mu_strategy="adaptive")


def solve_from(grid: Grid, start: Controls, reach: float = np.inf, **ipopt_options: str) -> Solution:
    """With `reach`, the best point near `start`: each control may move by that share of its size."""
    program = Program()
    dispatch, circuit, cost = state_problem(program, grid, start, reach)
    program.minimise(cost / dispatch.welfare_unit, **ipopt_options)
    solved = program.solve()
    prices = circuit.prices(dispatch.welfare_unit)
    return Solution(solved, f"IPOPT: {program.status}", program.iterations, [circuit.point()], prices)


class Follower:
    """The problem of one grid at many moments. It is built once, which takes longer than a solve from the last point.

    The moments may differ in their loads, the ranges of their devices, and their welfare's `linear` and `target`.
    """

    def __init__(self, grid: Grid) -> None:
        self._program = Program()
        self._first_slopes = _slopes(grid)
        count = len(load_powers(grid))
        loads = Phasor(ca.MX.sym("p", count), ca.MX.sym("q", count))
        slope_changes = ca.MX.sym("c", len(self._first_slopes))
        self._dispatch, self._circuit, cost = state_problem(self._program, grid, middle_controls(grid), np.inf, loads)
        cost -= ca.dot(slope_changes, self._dispatch.active_powers)
        parameters = ca.vertcat(loads.re, loads.im, slope_changes)
        self._program.minimise(cost / self._dispatch.welfare_unit, parameters, **NEARBY)

    def solve(self, grid: Grid) -> OperatingPoint | None:
        """The optimum of the grid at another moment, or None if IPOPT does not reach it from the last one."""
        self._dispatch.follow(grid)
        loads = load_powers(grid)
        slope_changes = _slopes(grid) - self._first_slopes
        solved = self._program.solve(np.r_[loads.real, loads.imag, slope_changes])
        return self._circuit.point() if solved else None


def _slopes(grid: Grid) -> Reals:
    """The part of each welfare that is linear in P."""
    welfares = (device.welfare for device in (*grid.devices, *grid.supplies.values()))
    return np.array([welfare.linear + 2 * welfare.target_weight * welfare.target for welfare in welfares])


def state_problem(
    program: Program, grid: Grid, start: Controls, reach: float = np.inf, loads: Phasor | None = None
) -> tuple[Dispatch, Circuit | PhaseCircuit, Expression]:
    """Its variables and constraints go into the program. The last of the three is its cost."""
    dispatch = Dispatch(program, grid, start.setpoints, reach)
    circuit = circuit_of(program, grid, dispatch, start, reach, loads)
    program.require(*circuit.voltage_bands())
    for squared_loading, _ in circuit.loadings():
        program.require(squared_loading, high=1)
    cost = grid.loss_cost * circuit.losses - dispatch.welfare()
    return dispatch, circuit, cost
