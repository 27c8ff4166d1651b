"""The physics of a grid as a program's constraints, in the formulation that suits its kind."""

import numpy as np

from grid.network import Grid
from grid.phases.feeder import PhaseGrid
from grid.power_flow import Controls, Phasors
from reference.circuit import Circuit
from reference.dispatch import Dispatch
from reference.phase_circuit import PhaseCircuit
from reference.program import Phasor, Program


def circuit_of(
    program: Program,
    grid: Grid,
    dispatch: Dispatch,
    start: Controls,
    reach: float = np.inf,
    loads: Phasor | None = None,
) -> Circuit | PhaseCircuit:
    """`loads` stands in for the grid's own `load_powers`."""
    if isinstance(grid, PhaseGrid):
        return PhaseCircuit(program, grid, dispatch, start, reach, loads)
    return Circuit(program, grid, dispatch, start, reach, loads)


def load_powers(grid: Grid) -> Phasors:
    """Of each bus; on an unbalanced feeder, of each load of each bus."""
    if isinstance(grid, PhaseGrid):
        return np.array([load.power for bus in grid.buses for load in bus.loads], dtype=complex)
    return np.array([bus.load for bus in grid.buses], dtype=complex)
