"""The AC power flow: what the grid does at given set-points.

Its unknowns are the bus voltages and the lines' series currents. With currents as unknowns no impedance is ever
inverted, so a line of zero impedance is no special case.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from grid.device import clip
from grid.equations import Equations
from grid.equations import Phasors as Phasors
from grid.equations import Reals as Reals
from grid.network import Grid, amperes_per_unit

_LEAST_VM = np.finfo(float).tiny ** 0.5  # to divide by, where an agent holds a voltage of 0


@dataclass(frozen=True)
class Controls:
    """Everything that is decided, in the order of the grid's `devices`, `ratio_ranges` and `supplies`."""

    setpoints: Phasors
    ratios: Reals
    slack_vm: Reals


class Rating(NamedTuple):
    """A rating and the value that it bounds, in the unit that `limit` names."""

    line: str
    node: str | None
    limit: str
    bound: float
    value: float


@dataclass(frozen=True)
class OperatingPoint:
    """Voltages and flows. They obey the physics if a power flow gave them; those of an iterate need not."""

    controls: Controls
    voltages: Phasors
    flows: Phasors  # a row for each line: the power into it at its `from` and `to` ends

    @property
    def vm(self) -> Reals:
        """Of the grid's `watched_voltages`."""
        return np.abs(self.voltages)

    @property
    def losses(self) -> float:
        return float(self.flows.real.sum())

    def currents(self, grid: Grid) -> Reals:
        """A row for each line: the size of the current at its `from` and `to` ends."""
        return np.abs(self.flows) / self._end_vm(grid)

    def _end_vm(self, grid: Grid) -> Reals:
        return np.maximum(self.vm[line_ends(grid)], _LEAST_VM)

    def end_powers(self, grid: Grid, line: int) -> tuple[list[complex], list[complex]]:
        """The power into a line at its `from` and `to` ends, by the conductors of the bus there."""
        start, end = self.flows[line].tolist()
        return [start], [end]

    def supplied(self, grid: Grid) -> Phasors:
        """The power that each substation delivers."""
        drawn = flow_of(grid).drawn(grid, self)
        np.add.at(drawn, line_ends(grid), self.flows)
        return np.asarray(drawn[flow_of(grid).slacks])

    def loadings(self, grid: Grid) -> Reals:
        """For each line, the largest share of a rating that it uses; 0 if it has none."""
        flow = flow_of(grid)
        most_power = np.minimum(self._end_vm(grid) * flow.max_currents, flow.max_powers)
        shares = np.abs(self.flows) / most_power
        return np.asarray(np.maximum(shares[:, 0], shares[:, 1]))

    def ratings(self, grid: Grid) -> Iterator[Rating]:
        """Each rating of each line, at the end that is loaded most."""
        currents = self.currents(grid).tolist()
        powers = np.abs(self.flows).max(axis=1).tolist()
        for line, ends, current, power in zip(grid.lines, grid.ends, currents, powers, strict=True):
            if line.max_current < math.inf:
                worse_end = ends[1] if current[1] > current[0] else ends[0]
                amperes = amperes_per_unit(grid.buses[worse_end].kv)
                yield Rating(line.id, None, "max_i_a", line.max_current * amperes, max(current) * amperes)
            if line.max_power < math.inf:
                yield Rating(line.id, None, "max_s_mva", line.max_power, power)


class HeldAtBus(Protocol):
    """What is read here of a bus agent's state. The grid does not import the agents."""

    vm_pu: float
    setpoints: Sequence[complex]
    voltages: Sequence[complex]


class HeldAtLine(Protocol):
    """The same of a line agent's."""

    power_from: complex
    power_to: complex
    ratio: float | None
    taps: Sequence[float]


def flow_of(grid: Grid) -> "PowerFlow":
    """The grid's physics, which is made once and then kept with it."""
    kept = grid.kept_flow
    if not kept:
        kind = grid.physics or PowerFlow
        kept.append(kind(grid))
    flow: PowerFlow = kept[0]
    return flow


def line_ends(grid: Grid) -> NDArray[np.intp]:
    """`grid.ends` as an array."""
    return flow_of(grid).ends


def middle_controls(grid: Grid) -> Controls:
    """The middle of every range, and so the only controls of a grid without choices."""
    return Controls(
        np.array([device.centre() for device in grid.devices], dtype=complex),
        np.array([(low + high) / 2 for low, high in grid.ratio_ranges], dtype=float),
        np.array([sum(grid.buses[k].vm_range) / 2 for k in grid.supplies]),
    )


def holding_injections(grid: Grid, held: dict[int, float]) -> Reals | None:
    """The further Q that the buses at these positions must inject to have these voltages, as PV buses do."""
    problem = flow_of(grid).problem(grid, middle_controls(grid))
    if problem is None:
        return None
    equations, source, powers = problem
    return equations.holding(source, powers, held)


def power_flow(grid: Grid, controls: Controls, start: OperatingPoint | None = None) -> OperatingPoint | None:
    """The solution that continues the unloaded grid's, or None if none is found. A `start` nearby makes it quicker."""
    return flow_of(grid).solve(grid, controls, start)


class PowerFlow:
    """A grid's physics. It keeps what loads and devices' limits do not change, so its methods take the grid again."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.ends = np.array(grid.ends, dtype=np.intp).reshape(-1, 2)
        self._signs = np.array([device.sign for device in grid.devices])
        self._device_buses = np.array(grid.device_buses, dtype=np.intp)
        self._device_exponents = np.array([device.exponent for device in grid.devices])
        self._varying = np.flatnonzero(self._device_exponents)  # the devices whose power follows their voltage
        self.slacks = np.array(list(grid.supplies), dtype=np.intp)
        ratings = np.array([(line.max_current, line.max_power) for line in grid.lines]).reshape(-1, 2)
        self.max_currents = ratings[:, :1]
        self.max_powers = ratings[:, 1:]
        self._slack_phasors = np.exp(1j * np.array([grid.buses[k].angle for k in grid.supplies]))
        self._last: tuple[Reals, Equations] | None = None  # the equations change only with the ratios

    def solve(self, grid: Grid, controls: Controls, start: OperatingPoint | None) -> OperatingPoint | None:
        problem = self.problem(grid, controls)
        if problem is None:
            return None
        equations, source, powers = problem
        unknowns = equations.solve(source, powers, start.voltages if start else None)
        return None if unknowns is None else self._point(controls, unknowns)

    def problem(self, grid: Grid, controls: Controls) -> tuple[Equations, Phasors, Phasors] | None:
        """The equations, their source and the loads' powers. None if the network has no solution even at no load."""
        ratios = np.array(controls.ratios, dtype=float)
        if self._last is None or self._last[0].tobytes() != ratios.tobytes():
            try:
                self._last = ratios, self._equations(ratios)
            except RuntimeError:  # a singular matrix
                return None
        return self._last[1], self._source(controls.slack_vm), self._powers(grid, controls.setpoints)

    def held(self, buses: Sequence[HeldAtBus], lines: Sequence[HeldAtLine]) -> OperatingPoint:
        """The point that agents in these states believe in."""
        ratios = [state.ratio or line.middle_ratio for line, state in zip(self._grid.lines, lines, strict=True)]
        voltages = np.array([bus.vm_pu for bus in buses], dtype=complex)
        return self.held_point(self._held_controls(buses, ratios), voltages, self._held_flows(lines))

    def held_point(self, controls: Controls, voltages: Phasors, flows: Phasors) -> OperatingPoint:
        """The same, from the phasor of each node and the power into each line at its ends."""
        return OperatingPoint(controls, voltages, flows)

    def drawn(self, grid: Grid, point: OperatingPoint) -> Phasors:
        """The power that the loads, devices and shunts of each bus draw."""
        setpoints = point.controls.setpoints
        if len(self._varying):
            setpoints = setpoints * point.vm[self._device_buses] ** self._device_exponents
        return self._demand(grid, setpoints) + np.conj(self._bus_shunts) * point.vm**2

    def _held_controls(self, buses: Sequence[HeldAtBus], ratios: Sequence[float]) -> Controls:
        """A ratio or a slack's voltage cannot be set outside its range, whatever an agent holds."""
        lowest, highest = np.reshape(self._grid.ratio_ranges, (-1, 2)).T
        return Controls(
            np.array([setpoint for bus in buses for setpoint in bus.setpoints], dtype=complex),
            np.clip(ratios, lowest, highest),
            np.array([clip(buses[k].vm_pu, *self._grid.buses[k].vm_range) for k in self._grid.supplies]),
        )

    def _held_flows(self, lines: Sequence[HeldAtLine]) -> Phasors:
        return np.array([(line.power_from, line.power_to) for line in lines], dtype=complex).reshape(-1, 2)

    @cached_property
    def _bus_shunts(self) -> Phasors:
        return np.array([bus.shunt for bus in self._grid.buses], dtype=complex)

    @cached_property
    def _line_shunts(self) -> Phasors:
        return np.array([line.shunt for line in self._grid.lines], dtype=complex)

    @cached_property
    def _shifts(self) -> Phasors:
        return np.asarray(np.exp(1j * np.array([line.shift for line in self._grid.lines])))

    def _demand(self, grid: Grid, setpoints: Phasors) -> Phasors:
        """What the load and the devices of each bus draw."""
        total = np.array([bus.load for bus in grid.buses], dtype=complex)
        np.add.at(total, self._device_buses, setpoints * self._signs)
        return total

    def _powers(self, grid: Grid, setpoints: Phasors) -> Phasors:
        """The loads of the equations: the constant power of each bus, and then each device that follows its voltage."""
        if not len(self._varying):
            return self._demand(grid, setpoints) * self._is_off_slack
        constant = self._demand(grid, setpoints * (self._device_exponents == 0))
        varying = (setpoints * self._signs)[self._varying]
        return np.concatenate([constant, varying]) * self._is_off_slack

    @cached_property
    def _load_buses(self) -> NDArray[np.intp]:
        return np.concatenate([np.arange(len(self._grid.buses)), self._device_buses[self._varying]])

    @cached_property
    def _is_off_slack(self) -> NDArray[np.bool_]:
        """For each load. A slack's row holds its voltage, so a load there takes no part."""
        return np.isin(self._load_buses, self.slacks, invert=True)

    def _source(self, slack_vm: Reals) -> Phasors:
        grid = self._grid
        source = np.zeros(len(grid.buses) + len(grid.lines), dtype=complex)
        source[self.slacks] = slack_vm * self._slack_phasors
        return source

    def _equations(self, ratios: Reals) -> Equations:
        """A row of Kirchhoff's current law for each bus (at a slack: its voltage), and of Ohm's law for each line."""
        grid = self._grid
        turns = ratios * self._shifts
        shunt = self._line_shunts
        buses = np.arange(len(grid.buses))
        lines = len(buses) + np.arange(len(grid.lines))
        start, end = self.ends.T
        one = np.ones(len(lines))
        entries = [  # rows, columns and values
            # The currents that leave each bus.
            (buses, buses, self._bus_shunts),
            (start, start, shunt / np.abs(turns) ** 2),
            (end, end, shunt),
            (start, lines, 1 / np.conj(turns)),
            (end, lines, -one),
            # V_from / turns − V_to − z I = 0.
            (lines, start, 1 / turns),
            (lines, end, -one),
            (lines, lines, -np.array([line.z for line in grid.lines])),
        ]
        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))

        slacks = self.slacks
        keep = ~np.isin(rows, slacks)
        rows = np.r_[rows[keep], slacks]
        columns = np.r_[columns[keep], slacks]
        values = np.r_[values[keep], np.ones(len(slacks))]

        size = len(buses) + len(lines)
        linear = sparse.csc_array((values, (rows, columns)), (size, size), dtype=complex)
        across = sparse.eye_array(len(buses), size, format="csr")[self._load_buses]
        exponents = np.r_[np.zeros(len(buses)), self._device_exponents[self._varying]]
        return Equations(linear, across, exponents)

    def _point(self, controls: Controls, unknowns: Phasors) -> OperatingPoint:
        """The voltages and flows of a solution."""
        count = len(self._grid.buses)
        voltages = unknowns[:count]
        series = unknowns[count:]
        inner = unknowns[self.ends]  # the voltages at both ends of each π model
        inner[:, 0] /= controls.ratios * self._shifts
        currents = self._line_shunts[:, None] * inner
        currents[:, 0] += series
        currents[:, 1] -= series
        flows = inner * currents.conj()
        return OperatingPoint(controls, voltages, flows)
