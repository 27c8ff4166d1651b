"""When no optimum is found: the point that violates the network's limits least. It is a local result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from grid.evaluation import RATING_TOLERANCE, VOLTAGE_TOLERANCE_PU, reached_limits, supply_tolerance
from grid.horizon import Horizon
from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint, middle_controls, power_flow
from grid.search import Search, Solved
from grid.steps import positions_in, without_steps
from reference.circuit import Circuit
from reference.dispatch import Dispatch
from reference.formulation import circuit_of, load_powers
from reference.phase_circuit import PhaseCircuit
from reference.program import Expression, Phasor, Program, column, pick
from reference.storage import Energy

THRIFT = 1e-3  # the weight of the devices' squared power beside the violations, in a second attempt
# The weight of energy that a store lacks, beside the same energy through an overloaded substation. It is small, so that
# it is the store that gives way, and well above THRIFT, so that it does not give way without need.
MISSING_ENERGY = 0.05


@dataclass(frozen=True)
class Diagnosis:
    """The nearest that the grid comes to meeting its limits."""

    point: OperatingPoint | None  # None if no set-points were found at which a power flow exists
    loadability: float | None = None  # in that case, the share of the fixed loads that the grid could carry
    between_steps: OperatingPoint | None = None  # the nearest that it comes if what moves in steps is continuous


@dataclass(frozen=True)
class PlanDiagnosis:
    """The nearest that a grid and its stores come to meeting their limits in all periods."""

    points: list[OperatingPoint] | None  # one for each period; None if none were found that all have a power flow
    period: int | None = None  # in that case, the first that has no power flow whatever the devices do, if there is one
    loadability: float | None = None  # and the share of its fixed loads that the grid could carry then


def diagnose(grid: Grid) -> Diagnosis:
    """The point of least violation, or failing that, how much of its load the grid could carry."""
    continuous = _diagnose_continuous(without_steps(grid))
    if not (grid.has_steps and continuous.point):
        return continuous
    return replace(_diagnose_in_steps(grid, continuous.point), between_steps=continuous.point)


def _diagnose_in_steps(grid: Grid, continuous: OperatingPoint) -> Diagnosis:
    """The search for whole positions, with the least violation in the place of the best welfare."""

    def solved_at(point: OperatingPoint) -> Solved:
        violation = sum(max(limit.excess, 0) for limit in reached_limits(grid, point))
        return Solved(-round(violation, 2), positions_in(grid, point.controls))  # the rest is the solver's noise

    search = Search()
    search.report(solved_at(continuous))
    best = None
    while (fixed := search.fixed) is not None:
        point = _diagnose_continuous(without_steps(grid, fixed)).point
        search.report(solved_at(point) if point else None)
        if search.best and search.best.positions == fixed:
            best = point
    return Diagnosis(best)


def _diagnose_continuous(grid: Grid) -> Diagnosis:
    if points := _least_violation([grid], [middle_controls(grid)]):
        return Diagnosis(points[0])
    share, controls = _loadability(grid)
    if share is not None and share > 1:  # a power flow does exist, and these controls are a better start
        points = _least_violation([grid], [controls])
        return Diagnosis(points[0] if points else power_flow(grid, controls))
    return Diagnosis(power_flow(grid, middle_controls(grid)), share)


def diagnose_plan(horizon: Horizon) -> PlanDiagnosis:
    """The points of least violation, or failing that, a period whose load the grid cannot carry.

    A store's `soc_end` gives way before the network's limits do. Those that bind are then what stands in its way.
    """
    grids = horizon.grids
    if points := _least_violation(grids, [middle_controls(grid) for grid in grids], horizon):
        return PlanDiagnosis(points)
    starts = []
    for period, grid in enumerate(grids):
        share, controls = _loadability(grid)
        if share is not None and share < 1:
            return PlanDiagnosis(None, period, share)
        starts.append(controls)
    return PlanDiagnosis(_least_violation(grids, starts, horizon))


def _least_violation(
    grids: Sequence[Grid], starts: Sequence[Controls], horizon: Horizon | None = None, thrift: float = 0.0
) -> list[OperatingPoint] | None:
    """Devices keep their limits. The sum of the others' violations, each in its own tolerance, is minimised.

    The grids are the periods of `horizon`, or without one a single moment, at which a store's energy is not counted.

    Among equally good points it may pick one beyond voltage collapse, which no power flow reaches. Then it tries again
    with `thrift`, a slight cost on the devices' power.
    """
    program = Program()
    dispatches = []
    circuits = []
    cost = 0
    for grid, start in zip(grids, starts, strict=True):
        dispatch = Dispatch(program, grid, start.setpoints, free_supply=True)
        circuit = circuit_of(program, grid, dispatch, start)
        sizes = column([device.size for device in grid.devices])
        used = ca.sum1(dispatch.setpoints.squared() / sizes) / _substations_size(grid)
        cost += _network_violation(program, grid, dispatch, circuit) * RATING_TOLERANCE + thrift * used
        dispatches.append(dispatch)
        circuits.append(circuit)

    if horizon:
        energy = Energy(program, horizon, dispatches)
        program.minimise(cost + _missing_energy(program, horizon, energy))
        solved = energy.solve() and energy.make_one_way()
    else:
        program.minimise(cost)
        solved = program.solve()
    if not solved:
        return None

    points = []
    for grid, circuit in zip(grids, circuits, strict=True):
        claimed = circuit.point()
        point = power_flow(grid, claimed.controls)
        is_reached = point and np.abs(point.vm - claimed.vm).max() < VOLTAGE_TOLERANCE_PU
        if not (is_reached or thrift):
            return _least_violation(grids, starts, horizon, THRIFT)
        if point is None:
            return None
        points.append(point)
    return points


def _network_violation(program: Program, grid: Grid, dispatch: Dispatch, circuit: Circuit | PhaseCircuit) -> Expression:
    """Of the voltage bands, the ratings and the substations' limits, in tolerances."""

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
    return total


def _missing_energy(program: Program, horizon: Horizon, energy: Energy) -> Expression:
    """The cost of what the stores lack of their `soc_end`, as a share of what the substations pass in one period."""
    missing = program.variable(np.zeros(len(energy.capacities)), low=0)
    program.require(energy.shortfalls - missing, high=0)
    passed = horizon.periods.hours * _substations_size(horizon.grids[0])
    return MISSING_ENERGY * ca.dot(column(energy.capacities / passed), missing)


def _substations_size(grid: Grid) -> float:
    return sum(supply.size for supply in grid.supplies.values())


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
