"""The real grid: what it makes of the agents' set-points, under the loads and the sun of the moment."""

from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from agents.policy import BusState, LineState, State
from grid.device import Device, clip
from grid.network import Bus, Grid
from grid.power_flow import Controls, OperatingPoint, Reals, middle_controls, power_flow
from scenarios.per_unit import build_grid
from scenarios.schema.scenario import Scenario
from study.tracking.stores import Stores
from study.tracking.switchgear import Switchgear


class Flow(NamedTuple):
    """A power flow of the plant, with what both the meters and the score read of it."""

    point: OperatingPoint
    vm: Reals
    loadings: Reals
    grid: Grid


class Moment(NamedTuple):
    """One solve of the plant."""

    buses: tuple[Bus, ...]
    devices: list[Device]
    delivered: list[complex]
    flow: Flow | None  # None where no power flow exists
    soc: tuple[float | None, ...]  # by device
    positions: tuple[int, ...]  # of the controls that move in steps, from each substation outwards


class Plant:
    """The real grid and its settings. Its `grid` is before any profile, and the loop sets its `buses`."""

    def __init__(self, scenario: Scenario, grid: Grid, stores: Stores) -> None:
        self.grid = grid
        self.stores = stores
        self.switchgear = Switchgear(scenario, grid)
        self.buses = stores.as_offered(grid.buses)
        self._setpoints = [0j] * len(grid.devices)
        self._first_device = list(accumulate((len(bus.devices) for bus in grid.buses), initial=0))
        self._slack_vm = {k: sum(grid.buses[k].vm_range) / 2 for k in grid.supplies}
        self._ratios = middle_controls(grid).ratios
        self._last: Moment | None = None
        self._has_new_orders = True
        # The positions of the agents that have anything to set, among the buses and then the lines.
        self.actors = [k for k, bus in enumerate(grid.buses) if bus.devices or (bus.supply and _is_free(bus))]
        counts = [len(line.ratio_ranges) for line in grid.lines]
        # For each line's agent, where its ratios begin among the controls.
        self._first_ratio = dict(enumerate(accumulate(counts, initial=0), start=len(grid.buses)))
        self.actors += [len(grid.buses) + k for k, line in enumerate(grid.lines) if line.has_tap_changer]

    def obey(self, now: float, agent: int, state: State) -> None:
        """Take the set-points, the slack's voltage or the tap that one of the `actors` holds."""
        if isinstance(state, BusState):
            self._obey_bus(now, agent, state)
        elif isinstance(state, LineState):
            self._obey_line(now, agent, state)

    def is_due(self, now: float) -> bool:
        """Whether a setting has changed since the last solve, or a tap or a capacitor has come to its step."""
        return self._has_new_orders or self.switchgear.next_step_s <= now

    def solve_at(self, now: float) -> Moment:
        """After the steps that are due by then. A control that is due first sees whether it still needs its step."""
        moment = self.solve()
        while self.switchgear.respond(now, moment.flow.point if moment.flow else None):
            self._has_new_orders = True
            moment = self.solve()
        return moment

    def solve(self) -> Moment:
        """If nothing has changed, the answer is the very object that it was the last time."""
        soc = self.stores.soc_by_device()
        if self._last and self._last.buses is self.buses and self._last.soc == soc and not self._has_new_orders:
            return self._last
        devices = self.stores.within_charge([device for bus in self.buses for device in bus.devices])
        for k, bank in self.switchgear.banks.items():
            self._setpoints[k] = 1j * bank.setting
        for k, tap in self.switchgear.taps.items():
            self._ratios[k] = tap.setting
        delivered = list(map(Device.deliver, devices, self._setpoints))
        controls = Controls(
            setpoints=np.array(delivered, dtype=complex),
            ratios=self._ratios.copy(),
            slack_vm=np.array(list(self._slack_vm.values())),
        )
        before = self._last.flow if self._last else None
        grid = before.grid if before and before.grid.buses is self.buses else self.grid.with_buses(self.buses)
        point = power_flow(grid, controls, start=before.point if before else None)
        flow = Flow(point, point.vm, point.loadings(grid), grid) if point else None
        self._last = Moment(self.buses, devices, delivered, flow, soc, self.switchgear.positions)
        self.stores.deliver(delivered if flow else None)
        self._has_new_orders = False
        return self._last

    def _obey_bus(self, now: float, agent: int, state: BusState) -> None:
        banks = self.switchgear.banks
        for k, wish in enumerate(state.setpoints, self._first_device[agent]):
            if k in banks:
                banks[k].order(now, wish.imag)
            elif wish != self._setpoints[k]:
                self._setpoints[k] = wish
                self._has_new_orders = True
        if agent in self._slack_vm:
            vm = clip(state.vm_pu, *self.buses[agent].vm_range)
            self._has_new_orders |= vm != self._slack_vm[agent]
            self._slack_vm[agent] = vm

    def _obey_line(self, now: float, agent: int, state: LineState) -> None:
        """A state that gives no ratios leaves them as they stand."""
        wishes = state.taps
        if not len(wishes) and state.ratio:
            wishes = [state.ratio]
        places = range(self._first_ratio[agent], self._first_ratio[agent + 1])
        for k, wish in zip(places, wishes, strict=False):
            ratio = clip(wish, *self.grid.ratio_ranges[k])
            if k in self.switchgear.taps:
                self.switchgear.taps[k].order(now, ratio)
            elif ratio != self._ratios[k]:
                self._ratios[k] = ratio
                self._has_new_orders = True


def _is_free(slack: Bus) -> bool:
    return slack.vm_range[0] < slack.vm_range[1]


def real_grid(scenario: Scenario, believed: Grid) -> Grid:
    """The agents' data may have the impedances wrong, and they hold what moves by itself."""
    grid = build_grid(scenario) if scenario.network.automatic else believed
    scale = scenario.plant.impedance_scale
    return grid if scale == 1 else replace(grid, lines=build_grid(scenario, scale).lines)
