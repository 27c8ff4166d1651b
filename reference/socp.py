"""The relaxation of Farivar and Low, as Part I states it in eqs. 12-18. It is convex, so IPOPT finds its optimum.

It is not the OPF, in two ways. Eq. 13 is relaxed to a cone, so a line may lose more than its flow explains; the
relaxation gap measures that. And the ratings bound the flow in the series impedance, without the shunts' currents.
"""

import casadi as ca
import numpy as np

from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint, Phasors, Reals, line_ends, middle_controls
from reference.circuit import fixed_demand
from reference.dispatch import Dispatch, throughputs
from reference.program import Expression, Phasor, Program, column, pick
from reference.solution import Solution

TIGHT_GAP = 1e-4  # up to which the relaxation counts as exact
LEAST_VM_PU = 0.01  # as eq. 13 divides by |V|²
IDLE_SHARE = 0.1  # of a line's throughput: the flow below which its losses are too small to take a share of


def solve(grid: Grid, start_voltage: complex | None = None) -> Solution:
    """A convex problem needs no starting point."""
    program = Program()
    dispatch = Dispatch(program, grid, middle_controls(grid).setpoints)
    flow = _BranchFlow(program, grid, dispatch)
    program.minimise((grid.loss_cost * flow.losses - dispatch.welfare()) / dispatch.welfare_unit)
    solved = program.solve()
    gap = flow.relaxation_gap() if solved else None
    if gap is None:
        reason = f"IPOPT on the relaxation: {program.status}"
    elif gap <= TIGHT_GAP:
        reason = "the relaxation is solved, and tight"
    else:
        reason = f"the relaxation is solved, with {100 * gap:.3g}% of its losses invented"
    return Solution(solved, reason, program.iterations, [flow.point()], flow.prices(), relaxation_gap=gap)


class _BranchFlow:
    """The variables are |V|² at each bus, and for each line |I|², the power into its impedance and the |V|² there."""

    def __init__(self, program: Program, grid: Grid, dispatch: Dispatch) -> None:
        self._program = program
        self._grid = grid
        self._dispatch = dispatch
        self._bus_units, self._line_units = throughputs(grid)
        units = self._line_units
        start, end = line_ends(grid).T
        buses = len(grid.buses)
        z = Phasor.of([line.z for line in grid.lines])
        shunt = Phasor.of([line.shunt for line in grid.lines])

        low, high = np.maximum([bus.vm_range for bus in grid.buses], LEAST_VM_PU).T ** 2
        self._v = program.variable(np.ones(buses), low, high)  # eq. 15
        self._v_from = pick(self._v, start)
        self._v_near = self._behind_ratios()
        v_to = pick(self._v, end)
        self._sent = program.phasor(np.zeros(len(units)), unit=units)
        self._current = program.variable(units**2, unit=units**2)
        received = self._sent - z.scaled(self._current)

        explained = self._sent.squared() / self._v_near
        program.require((explained - self._current) / column(units**2), high=0)  # eq. 13, relaxed
        v_far = self._v_near + z.squared() * self._current - 2 * (z.conjugate() * self._sent).re
        program.require(v_far - v_to, 0, 0)  # eq. 14
        self._require_ratings(received)

        into_from = shunt.conjugate().scaled(self._v_near) + self._sent
        into_to = shunt.conjugate().scaled(v_to) - received
        self._ends = into_from, into_to
        self.losses = ca.sum1(into_from.re + into_to.re)
        drawn = into_from.total_at(start, buses) + into_to.total_at(end, buses) + dispatch.drawn(self._v)
        mismatch = drawn + fixed_demand(grid, self._v)
        self._balance = program.require_zero(mismatch.scaled(column(1 / self._bus_units)))  # eq. 12

    def relaxation_gap(self) -> float:
        """The share of the series losses, in MVA, that no flow explains. It is 0 if eq. 13 holds."""
        impedance = np.array([abs(line.z) for line in self._grid.lines])
        current = self._program.value(self._current)
        explained = self._program.value(self._sent.squared() / self._v_near)
        invented = impedance @ np.maximum(current - explained, 0)
        idle_losses = impedance @ (IDLE_SHARE * self._line_units) ** 2
        total = max(impedance @ current, idle_losses)
        return float(invented / total) if total else 0.0

    def point(self) -> OperatingPoint:
        """With magnitudes for voltages, as the relaxation has no angles."""
        value = self._program.value
        vm = np.sqrt(value(self._v))
        ratios = np.sqrt(value(self._v_from / self._v_near))
        ratios = np.clip(ratios, *self._ratio_ranges())
        controls = Controls(value(self._dispatch.setpoints), ratios, vm[list(self._grid.supplies)])
        flows = np.stack([value(end) for end in self._ends], axis=1)
        return OperatingPoint(controls, vm.astype(complex), flows)

    def prices(self) -> Phasors:
        active, reactive = (self._program.multipliers[rows] for rows in self._balance)
        return np.asarray((active + 1j * reactive) * self._dispatch.welfare_unit / self._bus_units)

    def _ratio_ranges(self) -> Reals:
        return np.array([line.ratio_range for line in self._grid.lines]).reshape(-1, 2).T

    def _behind_ratios(self) -> Expression:
        """In squares, a tap changer's range is a pair of linear bounds, so it needs no relaxing."""
        low, high = self._ratio_ranges() ** 2
        near = self._program.variable(np.ones(len(low)), low=LEAST_VM_PU**2 / high)
        taps = np.flatnonzero(low < high)
        self._program.require(self._v_from - column(low) * near, 0, np.where(low < high, np.inf, 0))
        self._program.require(pick(self._v_from - column(high) * near, taps), high=0)
        return near

    def _require_ratings(self, received: Phasor) -> None:
        """Eq. 16, and its like ahead of a ratio and for apparent power."""
        currents = np.array([line.max_current for line in self._grid.lines])
        powers = np.array([line.max_power for line in self._grid.lines])
        least_ratios, _ = self._ratio_ranges()
        ahead_of_ratio = np.where(least_ratios < 1, currents, np.inf)  # only then is the current there the larger
        for squared, ratings in (
            (self._current, currents),
            (self._sent.squared() / self._v_from, ahead_of_ratio),
            (self._sent.squared(), powers),
            (received.squared(), powers),
        ):
            rated = np.flatnonzero(ratings < np.inf)
            self._program.require(pick(squared, rated) / column(ratings[rated] ** 2), high=1)
