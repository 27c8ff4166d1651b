"""The physics of a grid as a program's constraints, in the formulation that suits its kind."""

import numpy as np

from grid.network import Grid
from grid.phases.feeder import PhaseGrid
from grid.power_flow import Controls
from reference.circuit import Circuit
from reference.dispatch import Dispatch
from reference.phase_circuit import PhaseCircuit
from reference.program import Expression, Program


def circuit_of(
    program: Program,
    grid: Grid,
    dispatch: Dispatch,
    start: Controls,
    reach: float = np.inf,
    load_factor: Expression = 1.0,
) -> Circuit | PhaseCircuit:
    if isinstance(grid, PhaseGrid):
        return PhaseCircuit(program, grid, dispatch, start, reach, load_factor)
    return Circuit(program, grid, dispatch, start, reach, load_factor)
