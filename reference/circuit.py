"""The network in rectangular voltages and currents: Ohm's law, the balance at each bus, and the limits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from grid.device import Range
from grid.network import Grid
from grid.power_flow import Controls, OperatingPoint, Phasors, Reals, line_ends, power_flow
from reference.dispatch import Dispatch, throughputs
from reference.program import Expression, Phasor, Program, column, pick


class PiLines:
    """Eqs. 1-4 for all lines: their ends' powers, from the voltages at their ends and their series currents."""

    def __init__(self, grid: Grid, voltages: tuple[Phasor, Phasor], series: Phasor, ratios: Expression) -> None:
        self._grid = grid
        self._voltages = voltages
        shunt = Phasor.of([line.shunt for line in grid.lines])
        near = voltages[0].scaled(1 / ratios)  # behind the ideal transformer
        far = voltages[1]
        into_near = near * (shunt * near + series).conjugate()
        into_far = far * (shunt * far - series).conjugate()
        self.powers = into_near, into_far
        self.losses = ca.sum1(into_near.re + into_far.re)

    def drawn(self) -> Phasor:
        """The power that the lines take from each bus."""
        start, end = line_ends(self._grid).T
        buses = len(self._grid.buses)
        return self.powers[0].total_at(start, buses) + self.powers[1].total_at(end, buses)

    def loadings(self) -> Iterator[tuple[Expression, Reals]]:
        """For each kind of rating and each end: the squared loadings of the lines that have it, and those ratings."""
        for kind in ("max_current", "max_power"):
            bounds = np.array([getattr(line, kind) for line in self._grid.lines])
            rated = np.flatnonzero(bounds < np.inf)
            for power, voltage in zip(self.powers, self._voltages, strict=True):
                squared = power.pick(rated).squared() / column(bounds[rated] ** 2)
                if kind == "max_current":  # |I|² = |S|² / |V|²
                    squared = squared / voltage.pick(rated).squared()
                yield squared, bounds[rated]

    def flows(self, program: Program) -> Phasors:
        return np.stack([program.value(power) for power in self.powers], axis=1)


def fixed_demand(grid: Grid, vm_squared: Expression, loads: Phasor | None = None) -> Phasor:
    """What the loads and shunts take from each bus. `loads` stands in for the grid's own."""
    loads = loads or Phasor.of([bus.load for bus in grid.buses])
    shunts = Phasor.of([bus.shunt for bus in grid.buses])
    return loads + shunts.conjugate().scaled(vm_squared)


def ranged_variables(program: Program, ranges: Sequence[Range], start: Reals, reach: float = np.inf) -> Expression:
    """A variable in each range, and no further than `reach` from its start."""
    low, high = np.reshape(ranges, (-1, 2)).T
    low, high = np.clip([start - reach, start + reach], low, high)
    return program.variable(start, low, high)


def squared_bands(bands: Sequence[Range]) -> tuple[Reals, Reals]:
    """The bounds on |V|². A lower bound of 0 holds anyway, and is left out."""
    low, high = np.reshape(bands, (-1, 2)).T ** 2
    return np.where(low > 0, low, -np.inf), high


class Circuit:
    """The physics as constraints, started from the power flow at `start`. The caller imposes the network's limits."""

    def __init__(
        self,
        program: Program,
        grid: Grid,
        dispatch: Dispatch,
        start: Controls,
        reach: float = np.inf,
        loads: Phasor | None = None,
    ) -> None:
        self._program = program
        self._grid = grid
        self._dispatch = dispatch
        self._bus_units, line_units = throughputs(grid)
        voltages, currents = _starting_point(grid, start)
        self.voltages = self._voltage_variables(voltages, reach)
        self.ratios = ranged_variables(program, grid.ratio_ranges, start.ratios, reach)
        series = program.phasor(currents, unit=line_units)
        near, far = (self.voltages.pick(end) for end in line_ends(grid).T)
        self.lines = PiLines(grid, (near, far), series, self.ratios)
        self.losses = self.lines.losses

        impedances = Phasor.of([line.z for line in grid.lines])
        program.require_zero(near.scaled(1 / self.ratios) - far - impedances * series)  # Ohm's law
        vm_squared = self.voltages.squared()
        mismatch = self.lines.drawn() + dispatch.drawn(vm_squared) + fixed_demand(grid, vm_squared, loads)
        self._balance = program.require_zero(mismatch.scaled(column(1 / self._bus_units)))

    def voltage_bands(self) -> tuple[Expression, Reals, Reals]:
        """|V|² of each bus but the slacks, and its bounds."""
        others = [k for k in range(len(self._grid.buses)) if k not in self._grid.supplies]
        low, high = squared_bands([self._grid.buses[k].vm_range for k in others])
        return pick(self.voltages.squared(), others), low, high

    def loadings(self) -> Iterator[tuple[Expression, Reals]]:
        return self.lines.loadings()

    def point(self) -> OperatingPoint:
        """Where the program's last solve ended."""
        value = self._program.value
        voltages = value(self.voltages)
        slack_vm = voltages[list(self._grid.supplies)].real
        controls = Controls(value(self._dispatch.setpoints), value(self.ratios), slack_vm)
        return OperatingPoint(controls, voltages, self.lines.flows(self._program))

    def prices(self, cost_unit: float) -> Phasors:
        """The multipliers of the buses' balances, with the scaling of the cost and of each balance undone."""
        active, reactive = (self._program.multipliers[rows] for rows in self._balance)
        return np.asarray((active + 1j * reactive) * cost_unit / self._bus_units)

    def _voltage_variables(self, start: Phasors, reach: float) -> Phasor:
        """A slack's voltage is real and within its range. The others are free, as their bands are constraints."""
        low = np.full(len(start), -np.inf)
        high = np.full(len(start), np.inf)
        most_imaginary = np.full(len(start), np.inf)
        for k in self._grid.supplies:
            within_reach = [start[k].real - reach, start[k].real + reach]
            low[k], high[k] = np.clip(within_reach, *self._grid.buses[k].vm_range)
            most_imaginary[k] = 0
        real = self._program.variable(start.real, low, high)
        imaginary = self._program.variable(start.imag, -most_imaginary, most_imaginary)
        return Phasor(real, imaginary)


def _starting_point(grid: Grid, controls: Controls) -> tuple[Phasors, Phasors]:
    """Voltages and series currents. Phase shifts are left out: on a tree they only turn whole subtrees."""
    buses = tuple(replace(bus, angle=0) if bus.angle else bus for bus in grid.buses)
    lines = tuple(replace(line, shift=0) if line.shift else line for line in grid.lines)
    point = power_flow(Grid(buses, lines), controls)
    if point is None:  # a flat start
        return np.ones(len(buses), dtype=complex), np.zeros(len(lines), dtype=complex)
    far = point.voltages[line_ends(grid)[:, 1]]
    shunts = np.array([line.shunt for line in lines])
    into_far = np.conj(point.flows[:, 1] / far)
    return point.voltages, shunts * far - into_far
