"""What each agent's meters read of the real grid, with their noise and faults. Nothing else of it reaches an agent."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import NamedTuple, cast

import numpy as np

from agents.policy import AgentPolicy, BusMeasurement, LineMeasurement
from agents.setup import Setup
from grid.device import Device
from grid.network import Bus, Grid
from grid.phases.feeder import PhaseGrid
from grid.phases.network import GROUND, Pair, PhaseBus
from grid.phases.power_flow import PhasePoint, phase_flow_of
from grid.power_flow import Phasors, Reals
from grid.steps import SteppedControl, stepped_controls, with_q_range
from scenarios.schema.timeline import MeterFault
from study.tracking.plant import Flow, Moment

Report = tuple[tuple[Device, ...], Device | None]  # what a bus's devices can do now, and a substation's price


class LoadReadings(NamedTuple):
    """Of each load of the feeder, bus by bus. A balanced bus has one, which does not depend on its voltage."""

    drawn: Phasors
    across: Reals  # |U| across it


class Readings(NamedTuple):
    """All that the meters read at one solve of the real grid."""

    loads: LoadReadings
    reports: list[Report]
    taps: dict[SteppedControl, int]  # the position of each that moves by itself
    buses: list[BusMeasurement]  # these two are empty if the policy has no `on_measurement` to take them
    lines: list[LineMeasurement]


class Meters(ABC):
    """The meters of a whole feeder. Its two kinds differ in where on a bus or a line there is something to read."""

    def __init__(self, setup: Setup, real: Grid) -> None:
        scenario = setup.scenario
        self._noise_pu = scenario.plant.vm_noise_pu
        self._random = np.random.default_rng(scenario.seed)
        self._period_s = min(scenario.span.step_s, scenario.plant.solve_s)
        self._bias_pu = _by_bus(scenario.plant.meters, real, "vm_bias_pu", sound=0.0)
        self._load_scale = _by_bus(scenario.plant.meters, real, "load_scale", sound=1.0)
        self._devices = slices(len(bus.devices) for bus in real.buses)
        self._ratios = slices(len(line.ratio_ranges) for line in real.lines)
        self._stepped = stepped_controls(real)
        self._automatic = scenario.network.automatic
        self._buses_listen = any(takes_measurements(policy.bus) for policy in setup.policies)
        self._lines_listen = any(takes_measurements(policy.line) for policy in setup.policies)
        # These change only when the profiles or the positions move, which is at few of the solves.
        self._real_positions: tuple[int, ...] = ()
        self._taps: dict[SteppedControl, int] = {}
        self._real_buses: tuple[Bus, ...] = ()
        self._powers: Phasors = np.zeros(0, dtype=complex)
        self._reports: list[Report] = []

    def read(self, time_s: float, moment: Moment) -> Readings | None:
        """None where the grid has no power flow."""
        flow = moment.flow
        if flow is None:
            return None
        if moment.buses is not self._real_buses or moment.positions != self._real_positions:
            self._real_buses = moment.buses
            self._powers = self._powers_of(moment.buses)
            self._real_positions = moment.positions
            self._report(moment)
        loads = self._at_loads(flow)
        buses = self._at_buses(time_s, moment, flow, loads) if self._buses_listen else []
        lines = self._at_lines(time_s, moment, flow) if self._lines_listen else []
        return Readings(loads, self._reports, self._taps, buses, lines)

    def _report(self, moment: Moment) -> None:
        """To its agent, a tap or a capacitor that moves by itself is fixed where it stands now."""
        self._reports = [(bus.devices, bus.supply) for bus in moment.buses]
        self._taps = {}
        for control, position in zip(self._stepped, moment.positions, strict=True):
            if control.id not in self._automatic:
                continue
            if control.is_tap:
                self._taps[control] = position
            else:
                devices, supply = self._reports[control.owner]
                self._reports[control.owner] = with_q_range(devices, control.id, control.only(position)), supply

    def _at_buses(self, time_s: float, moment: Moment, flow: Flow, loads: LoadReadings) -> list[BusMeasurement]:
        available = tuple([device.p_range[1] for device in moment.devices])
        delivered = tuple(moment.delivered)
        soc = moment.soc
        at = self._positions(moment, of_taps=False, count=len(delivered))
        period_s = self._period_s
        by_bus = zip(*self._voltages(moment, flow), self._totals(loads), self._devices, strict=True)
        make = tuple.__new__  # at a third of the constructor's cost
        return [
            make(
                BusMeasurement, (time_s, vm, across, load, available[own], delivered[own], period_s, soc[own], at[own])
            )
            for vm, across, load, own in by_bus
        ]

    def _at_lines(self, time_s: float, moment: Moment, flow: Flow) -> list[LineMeasurement]:
        at = self._positions(moment, of_taps=True, count=len(flow.grid.ratio_ranges))
        by_line = zip(*self._end_powers(flow), flow.loadings.tolist(), self._ratios, strict=True)
        make = tuple.__new__
        return [
            make(LineMeasurement, (time_s, start, end, loading, self._period_s, at[own]))
            for start, end, loading, own in by_line
        ]

    def _positions(self, moment: Moment, of_taps: bool, count: int) -> tuple[int | None, ...]:
        """For each of the grid's ratios, or for each of its devices."""
        positions: list[int | None] = [None] * count
        for control, position in zip(self._stepped, moment.positions, strict=True):
            if control.is_tap == of_taps:
                positions[control.index] = position
        return tuple(positions)

    def _with_errors(self, vm: Reals, bias_pu: Reals) -> Reals:
        noise = self._random.normal(0, self._noise_pu, len(vm)) if self._noise_pu else 0.0
        return vm + bias_pu + noise

    @abstractmethod
    def _powers_of(self, buses: tuple[Bus, ...]) -> Phasors:
        """What each load's meter would read at 1 pu."""

    @abstractmethod
    def _at_loads(self, flow: Flow) -> LoadReadings:
        """What each load's meter reads at the real voltages."""

    @abstractmethod
    def _totals(self, loads: LoadReadings) -> Iterable[complex]:
        """For each bus, what all its loads draw."""

    @abstractmethod
    def _voltages(self, moment: Moment, flow: Flow) -> tuple[Iterable[object], Iterable[object]]:
        """For each bus, the voltages that have limits, and those across its devices."""

    @abstractmethod
    def _end_powers(self, flow: Flow) -> Iterable[Iterable[object]]:
        """The powers into each line by node: first at the `from` ends, and then at the `to` ends."""


class SequenceMeters(Meters):
    """The meters of a balanced feeder, with one voltage and one load at each bus."""

    def _powers_of(self, buses: tuple[Bus, ...]) -> Phasors:
        return np.asarray(self._load_scale * np.array([bus.load for bus in buses], dtype=complex))

    def _at_loads(self, flow: Flow) -> LoadReadings:
        return LoadReadings(self._powers, np.ones(len(self._powers)))

    def _totals(self, loads: LoadReadings) -> Iterable[complex]:
        return cast(list[complex], loads.drawn.tolist())

    def _voltages(self, moment: Moment, flow: Flow) -> tuple[Iterable[object], Iterable[object]]:
        vm = list(zip(self._with_errors(flow.vm, self._bias_pu).tolist()))  # each in a tuple of one
        return vm, [own * len(bus.devices) for own, bus in zip(vm, moment.buses, strict=True)]

    def _end_powers(self, flow: Flow) -> Iterable[Iterable[object]]:
        return map(zip, flow.point.flows.T.tolist())


class PhaseMeters(Meters):
    """The meters of an unbalanced feeder, which read each conductor and each load apart."""

    def __init__(self, setup: Setup, real: Grid) -> None:
        super().__init__(setup, real)
        grid = cast(PhaseGrid, real)
        buses = grid.buses
        layout = phase_flow_of(grid).layout
        self._ends = slices(np.diff(layout.first_terminal))

        self._limited = slices(len(bus.limited) for bus in buses)
        self._bias_of_limited = self._bias_pu[[voltage.bus for voltage in grid.watched_voltages]]

        self._across_devices, shares = layout.device_parts()
        nominals = [_nominal(bus, pair) for bus in buses for pairs in bus.connections for pair in pairs]
        self._mean_of_parts = (abs(shares).T / np.array(nominals)).tocsr()
        self._bias_at_devices = self._bias_pu[grid.device_buses]

        load_counts = [len(bus.loads) for bus in buses]
        self._loads = slices(load_counts)
        self._across_loads = layout.across([[load.across for load in bus.loads] for bus in buses])
        self._exponents = np.array([load.exponent for bus in buses for load in bus.loads])
        self._load_nominals = np.array([_nominal(bus, load.across) for bus in buses for load in bus.loads])
        self._bias_at_loads = np.repeat(self._bias_pu, load_counts)
        self._scale_of_loads = np.repeat(self._load_scale, load_counts)

    def _powers_of(self, buses: tuple[Bus, ...]) -> Phasors:
        powers = [load.power for bus in cast(tuple[PhaseBus, ...], buses) for load in bus.loads]
        return np.asarray(self._scale_of_loads * np.array(powers, dtype=complex))

    def _at_loads(self, flow: Flow) -> LoadReadings:
        across = np.abs(self._across_loads @ flow.point.voltages)
        read_pu = self._with_errors(across / self._load_nominals, self._bias_at_loads)
        return LoadReadings(self._powers * across**self._exponents, read_pu * self._load_nominals)

    def _totals(self, loads: LoadReadings) -> Iterable[complex]:
        drawn = loads.drawn.tolist()
        return [sum(drawn[own], 0j) for own in self._loads]

    def _voltages(self, moment: Moment, flow: Flow) -> tuple[Iterable[object], Iterable[object]]:
        vm = tuple(self._with_errors(flow.vm, self._bias_of_limited).tolist())
        real_across = self._mean_of_parts @ np.abs(self._across_devices @ flow.point.voltages)
        across = tuple(self._with_errors(real_across, self._bias_at_devices).tolist())
        return [vm[own] for own in self._limited], [across[own] for own in self._devices]

    def _end_powers(self, flow: Flow) -> Iterable[Iterable[object]]:
        powers = tuple(cast(PhasePoint, flow.point).terminal_powers.tolist())
        return ([powers[end] for end in self._ends[side::2]] for side in (0, 1))


def meters_for(setup: Setup, real: Grid) -> Meters:
    return PhaseMeters(setup, real) if isinstance(real, PhaseGrid) else SequenceMeters(setup, real)


def slices(sizes: Iterable[int]) -> list[slice]:
    """Where runs of these sizes stand in one list."""
    return [slice(*ends) for ends in pairwise(accumulate(map(int, sizes), initial=0))]


def takes_measurements(kind: type[AgentPolicy] | None) -> bool:
    """Whether that class has an `on_measurement` of its own. If not, its meters need not be read."""
    return kind is not None and kind.on_measurement is not AgentPolicy.on_measurement


def _by_bus(faults: Iterable[MeterFault], grid: Grid, key: str, sound: float) -> Reals:
    """The value of that key at each bus: its own if it has one, else that for all, else the `sound` one."""
    given = {fault.agent: value for fault in faults if (value := getattr(fault, key)) is not None}
    common = given.get(None, sound)
    return np.array([given.get(f"bus:{bus.id}", common) for bus in grid.buses])


def _nominal(bus: PhaseBus, pair: Pair) -> float:
    """Of the voltage across a pair: 1 to ground or a neutral, √3 between phases, and 2 across a centre tap."""
    if limited := next((voltage for voltage in bus.limited if set(voltage.across) == set(pair)), None):
        return limited.nominal
    if GROUND in pair or not set(pair) <= set(bus.phases):
        return 1.0
    first, second = (bus.no_load[node] / abs(bus.no_load[node]) for node in pair)
    return min((3**0.5, 2.0), key=lambda nominal: abs(nominal - abs(first - second)))
