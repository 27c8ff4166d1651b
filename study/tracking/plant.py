"""The real grid: what it makes of the agents' set-points, under the loads and the sun of the moment."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agents.policy import BusState, LineState, State
from grid.device import Device, clip
from grid.evaluation import loadings
from grid.network import Bus, Grid
from grid.power_flow import Controls, OperatingPoint, Phasors, Reals, power_flow
from scenarios.per_unit import build_grid
from scenarios.schema.scenario import Scenario


class Flow(NamedTuple):
    point: OperatingPoint
    vm: Reals
    loadings: Reals
    supplied: Phasors


class Moment(NamedTuple):
    """One solve of the plant."""

    buses: tuple[Bus, ...]
    devices: list[Device]
    delivered: list[complex]
    flow: Flow | None  # None where no power flow exists


class Plant:
    def __init__(self, scenario: Scenario, believed: Grid) -> None:
        self.grid = grid = _real_grid(scenario, believed)
        self.buses = grid.buses
        self._setpoints = [(0j,) * len(bus.devices) for bus in grid.buses]
        self._slack_vm = {k: grid.buses[k].vm_range[0] for k in grid.supplies}
        self._ratios = [line.middle_ratio for line in grid.lines]
        self._last: Moment | None = None
        self.has_new_orders = True
        # The positions of the agents that have anything to set, among the buses and then the lines.
        self.actors = [k for k, bus in enumerate(grid.buses) if bus.devices or (bus.supply and _is_free(bus))]
        self.actors += [len(grid.buses) + k for k, line in enumerate(grid.lines) if line.has_tap_changer]

    def obey(self, agent: int, state: State) -> None:
        """Take the set-points, the slack's voltage or the tap that one of the `actors` holds."""
        if isinstance(state, BusState):
            if (setpoints := tuple(state.setpoints)) != self._setpoints[agent]:
                self._setpoints[agent], self.has_new_orders = setpoints, True
            vm = clip(state.vm_pu, *self.buses[agent].vm_range)
            if vm != self._slack_vm.get(agent, vm):
                self._slack_vm[agent], self.has_new_orders = vm, True
        elif isinstance(state, LineState):
            line = self.grid.lines[k := agent - len(self.buses)]
            if (ratio := clip(state.ratio or line.middle_ratio, *line.ratio_range)) != self._ratios[k]:
                self._ratios[k], self.has_new_orders = ratio, True

    def solve(self) -> Moment:
        """If nothing has changed, the answer is the very object that it was the last time."""
        if self._last and self._last.buses is self.buses and not self.has_new_orders:
            return self._last
        devices = [device for bus in self.buses for device in bus.devices]
        wishes = [wish for wishes in self._setpoints for wish in wishes]
        delivered = list(map(Device.deliver, devices, wishes))
        controls = Controls(
            np.array(delivered, dtype=complex), np.array(self._ratios), np.array(list(self._slack_vm.values()))
        )
        flow, grid = None, self.grid_now()
        if point := power_flow(grid, controls, self._last.flow.point if self._last and self._last.flow else None):
            flow = Flow(point, point.vm, loadings(self.grid, point), point.supplied(grid))
        self._last, self.has_new_orders = Moment(self.buses, devices, delivered, flow), False
        return self._last

    def grid_now(self) -> Grid:
        return self.grid.with_buses(self.buses)


def _is_free(slack: Bus) -> bool:
    return slack.vm_range[0] < slack.vm_range[1]


def _real_grid(scenario: Scenario, believed: Grid) -> Grid:
    if (scale := scenario.plant.impedance_scale) == 1:
        return believed
    return replace(believed, lines=build_grid(scenario, scale).lines)
