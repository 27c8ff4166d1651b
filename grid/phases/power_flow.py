"""The power flow of an unbalanced feeder.

Its unknowns are the voltage of each node, the free values s of each line, and the currents of the sources.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import sparse

from grid.equations import Equations, Phasors, Reals
from grid.network import Grid
from grid.phases.feeder import PhaseGrid
from grid.phases.layout import Layout, diagonal, picker, places
from grid.phases.network import amperes_per_conductor
from grid.power_flow import Controls, HeldAtBus, HeldAtLine, OperatingPoint, PowerFlow, Rating, flow_of


@dataclass(frozen=True)
class PhasePoint(OperatingPoint):
    """Its `voltages` are by node. A point that agents hold has none of the last four."""

    limited_vm: Reals
    end_currents: Reals
    free: Phasors  # the values s of each line
    terminal_powers: Phasors
    conductor_currents: Phasors  # into the elements, for each line's `conductors`

    @property
    def vm(self) -> Reals:
        return self.limited_vm

    def currents(self, grid: Grid) -> Reals:
        """The largest at each end of each line, in the unit of a balanced current."""
        return self.end_currents if len(self.end_currents) else phase_flow_of(grid).implied_currents(grid, self)

    def end_powers(self, grid: Grid, line: int) -> tuple[list[complex], list[complex]]:
        near, far, end = phase_flow_of(grid).layout.first_terminal[2 * line : 2 * line + 3]
        return self.terminal_powers[near:far].tolist(), self.terminal_powers[far:end].tolist()

    def loadings(self, grid: Grid) -> Reals:
        flow = phase_flow_of(grid)
        loadings = np.zeros(len(grid.lines))
        np.maximum.at(loadings, flow.conductor_lines, np.abs(self.conductor_currents) / flow.conductor_ratings)
        return loadings

    def ratings(self, grid: Grid) -> Iterator[Rating]:
        """For each element and node number, the end that is loaded most."""
        flow = phase_flow_of(grid)
        loadings = np.abs(self.conductor_currents) / flow.conductor_ratings
        rated = np.flatnonzero(flow.conductor_ratings < np.inf).tolist()
        worst: dict[tuple[str, int], Rating] = {}
        for k in sorted(rated, key=loadings.item):  # so a higher loading replaces a lower one
            wire = flow.conductors[k]
            bound = wire.rating * amperes_per_conductor(wire.kv)
            rating = Rating(wire.element, f"{wire.bus}.{wire.node}", "max_i_a", bound, bound * loadings.item(k))
            worst[wire.element, wire.node] = rating
        return iter(worst.values())


def phase_flow_of(grid: Grid) -> "PhaseFlow":
    """`flow_of`, for a grid that is known to be unbalanced."""
    return cast(PhaseFlow, flow_of(grid))


class PhaseFlow(PowerFlow):
    """An unbalanced grid's physics: the small matrices of its buses and lines, joined into sparse ones."""

    _grid: PhaseGrid

    def __init__(self, grid: PhaseGrid) -> None:
        super().__init__(grid)
        lines = grid.lines
        layout = Layout(grid)
        self.layout = layout
        far = np.flatnonzero(layout.is_far)
        self._size = layout.nodes + len(far) + len(layout.source_nodes)  # of the unknowns
        self._far = picker(far, len(layout.terminal_nodes))
        self._free = self._far.T @ picker(layout.nodes + np.arange(len(far)), self._size)
        self._into_lines = diagonal([np.concatenate([line.near_current, -line.far_current]) for line in lines])
        self._far_voltages = diagonal([line.far_voltage for line in lines])
        self._admittance = diagonal([bus.admittance for bus in grid.buses])
        self._spreads, self._movers = layout.spreads()

        devices, self._device_shares = layout.device_parts()
        loads = layout.across([[load.across for load in bus.loads] for bus in grid.buses])
        self._across = sparse.vstack([loads, devices], format="csr")
        exponents = [load.exponent for bus in grid.buses for load in bus.loads]
        self._exponents = np.r_[exponents, layout.device_exponents()]
        self._limited = layout.limited()

        self.conductors = [wire for line in lines for wire in line.conductors]
        self.conductor_lines = np.repeat(np.arange(len(lines)), places([len(line.conductors) for line in lines]))
        self.conductor_ratings = np.array([wire.rating for wire in self.conductors])
        self._conductor_currents = diagonal([line.conductor_currents for line in lines])
        self._conductor_taps = layout.among_all_taps([[wire.tap for wire in line.conductors] for line in lines])

    def held(self, buses: Sequence[HeldAtBus], lines: Sequence[HeldAtLine]) -> PhasePoint:
        """A bus that states no phasors is taken to hold its no-load ones, at its `vm_pu`."""
        ratios: list[float] = []
        for line, at_line in zip(self._grid.lines, lines, strict=True):
            middles = [sum(tap.ratio_range) / 2 for tap in line.taps]
            ratios.extend(at_line.taps if len(at_line.taps) else middles)
        phasors: list[complex] = []
        for bus, at_bus in zip(self._grid.buses, buses, strict=True):
            if len(at_bus.voltages):
                phasors.extend(at_bus.voltages)
            else:
                phasors.extend(at_bus.vm_pu * phasor for phasor in bus.no_load)
        voltages = np.array(phasors, dtype=complex)
        return self.held_point(self._held_controls(buses, ratios), voltages, self._held_flows(lines))

    def held_point(self, controls: Controls, voltages: Phasors, flows: Phasors) -> PhasePoint:
        unknown = np.zeros(0, dtype=complex)
        return PhasePoint(
            controls=controls,
            voltages=voltages,
            flows=flows,
            limited_vm=np.abs(self._limited @ voltages),
            end_currents=unknown.real,
            free=unknown,
            terminal_powers=unknown,
            conductor_currents=unknown,
        )

    def implied_currents(self, grid: Grid, held: PhasePoint) -> Reals:
        """The currents that go with the voltages and set-points that agents hold, as `PhasePoint.currents` has them.

        A line's agent states only the sum of its conductors' powers, which does not tell how they share it.
        """
        problem = self.problem(grid, held.controls)
        if problem is None:
            return np.full((len(self.ends), 2), np.nan)
        equations, source, powers = problem
        return self._point(held.controls, equations.completed(source, powers, held.voltages)).end_currents

    def drawn(self, grid: Grid, point: OperatingPoint) -> Phasors:
        voltages = point.voltages
        across = self._across
        powers = self._powers(grid, point.controls.setpoints) * np.abs(across @ voltages) ** self._exponents
        total = np.zeros(len(grid.buses), dtype=complex)
        first_nodes = across.indices[across.indptr[:-1]]  # any node of a load tells its bus
        np.add.at(total, self.layout.node_buses[first_nodes], powers)
        np.add.at(total, self.layout.node_buses, voltages * np.conj(self._admittance @ voltages))
        return total

    def point_at(self, controls: Controls, voltages: Phasors, free: Phasors) -> PhasePoint:
        """From the voltage of each node, and the free values of each line."""
        layout = self.layout
        inverse_ratios = _inverse(controls.ratios)
        untap = inverse_ratios[self._movers] - 1

        # In through the taps to each two-port's state, and back out to the currents at the buses.
        at_buses = voltages[layout.terminal_nodes]
        states = at_buses + untap * (self._spreads @ at_buses)
        states[layout.is_far] = free
        currents = self._into_lines @ states
        currents += self._spreads.T @ (untap * currents)

        powers = at_buses * np.conj(currents)
        largest = np.zeros(2 * len(self.ends))
        np.maximum.at(largest, layout.terminal_ends, 3 * np.abs(currents))  # a balanced unit of current is a third
        return PhasePoint(
            controls=controls,
            voltages=voltages,
            flows=self._by_end(powers),
            limited_vm=np.abs(self._limited @ voltages),
            end_currents=largest.reshape(-1, 2),
            free=free,
            terminal_powers=powers,
            conductor_currents=self._conductor_currents @ states * inverse_ratios[self._conductor_taps],
        )

    def _point(self, controls: Controls, unknowns: Phasors) -> PhasePoint:
        voltages, free, _ = np.split(unknowns, np.cumsum([self.layout.nodes, self._far.shape[0]]))
        return self.point_at(controls, voltages, free)

    def _by_end(self, by_terminal: Phasors | Reals) -> Phasors:
        """The sum over the terminals at each end of each line."""
        total = np.zeros(2 * len(self.ends), dtype=complex)
        np.add.at(total, self.layout.terminal_ends, by_terminal.astype(complex))
        return total.reshape(-1, 2)

    def _powers(self, grid: Grid, setpoints: Phasors) -> Phasors:
        loads = [load.power for bus in cast(PhaseGrid, grid).buses for load in bus.loads]
        return np.concatenate([np.array(loads, dtype=complex), self._device_shares @ setpoints])

    def _source(self, slack_vm: Reals) -> Phasors:
        emf = np.concatenate([source.emf for source in self.layout.sources]) * slack_vm[self.layout.source_slacks]
        return np.concatenate([np.zeros(self._size - len(emf)), emf])

    def _equations(self, ratios: Reals) -> Equations:
        """Kirchhoff's current law at each node, the voltage at each far terminal, and Ohm's law of each source."""
        layout = self.layout
        size = self._size
        # No tap moves a node that another's spread reads, so T⁻¹ is T at the inverse ratios.
        untap = sparse.diags_array(_inverse(ratios)[self._movers] - 1) @ self._spreads
        to_terminals = picker(layout.terminal_nodes, layout.nodes)
        to_terminals += untap @ to_terminals

        # Each of these gives its quantity from the unknowns.
        voltages = picker(np.arange(layout.nodes), size)
        supplied = picker(np.arange(size - len(layout.source_nodes), size), size)
        terminals = to_terminals @ voltages
        states = sparse.diags_array(1.0 - layout.is_far) @ terminals + self._free

        sources = picker(layout.source_nodes, layout.nodes)
        rows = [
            to_terminals.T @ self._into_lines @ states + self._admittance @ voltages - sources.T @ supplied,
            self._far @ terminals - self._far_voltages @ states,
            sources @ voltages + diagonal([source.impedance for source in layout.sources]) @ supplied,
        ]
        return Equations(sparse.vstack(rows, format="csc", dtype=complex), self._across @ voltages, self._exponents)


def _inverse(ratios: Reals) -> Reals:
    """With a 1 at the end, for the position -1 of what passes no tap."""
    return np.append(1 / ratios, 1.0)
