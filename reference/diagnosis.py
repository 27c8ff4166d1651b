"""When no optimum is found: the point that violates the network's limits least. It is a local result."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from grid.evaluation import RATING_TOLERANCE, VOLTAGE_TOLERANCE_PU, supply_tolerance
from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint, middle_controls, power_flow
from reference.dispatch import Dispatch
from reference.formulation import circuit_of, load_powers
from reference.program import Expression, Phasor, Program, column, pick

THRIFT = 1e-3  # the weight of the devices' squared power beside the violations, in a second attempt


@dataclass(frozen=True)
class Diagnosis:
    """The nearest that the grid comes to meeting its limits."""

    point: OperatingPoint | None  # None if no set-points were found at which a power flow exists
    loadability: float | None = None  # in that case, the share of the fixed loads that the grid could carry


def diagnose(grid: Grid) -> Diagnosis:
    """The point of least violation, or failing that, how much of its load the grid could carry."""
    point = _least_violation(grid, middle_controls(grid))
    if point:
        return Diagnosis(point)
    share, controls = _loadability(grid)
    if share is not None and share > 1:  # a power flow does exist, and these controls are a better start
        return Diagnosis(_least_violation(grid, controls) or power_flow(grid, controls))
    return Diagnosis(power_flow(grid, middle_controls(grid)), share)


def _least_violation(grid: Grid, start: Controls, thrift: float = 0.0) -> OperatingPoint | None:
    """Devices keep their limits. The sum of the others' violations, each in its own tolerance, is minimised.

    Among equally good points it may pick one beyond voltage collapse, which no power flow reaches. Then it tries again
    with `thrift`, a slight cost on the devices' power.
    """
    program = Program()
    dispatch = Dispatch(program, grid, start.setpoints, free_supply=True)
    circuit = circuit_of(program, grid, dispatch, start)

    def violation(value: Expression, low: np.ndarray, high: np.ndarray, tolerance: float) -> Expression:
        """The sum by which values leave their bounds. A variable for each excess keeps the problem smooth."""
        total = 0
        for side, bounds in ((-1, low), (1, high)):
            rows = np.flatnonzero(np.isfinite(bounds))
            excess = program.variable(np.zeros(len(rows)), low=0)
            program.require(side * (pick(value, rows) - column(bounds[rows])) - excess, high=0)
            total += ca.sum1(excess) / tolerance
        return total

    total = violation(*circuit.voltage_bands(), 2 * VOLTAGE_TOLERANCE_PU)  # squares change twice as fast
    for squared_loading, ratings in circuit.loadings():
        loading = ca.sqrt(squared_loading + 1) * 2**0.5  # has slope 1 at the limit, where it is 2, and is smooth at 0
        total += violation(loading, np.full(len(ratings), -np.inf), np.full(len(ratings), 2.0), RATING_TOLERANCE)
    for k, supply in enumerate(grid.supplies.values()):
        for power, (low, high) in ((dispatch.supplied.re, supply.p_range), (dispatch.supplied.im, supply.q_range)):
            tolerance = supply_tolerance(min(abs(low), abs(high)), supply.size) / supply.size
            bounds = np.array([[low], [high]]) / supply.size
            total += violation(power[k] / supply.size, bounds[0], bounds[1], tolerance)
    squared_sizes = sum(device.size**2 for device in grid.devices) or 1.0
    used = ca.sum1(dispatch.setpoints.squared()) / squared_sizes
    program.minimise(total * RATING_TOLERANCE + thrift * used)
    if not program.solve():
        return None
    claimed = circuit.point()
    point = power_flow(grid, claimed.controls)
    is_reached = point and np.abs(point.vm - claimed.vm).max() < VOLTAGE_TOLERANCE_PU
    if is_reached or thrift:
        return point
    return _least_violation(grid, start, THRIFT)


def _loadability(grid: Grid) -> tuple[float | None, Controls]:
    """The nose of the P-V curve: the largest multiple of the loads with a power flow, whatever the network's limits."""
    program = Program()
    start = middle_controls(grid)
    factor = program.variable([0.0], low=0, high=2)
    dispatch = Dispatch(program, grid, start.setpoints, free_supply=True)
    unscaled = load_powers(grid.with_loads_scaled(0.0))
    loads = Phasor.of(unscaled) + Phasor.of(load_powers(grid) - unscaled).scaled(factor)
    circuit = circuit_of(program, grid, dispatch, start, loads=loads)
    program.minimise(-factor)
    share = float(program.value(factor)[0]) if program.solve() else None
    return share, circuit.point().controls
