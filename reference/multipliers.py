"""Algorithm 1 of Part II: the method of multipliers, with growing ρ and projected λ. IPOPT solves eq. 20."""

import cmath

import casadi as ca
import numpy as np

from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint, line_ends, middle_controls
from grid.scale import scales_by_bus
from reference.circuit import PiLines, fixed_demand, ranged_variables
from reference.dispatch import Dispatch, throughputs
from reference.program import Expression, Phasor, Program, column, pick
from reference.solution import Solution

# The constraints g are scaled to be of order 1, and the welfare too, so these hold for any feeder.
FIRST_RHO = 10.0
RHO_GROWTH = 3.0
LAST_RHO = 1e8  # if the residual does not shrink even then, there is no feasible point
MULTIPLIER_BOUND = 1e6
TOLERANCE = 3e-8  # δ of step 5, on the change of the multipliers over ρ
MAX_ITERATIONS = 50
STALLED_SHARE = 0.9  # of the residual three iterations ago, above which it no longer shrinks
LEAST_VM_PU = 0.01  # of a line's own voltage, by which its current's limit is divided
LEAST_VOLTAGE_UNIT = 0.02  # near the slack, the typical drop is too small to be a unit


def solve(grid: Grid, start_voltage: complex | None = None) -> Solution:
    """From a flat start at `start_voltage`. Every iterate is kept, as the paper plots them."""
    problem = _Decomposed(grid, start_voltage or 1)
    program = problem.program
    relaxed = _minimise_lagrangian(problem)
    multipliers = np.zeros(problem.g.shape[0])
    iterates = [problem.point()]
    residuals = [float(np.abs(program.value(problem.g)).max())]
    solved = False
    for iteration in range(MAX_ITERATIONS):
        rho = min(FIRST_RHO * RHO_GROWTH**iteration, LAST_RHO)
        is_minimum = program.solve(np.r_[multipliers, rho])  # eq. 20
        g = program.value(relaxed)
        multipliers = np.clip(multipliers + rho * g, -MULTIPLIER_BOUND, MULTIPLIER_BOUND)  # eq. 21
        residual = float(np.abs(g).max())
        iterates.append(problem.point())
        residuals.append(residual)
        solved = is_minimum and residual < TOLERANCE
        has_stalled = rho == LAST_RHO and residual > STALLED_SHARE * residuals[-4]
        if solved or has_stalled:
            break
    reason = "the multipliers have settled" if solved else "the multipliers did not settle"
    active, reactive = multipliers[: 2 * len(grid.buses)].reshape(2, -1)  # the balances come first in g
    prices = (active + 1j * reactive) * problem.price_units
    return Solution(solved, reason, len(iterates) - 1, iterates, prices, residuals)


def _minimise_lagrangian(problem: "_Decomposed") -> Expression:
    """Make the augmented Lagrangian the program's cost, with λ and ρ as parameters. Returns the variable for g."""
    program = problem.program
    size = problem.g.shape[0]
    multipliers = ca.MX.sym("lambda", size)
    rho = ca.MX.sym("rho")
    # With g as a variable of its own, eq. 20 stays well-conditioned however large ρ grows.
    relaxed = program.variable(np.zeros(size))
    program.require(problem.g - relaxed, 0, 0)
    lagrangian = problem.cost + ca.dot(multipliers, relaxed) + rho / 2 * ca.sumsqr(relaxed)  # eq. 19, negated
    program.minimise(lagrangian, ca.vertcat(multipliers, rho), nlp_scaling_method="none")
    return relaxed


class _Decomposed:
    """Eqs. 16-18. Each line has its own voltages y, and `g` = 0 ties them to the buses.

    A line's y is held as the voltage at its `from` end and its series current, so that its impedance may be 0.
    """

    def __init__(self, grid: Grid, start: complex) -> None:
        program = Program()
        self.program = program
        self._grid = grid
        buses = len(grid.buses)
        lines = len(grid.lines)
        vm, angle = cmath.polar(start)

        # The buses' variables, and the controls
        idle = np.array([device.project(0j) for device in grid.devices], complex)
        self._dispatch = Dispatch(program, grid, idle)
        vm_low, vm_high = np.array([bus.vm_range for bus in grid.buses]).T
        self._vm = program.variable(np.full(buses, vm), vm_low, vm_high)
        widest_angle = np.array([0 if bus.supply else np.inf for bus in grid.buses])
        self._angle = program.variable(np.full(buses, angle), -widest_angle, widest_angle)
        self._ratios = ranged_variables(program, grid.ratio_ranges, middle_controls(grid).ratios)

        # The lines' variables y
        own_vm = program.variable(np.full(lines, vm), low=LEAST_VM_PU)
        own_angle = program.variable(np.full(lines, angle))
        _, line_units = throughputs(grid)
        series = program.phasor(np.zeros(lines), unit=line_units)
        near = Phasor(own_vm, 0 * own_vm)  # each line measures its phasors from its own angle
        far = near.scaled(1 / self._ratios) - Phasor.of([line.z for line in grid.lines]) * series
        self._lines = PiLines(grid, (near, far), series, self._ratios)
        far_vm = ca.sqrt(far.squared())
        far_angle = own_angle + ca.atan2(far.im, far.re)

        welfare_unit = self._dispatch.welfare_unit
        self.cost = (grid.loss_cost * self._lines.losses - self._dispatch.welfare()) / welfare_unit

        # The constraints g, each in a unit that makes it of order 1
        scales = scales_by_bus(grid)
        starts, ends = line_ends(grid).T
        power_units = np.array([scale.mean_size for scale in scales])
        drops = np.array([scale.mean_size * scale.path_impedance for scale in scales])
        voltage_units = column(np.maximum(drops, LEAST_VOLTAGE_UNIT)[starts])
        self.price_units = welfare_unit / power_units
        balance = self._lines.drawn() + self._dispatch.drawn(self._vm**2) + fixed_demand(grid, self._vm**2)
        g = [
            balance.re / column(power_units),  # eq. 7
            balance.im / column(power_units),
            (own_vm - pick(self._vm, starts)) / voltage_units,  # eqs. 5 and 6
            (own_angle - pick(self._angle, starts)) / voltage_units,
            (far_vm - pick(self._vm, ends)) / voltage_units,
            (far_angle - pick(self._angle, ends)) / voltage_units,
        ]
        for squared_loading, ratings in self._lines.loadings():  # eqs. 14 and 15, in squares, which are smooth at 0
            headroom = program.variable(np.zeros(len(ratings)), low=0)
            g.append(squared_loading + headroom - 1)
        self.g = ca.vertcat(*g)

    def point(self) -> OperatingPoint:
        """The buses' voltages and the lines' own flows, which agree only once g is 0."""
        value = self.program.value
        vm = value(self._vm)
        controls = Controls(value(self._dispatch.setpoints), value(self._ratios), vm[list(self._grid.supplies)])
        voltages = vm * np.exp(1j * value(self._angle))
        return OperatingPoint(controls, voltages, self._lines.flows(self.program))
