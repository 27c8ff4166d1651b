"""An unbalanced feeder in rectangular voltages and currents, with the balance of current at each node."""

from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from grid.phases.feeder import PhaseGrid
from grid.phases.layout import diagonal, picker
from grid.phases.power_flow import PhasePoint, phase_flow_of
from grid.power_flow import Controls, Phasors, Reals
from reference.circuit import ranged_variables, squared_bands
from reference.dispatch import Dispatch, throughputs
from reference.program import Expression, Phasor, Program, column, pick


class Draw(NamedTuple):
    """The currents `at_nodes` × `values` leave the nodes."""

    at_nodes: sparse.csr_array
    values: Phasor


class PhaseCircuit:
    """The physics of an unbalanced feeder as constraints, with the same methods as `Circuit`.

    Each line is a two-port, whose terminals lie behind any taps. Its state is the voltage at each near terminal, and a
    free variable for each far one. All its other voltages and currents are linear in that state.
    """

    def __init__(
        self,
        program: Program,
        grid: PhaseGrid,
        dispatch: Dispatch,
        start: Controls,
        reach: float = np.inf,
        loads: Phasor | None = None,
    ) -> None:
        self._program = program
        self._grid = grid
        self._dispatch = dispatch
        self._flow = phase_flow_of(grid)
        layout = self._flow.layout
        self._layout = layout
        self._bus_units, line_units = throughputs(grid)

        # The variables start at the power flow, or at no load if there is none.
        first = self._flow.solve(grid, start, None)
        voltages = first.voltages if first else np.concatenate([bus.no_load for bus in grid.buses])
        free = first.free if isinstance(first, PhasePoint) else np.zeros(layout.is_far.sum())
        self._voltages = program.phasor(voltages)
        far_lines = layout.terminal_ends[layout.is_far] // 2  # each line has two ends
        self._free = program.phasor(free, unit=line_units[far_lines])
        self._ratios = ranged_variables(program, grid.ratio_ranges, start.ratios, reach)
        self._ratios_or_one = ca.vertcat(self._ratios, 1)  # for the position -1 of what passes no tap

        # Kirchhoff's current law
        drawn = [
            *self._into_lines(voltages),
            Draw(diagonal([bus.admittance for bus in grid.buses]), self._voltages),
            self._into_loads(loads),
            self._into_devices(),
            self._into_sources(start, first.supplied(grid) if first else None, reach),
        ]
        self._sums = self._balanced_sums(drawn)
        terms = [draw.values.through(self._sums @ draw.at_nodes) for draw in drawn]
        self._balance = program.require_zero(reduce(add, terms))

    def voltage_bands(self) -> tuple[Expression, Reals, Reals]:
        """|V|² of each voltage that has a limit, and its bounds."""
        low, high = squared_bands([voltage.band for voltage in self._grid.watched_voltages])
        return self._voltages.through(self._layout.limited()).squared(), low, high

    def loadings(self) -> Iterator[tuple[Expression, Reals]]:
        """The squared loading of each rated conductor, whose rating is then 1."""
        lines = self._grid.lines
        taps = self._layout.among_all_taps([line.rated_taps or [-1] * len(line.rated_currents) for line in lines])
        currents = self._states.through(diagonal([line.rated_currents for line in lines]))
        yield currents.squared() / pick(self._ratios_or_one, taps) ** 2, np.ones(len(taps))

    def point(self) -> PhasePoint:
        value = self._program.value
        controls = Controls(value(self._dispatch.setpoints), value(self._ratios), value(self._source_vm))
        return self._flow.point_at(controls, value(self._voltages), value(self._free))

    def prices(self, cost_unit: float) -> Phasors:
        """Each bus works out its price of power from the multipliers of its nodes' currents."""
        real, imaginary = (self._program.multipliers[rows] for rows in self._balance)
        node_prices = self._sums.T @ (real + 1j * imaginary) * cost_unit
        boundaries = self._layout.first_node[1:-1]
        voltages_by_bus = np.split(self._program.value(self._voltages), boundaries)
        prices_by_bus = np.split(node_prices, boundaries)
        by_bus = zip(self._grid.buses, voltages_by_bus, prices_by_bus, strict=True)
        return np.array([bus.price(voltages.tolist(), prices.tolist()) for bus, voltages, prices in by_bus])

    def _balanced_sums(self, drawn: list[Draw]) -> sparse.csr_array:
        """Which nodes' currents each equation adds up, and in what unit.

        The voltage to ground of a zone that floats is set by currents far below IPOPT's tolerance, which would then
        take it for a free choice. So one node's balance gives way to that of the whole zone, in which all else cancels.
        """
        layout = self._layout
        sums = sparse.diags_array(1 / self._bus_units[layout.node_buses]).tolil()
        for zone in self._grid.ungrounded:
            nodes = [layout.first_node[bus] + position for bus, position in zone]
            uncancelled = [np.abs(draw.at_nodes[nodes].sum(axis=0)).max(initial=0) for draw in drawn]
            sums[nodes[0], nodes] = 1 / max(uncancelled)
        return sums.tocsr()

    def _into_lines(self, start: Phasors) -> tuple[Draw, Draw]:
        """Ohm's law of each line, and the current that they all draw from each node."""
        layout = self._layout
        lines = self._grid.lines
        spreads, movers = layout.spreads()  # what a tap adds to each terminal, and which tap that is
        to_terminals = picker(layout.terminal_nodes, layout.nodes)
        is_tapped = ~layout.is_far & (movers >= 0)
        far = picker(np.flatnonzero(layout.is_far), len(movers))
        tapped = picker(np.flatnonzero(is_tapped), len(movers))

        # A near terminal has its node's voltage, or behind a tap, a variable of its own.
        is_plain = 1.0 - layout.is_far - is_tapped
        near = self._voltages.through(sparse.diags_array(is_plain) @ to_terminals)
        near += self._program.phasor(tapped @ to_terminals @ start).through(tapped.T)
        self._states = near + self._free.through(far.T)
        terminals = near + self._states.through(far.T @ diagonal([line.far_voltage for line in lines]))

        # Seen through the taps, the other terminals must have their nodes' voltages too.
        ratios = pick(self._ratios_or_one, movers)
        at_buses = terminals + terminals.through(spreads).scaled(ratios - 1)
        mismatch = at_buses - self._voltages.through(to_terminals)
        self._program.require_zero(mismatch.through(sparse.vstack([far, tapped])))

        into_terminals = diagonal([np.concatenate([line.near_current, -line.far_current]) for line in lines])
        currents = self._states.through(into_terminals)
        self.losses = ca.sum1((terminals * currents.conjugate()).re)
        by_two_ports = Draw((to_terminals.T @ into_terminals).tocsr(), self._states)
        by_taps = Draw((spreads @ to_terminals).T.tocsr(), currents.scaled(1 / ratios - 1))
        return by_two_ports, by_taps

    def _into_loads(self, powers: Phasor | None) -> Draw:
        """I = conj(S) V |V|^(n - 2), for a load whose power grows as |V|^n."""
        loads = [load for bus in self._grid.buses for load in bus.loads]
        across = self._layout.across([[load.across for load in bus.loads] for bus in self._grid.buses])
        powers = powers or Phasor.of([load.power for load in loads])
        voltages = self._voltages.through(across)
        by_voltage = voltages.squared() ** column([load.exponent / 2 - 1 for load in loads])
        return Draw(across.T.tocsr(), (powers.conjugate() * voltages).scaled(by_voltage))

    def _into_devices(self) -> Draw:
        """The same for each phase's share of a set-point."""
        across, shares = self._layout.device_parts()
        powers = self._dispatch.setpoints.through(shares)
        voltages = self._voltages.through(across)
        by_voltage = voltages.squared() ** column(self._layout.device_exponents() / 2 - 1)
        return Draw(across.T.tocsr(), (powers.conjugate() * voltages).scaled(by_voltage))

    def _into_sources(self, start: Controls, supplied: Phasors | None, reach: float) -> Draw:
        """Each source is an EMF behind an impedance, and what it delivers is its substation's dispatch."""
        program = self._program
        layout = self._layout
        slacks = list(self._grid.supplies)
        vm_ranges = [self._grid.buses[k].vm_range for k in slacks]
        self._source_vm = ranged_variables(program, vm_ranges, start.slack_vm, reach)

        owners = layout.source_slacks  # the slack of each conductor
        units = self._bus_units[slacks]
        emf = np.concatenate([source.emf for source in layout.sources])
        first_powers = 0 * emf if supplied is None else (supplied / np.bincount(owners))[owners]
        currents = program.phasor(np.conj(first_powers / emf), units[owners])

        at_sources = picker(layout.source_nodes, layout.nodes)
        voltages = self._voltages.through(at_sources)
        drops = currents.through(diagonal([source.impedance for source in layout.sources]))
        program.require_zero(voltages + drops - Phasor.of(emf).scaled(pick(self._source_vm, owners)))
        delivered = (voltages * currents.conjugate()).total_at(owners, len(slacks))
        program.require_zero((delivered - self._dispatch.supplied).scaled(column(1 / units)))
        return Draw(-at_sources.T.tocsr(), currents)
