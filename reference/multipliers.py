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


def solve(grid: Grid, start_voltage: complex | None = None) -> Solution:
    problem = _Decomposed(grid, start_voltage or 1)
    program, size = problem.program, problem.g.shape[0]
    multipliers, rho = ca.MX.sym("lambda", size), ca.MX.sym("rho")
    # With g as a variable of its own, eq. 20 stays well-conditioned however large ρ grows.
    relaxed = program.variable(np.zeros(size))
    program.require(problem.g - relaxed, 0, 0)
    lagrangian = problem.cost + ca.dot(multipliers, relaxed) + rho / 2 * ca.sumsqr(relaxed)  # eq. 19, negated
    program.minimise(lagrangian, ca.vertcat(multipliers, rho), nlp_scaling_method="none")
    estimate, solved = np.zeros(size), False
    iterates, residuals = [problem.point()], [float(np.abs(program.value(problem.g)).max())]
    while not solved and len(iterates) <= MAX_ITERATIONS:
        gain = min(FIRST_RHO * RHO_GROWTH ** (len(iterates) - 1), LAST_RHO)
        is_minimum = program.solve(np.r_[estimate, gain])  # eq. 20
        g = program.value(relaxed)
        estimate = np.clip(estimate + gain * g, -MULTIPLIER_BOUND, MULTIPLIER_BOUND)  # eq. 21
        iterates.append(problem.point())
        residuals.append(residual := float(np.abs(g).max()))
        solved = is_minimum and residual < TOLERANCE
        if gain == LAST_RHO and residual > 0.9 * residuals[-4]:
            break
    reason = "the multipliers have settled" if solved else "the multipliers did not settle"
    active, reactive = estimate[: 2 * len(grid.buses)].reshape(2, -1)
    return Solution(
        solved, reason, len(iterates) - 1, iterates, (active + 1j * reactive) * problem.price_units, residuals
    )


class _Decomposed:
    """Eqs. 16-18. Each line has its own voltages y, and `g` = 0 ties them to the buses.

    A line's y is held as the voltage at its `from` end and its series current, so that its impedance may be 0.
    """

    def __init__(self, grid: Grid, start: complex) -> None:
        self.program = program = Program()
        self._grid, lines, buses = grid, len(grid.lines), len(grid.buses)
        vm, angle = cmath.polar(start)
        self._dispatch = dispatch = Dispatch(program, grid, np.array([d.project(0j) for d in grid.devices], complex))
        self._vm = program.variable(np.full(buses, vm), *np.array([bus.vm_range for bus in grid.buses]).T)
        widest = np.array([0 if bus.supply else np.inf for bus in grid.buses])
        self._angle = program.variable(np.full(buses, angle), -widest, widest)
        self._ratios = ranged_variables(program, grid.ratio_ranges, middle_controls(grid).ratios)

        own_vm, own_angle = program.variable(np.full(lines, vm), low=0.01), program.variable(np.full(lines, angle))
        series = program.phasor(np.zeros(lines), unit=throughputs(grid)[1])
        near = Phasor(own_vm, 0 * own_vm)  # each line measures its phasors from its own angle
        far = near.scaled(1 / self._ratios) - Phasor.of([line.z for line in grid.lines]) * series
        self._lines = PiLines(grid, (near, far), series, self._ratios)
        self.cost = (grid.loss_cost * self._lines.losses - dispatch.welfare()) / dispatch.welfare_unit

        scales, ends = scales_by_bus(grid), line_ends(grid).T
        power_units = np.array([scale.mean_size for scale in scales])
        volt_units = np.array([max(s.mean_size * s.path_impedance, 0.02) for s in scales])[ends[0]]
        self.price_units = dispatch.welfare_unit / power_units
        balance = self._lines.drawn() + dispatch.drawn + fixed_demand(grid, self._vm**2)  # eq. 7
        g: list[Expression] = [balance.re / column(power_units), balance.im / column(power_units)]
        polar = (own_vm, own_angle), (ca.sqrt(far.squared()), own_angle + ca.atan2(far.im, far.re))
        for end, (magnitude, phase) in zip(ends, polar, strict=True):  # eqs. 5 and 6
            g += [
                (magnitude - pick(self._vm, end)) / column(volt_units),
                (phase - pick(self._angle, end)) / column(volt_units),
            ]
        for squared_loading, ratings in self._lines.loadings():  # eqs. 14 and 15, in squares, which are smooth at 0
            g.append(squared_loading + program.variable(np.zeros(len(ratings)), low=0) - 1)
        self.g = ca.vertcat(*g)

    def point(self) -> OperatingPoint:
        value = self.program.value
        vm = value(self._vm)
        controls = Controls(value(self._dispatch.setpoints), value(self._ratios), vm[list(self._grid.supplies)])
        return OperatingPoint(controls, vm * np.exp(1j * value(self._angle)), self._lines.flows(self.program))
