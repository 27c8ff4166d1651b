"""The four-bus experiments, as changes to the shipped scenarios. What the paper's text leaves open is assumed here."""

import math
from typing import Any

import numpy as np

from grid.evaluation import RATING_TOLERANCE, violations
from grid.network import Grid, amperes_per_unit
from grid.power_flow import OperatingPoint, Reals, power_flow
from reference.solution import Solution, solve_with
from scenarios.per_unit import build_grid
from study.inputs import load

NOMINAL_KM = {"1-2": 6.0, "2-3": 5.0, "3-4": 4.0}
NOMINAL_KV = 24.9
LENGTH_FACTORS = 1.25, 2.5, 3.75, 5.0, 6.25, 7.5
HEAVY_LENGTH_FACTOR = 5.25
LEAST_LOADS = {"load2": (0.05, 0.03), "load3": (0.06, 0.027)}  # MW and Mvar: Part I, Table II

ASSUMED = (
    "Assumed: the nominal lengths are 6, 5 and 4 km. They were chosen for an overload of the paper's size, so a "
    "match in digits is no evidence. The paper's 80 A is 46.19 A in three-phase terms. As in Part I, the loads have "
    "no upper bound. The generator's 2 MW grows in step with the rated voltage, or no ampacity would bind at the "
    f"higher ones. Under heavy load the lines are {HEAVY_LENGTH_FACTOR} times as long, where the ampacity binds and "
    "can still be met, and the load's welfare is that of Part II."
)


def cable(length_factor: float = 1.0, kv: float = NOMINAL_KV, most_load: float = math.inf) -> Grid:
    """Part I, Table II. `most_load` is each load's upper bound, as a multiple of its lower one."""
    changes: dict[str, Any] = {f"network.buses.{bus}.kv": kv for bus in "1234"}
    changes["devices.generator4.p_mw"] = [0, 2 * kv / NOMINAL_KV]
    for name, (p_mw, q_mvar) in LEAST_LOADS.items():
        changes[f"devices.{name}.p_mw"] = [p_mw, p_mw * most_load]
        changes[f"devices.{name}.q_mvar"] = [q_mvar, q_mvar * most_load]
    return build_grid(load("fourbus-cable", changes | _lengths(length_factor)))


def heavy() -> Grid:
    """Part I, Table III, and Part II, Table I."""
    return build_grid(load("fourbus-heavy", _lengths(HEAVY_LENGTH_FACTOR)))


def _lengths(factor: float) -> dict[str, float]:
    return {f"network.lines.{line}.length_km": km * factor for line, km in NOMINAL_KM.items()}


class Solved:
    """A solver's answer, and what the grid really does at its set-points."""

    def __init__(self, solver: str, grid: Grid, start_voltage: complex | None = None) -> None:
        self.grid = grid
        self.solution: Solution = solve_with(solver, grid, start_voltage)
        claimed = self.solution.iterates[-1]
        flow = power_flow(grid, claimed.controls)
        self.point = flow or claimed
        self.is_solved = self.solution.solved and flow is not None
        self.is_feasible = self.is_solved and not violations(grid, self.point)
        self.overload = float(self.point.loadings(grid).max()) - 1  # as a share of the rating

    @property
    def ampacity_binds(self) -> bool:
        return self.is_feasible and self.overload > -RATING_TOLERANCE


def end_amperes(grid: Grid, point: OperatingPoint) -> Reals:
    """At both ends of each line, on a grid of one rated voltage."""
    return point.currents(grid) * amperes_per_unit(grid.buses[0].kv)


def series_amperes(grid: Grid, point: OperatingPoint) -> Reals:
    """Part I, eq. 10."""
    drops = np.array([point.voltages[start] - point.voltages[end] for start, end in grid.ends])
    currents = drops / [line.z for line in grid.lines]
    return np.asarray(np.abs(currents) * amperes_per_unit(grid.buses[0].kv))


def ampacity_level(grid: Grid) -> tuple[str, float]:
    """The horizontal line of a panel of currents. All lines of these cases have the same rating."""
    return "ampacity", grid.lines[0].max_current * amperes_per_unit(grid.buses[0].kv)
