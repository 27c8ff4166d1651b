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
        self._grid, self._voltages = grid, voltages
        shunt, near, far = Phasor.of([line.shunt for line in grid.lines]), voltages[0].scaled(1 / ratios), voltages[1]
        self.powers = near * (shunt * near + series).conjugate(), far * (shunt * far - series).conjugate()
        self.losses = ca.sum1(self.powers[0].re + self.powers[1].re)

    def drawn(self) -> Phasor:
        """At each bus."""
        (start, end), buses = line_ends(self._grid).T, len(self._grid.buses)
        return self.powers[0].total_at(start, buses) + self.powers[1].total_at(end, buses)

    def loadings(self) -> Iterator[tuple[Expression, Reals]]:
        """For each kind of rating and each end: the squared loadings of the lines that have it, and those ratings."""
        for kind in ("max_current", "max_power"):
            bounds = np.array([getattr(line, kind) for line in self._grid.lines])
            rated = np.flatnonzero(bounds < np.inf)
            for power, voltage in zip(self.powers, self._voltages, strict=True):
                squared = power.pick(rated).squared() / column(bounds[rated] ** 2)
                yield squared / voltage.pick(rated).squared() if kind == "max_current" else squared, bounds[rated]

    def flows(self, program: Program) -> Phasors:
        return np.stack([program.value(power) for power in self.powers], axis=1)


def fixed_demand(grid: Grid, vm_squared: Expression, loads: Phasor | None = None) -> Phasor:
    shunts = Phasor.of([bus.shunt for bus in grid.buses])
    return (loads or Phasor.of([bus.load for bus in grid.buses])) + shunts.conjugate().scaled(vm_squared)


def ranged_variables(program: Program, ranges: Sequence[Range], start: Reals, reach: float = np.inf) -> Expression:
    low, high = np.reshape(ranges, (-1, 2)).T
    return program.variable(start, *np.clip([start - reach, start + reach], low, high))


def squared_bands(bands: Sequence[Range]) -> tuple[Reals, Reals]:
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
        self._program, self._grid, self._dispatch = program, grid, dispatch
        self._bus_units, line_units = throughputs(grid)
        voltages, currents = _starting_point(grid, start)
        self.voltages = self._voltage_variables(voltages, reach)
        self.ratios = ranged_variables(program, grid.ratio_ranges, start.ratios, reach)
        series = program.phasor(currents, unit=line_units)
        near, far = (self.voltages.pick(end) for end in line_ends(grid).T)
        self.lines = PiLines(grid, (near, far), series, self.ratios)
        self.losses, self.loadings = self.lines.losses, self.lines.loadings
        program.require_zero(near.scaled(1 / self.ratios) - far - Phasor.of([line.z for line in grid.lines]) * series)
        mismatch = self.lines.drawn() + dispatch.drawn + fixed_demand(grid, self.voltages.squared(), loads)
        self._balance = program.require_zero(mismatch.scaled(column(1 / self._bus_units)))

    def voltage_bands(self) -> tuple[Expression, Reals, Reals]:
        """|V|² of each bus but the slacks, and its bounds."""
        others = [k for k in range(len(self._grid.buses)) if k not in self._grid.supplies]
        return pick(self.voltages.squared(), others), *squared_bands([self._grid.buses[k].vm_range for k in others])

    def point(self) -> OperatingPoint:
        value = self._program.value
        voltages = value(self.voltages)
        controls = Controls(
            value(self._dispatch.setpoints), value(self.ratios), voltages[list(self._grid.supplies)].real
        )
        return OperatingPoint(controls, voltages, self.lines.flows(self._program))

    def prices(self, cost_unit: float) -> Phasors:
        active, reactive = (self._program.multipliers[rows] for rows in self._balance)
        return np.asarray((active + 1j * reactive) * cost_unit / self._bus_units)

    def _voltage_variables(self, start: Phasors, reach: float) -> Phasor:
        low, high, widest = np.full((3, len(start)), [[-np.inf], [np.inf], [np.inf]])
        for k in self._grid.supplies:
            low[k], high[k] = np.clip([start[k].real - reach, start[k].real + reach], *self._grid.buses[k].vm_range)
            widest[k] = 0
        return Phasor(
            self._program.variable(start.real, low, high), self._program.variable(start.imag, -widest, widest)
        )


def _starting_point(grid: Grid, controls: Controls) -> tuple[Phasors, Phasors]:
    """Voltages and series currents. Phase shifts are left out: on a tree they only turn whole subtrees."""
    buses, lines = (
        (replace(b, angle=0) if b.angle else b for b in grid.buses),
        (replace(k, shift=0) if k.shift else k for k in grid.lines),
    )
    point = power_flow(Grid(tuple(buses), tuple(lines)), controls)
    if point is None:
        return np.ones(len(grid.buses), dtype=complex), np.zeros(len(grid.lines), dtype=complex)
    far = point.voltages[line_ends(grid)[:, 1]]
    return point.voltages, np.array([line.shunt for line in grid.lines]) * far - np.conj(point.flows[:, 1] / far)
