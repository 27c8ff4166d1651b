"""What each agent's meters read of the real grid. A reading holds plain numbers, so nothing else is reached by it."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import cast

import numpy as np

from agents.policy import BusMeasurement, LineMeasurement
from grid.network import Grid
from grid.phases.feeder import PhaseGrid
from grid.phases.network import GROUND, Pair, PhaseBus
from grid.phases.power_flow import PhasePoint, phase_flow_of
from grid.power_flow import Reals
from scenarios.schema.scenario import Scenario
from study.tracking.plant import Flow, Moment


class Meters:
    """Of a balanced feeder."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self._noise_pu, self._random = scenario.plant.vm_noise_pu, np.random.default_rng(scenario.seed)
        self._period_s = min(scenario.span.step_s, scenario.plant.solve_s)
        self._devices = _slices(len(bus.devices) for bus in grid.buses)

    def at_buses(self, time_s: float, moment: Moment, flow: Flow) -> list[BusMeasurement]:
        available, delivered = tuple([device.p_range[1] for device in moment.devices]), tuple(moment.delivered)
        period_s, make = self._period_s, tuple.__new__  # at a third of the constructor's cost
        return [
            make(BusMeasurement, (time_s, vm, across, load, available[own], delivered[own], period_s))
            for vm, across, load, own in zip(*self._voltages_and_loads(moment, flow), self._devices, strict=True)
        ]

    def at_lines(self, time_s: float, flow: Flow) -> list[LineMeasurement]:
        period_s, make = self._period_s, tuple.__new__
        return [
            make(LineMeasurement, (time_s, start, end, loading, period_s))
            for start, end, loading in zip(*self._end_powers(flow), flow.loadings.tolist(), strict=True)
        ]

    def _voltages_and_loads(self, moment: Moment, flow: Flow) -> tuple[Iterable[object], ...]:
        vm = list(zip(self._noisy(flow.vm)))
        across = [own * len(bus.devices) for own, bus in zip(vm, moment.buses, strict=True)]
        return vm, across, [bus.load for bus in moment.buses]

    def _end_powers(self, flow: Flow) -> Iterable[Iterable[object]]:
        return map(zip, flow.point.flows.T.tolist())

    def _noisy(self, vm: Reals) -> tuple[float, ...]:
        return tuple((vm + self._random.normal(0, self._noise_pu, len(vm)) if self._noise_pu else vm).tolist())


class PhaseMeters(Meters):
    def __init__(self, scenario: Scenario, grid: PhaseGrid) -> None:
        super().__init__(scenario, grid)
        layout, buses = phase_flow_of(grid).layout, grid.buses
        self._limited, self._ends = _slices(len(bus.limited) for bus in buses), _slices(np.diff(layout.first_terminal))
        self._across_devices, shares = layout.device_parts()
        nominals = [_nominal(bus, pair) for bus in buses for pairs in bus.connections for pair in pairs]
        self._mean_of_parts = (abs(shares).T / np.array(nominals)).tocsr()
        self._across_loads = layout.across([[load.across for load in bus.loads] for bus in buses])
        self._exponents = np.array([load.exponent for bus in buses for load in bus.loads])
        self._loads = _slices(len(bus.loads) for bus in buses)

    def _voltages_and_loads(self, moment: Moment, flow: Flow) -> tuple[Iterable[object], ...]:
        vm, phasors = self._noisy(flow.vm), flow.point.voltages
        across = self._noisy(self._mean_of_parts @ np.abs(self._across_devices @ phasors))
        powers = [load.power for bus in cast(tuple[PhaseBus, ...], moment.buses) for load in bus.loads]
        drawn = (np.abs(self._across_loads @ phasors) ** self._exponents * powers).tolist()
        loads = [sum(drawn[own], 0j) for own in self._loads]
        return [vm[own] for own in self._limited], [across[own] for own in self._devices], loads

    def _end_powers(self, flow: Flow) -> Iterable[Iterable[object]]:
        powers = tuple(cast(PhasePoint, flow.point).terminal_powers.tolist())
        return ([powers[end] for end in self._ends[side::2]] for side in (0, 1))


def meters_for(scenario: Scenario, grid: Grid) -> Meters:
    return PhaseMeters(scenario, grid) if isinstance(grid, PhaseGrid) else Meters(scenario, grid)


def _slices(sizes: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(map(int, sizes), initial=0))]


def _nominal(bus: PhaseBus, pair: Pair) -> float:
    """Of the voltage across a pair: 1 to ground or a neutral, √3 between phases, and 2 across a centre tap."""
    if limited := next((voltage for voltage in bus.limited if set(voltage.across) == set(pair)), None):
        return limited.nominal
    if GROUND in pair or not set(pair) <= set(bus.phases):
        return 1.0
    first, second = (bus.no_load[node] / abs(bus.no_load[node]) for node in pair)
    return min((3**0.5, 2.0), key=lambda nominal: abs(nominal - abs(first - second)))
