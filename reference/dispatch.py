"""The part of the OPF that every formulation has: the devices and substations, their limits and their welfare."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from grid.device import Device
from grid.network import Grid
from grid.power_flow import Phasors, Reals
from grid.scale import scales_by_bus
from reference.program import Expression, Phasor, Program, column, pick


class Dispatch:
    """Set-points as variables within their capability (eqs. 11, 13).

    With `reach`, each stays within that share of its size of its start. With `free_supply`, substations are unlimited.
    """

    def __init__(
        self, program: Program, grid: Grid, start: Phasors, reach: float = np.inf, free_supply: bool = False
    ) -> None:
        self._program, self._count = program, len(grid.devices)
        devices = [*grid.devices, *grid.supplies.values()]
        sizes = np.array([device.size for device in devices])
        start = np.r_[start, [supply.centre() for supply in grid.supplies.values()]]
        room = np.r_[reach * sizes[: self._count], np.full(len(grid.supplies), np.inf)]
        parts = []
        for ranges, values in (([d.p_range for d in devices], start.real), ([d.q_range for d in devices], start.imag)):
            low, high = np.array(ranges).T
            if free_supply:
                low[self._count :], high[self._count :] = -np.inf, np.inf
            low, high = np.clip([values - room, values + room], low, high)
            parts.append(program.variable(values, low, high, unit=sizes))
        self._all = Phasor(*parts)
        self.setpoints = self._all.pick(range(self._count))
        self.supplied = self._all.pick(range(self._count, len(devices)))
        signed = self._all.scaled(column([device.sign for device in devices]))
        self.drawn = signed.total_at([*grid.device_buses, *grid.supplies], len(grid.buses))
        scales = scales_by_bus(grid)
        self.price_level = max(scales[slack].top_price for slack in grid.supplies)
        self.welfare_unit = min(scales[slack].fine_price * scales[slack].mean_size for slack in grid.supplies)
        self._devices = devices
        self._require_inverter_limits(devices)

    def follow(self, grid: Grid) -> None:
        """Take the ranges that the same devices have at another moment."""
        devices = [*grid.devices, *grid.supplies.values()]
        self._program.bound(self._all.re, *np.array([device.p_range for device in devices]).T)
        self._program.bound(self._all.im, *np.array([device.q_range for device in devices]).T)

    @property
    def active_powers(self) -> Expression:
        """Of the devices, then of the substations."""
        return self._all.re

    def welfare(self) -> Expression:
        """Eq. 12, without constants. Call it once: it adds a variable for each piecewise-linear welfare."""
        p, q, terms = self._all.re, self._all.im, [device.welfare for device in self._devices]

        def weights(name: str) -> Expression:
            return column([getattr(term, name) for term in terms])

        total = ca.dot(weights("linear"), p) + ca.dot(weights("q_linear"), q) - ca.dot(weights("q_weight"), q**2)
        total -= ca.dot(weights("target_weight"), (p - weights("target")) ** 2)
        total -= ca.dot(weights("converter_loss"), self._all.squared())
        if logs := [k for k, term in enumerate(terms) if term.log_weight]:
            total += ca.dot(pick(weights("log_weight"), logs), ca.log1p(pick(p / weights("log_p0"), logs)))
        if polylines := [k for k, term in enumerate(terms) if term.points]:
            units = np.array([self.price_level * self._devices[k].size for k in polylines])
            heights = self._program.variable([terms[k].points[0][1] for k in polylines], unit=units)
            segments = [(j, k, *segment) for j, k in enumerate(polylines) for segment in terms[k].segments()]
            own, device, slope, intercept = np.array(segments).T
            above = pick(heights, own) - column(slope) * pick(p, device) - column(intercept)
            self._program.require(above / column(units[own.astype(int)]), high=0)
            total += ca.sum1(heights)
        return total

    def _require_inverter_limits(self, devices: Sequence[Device]) -> None:
        rings = [k for k, device in enumerate(devices) if device.s_max < np.inf]
        self._program.require(self._all.pick(rings).squared() / column([devices[k].s_max ** 2 for k in rings]), high=1)
        cones = [k for k, device in enumerate(devices) if device.q_per_p < np.inf]
        power, sizes = self._all.pick(cones), column([devices[k].size for k in cones])
        for side in (1, -1):
            self._program.require(
                (side * power.im - column([devices[k].q_per_p for k in cones]) * power.re) / sizes, high=0
            )


def throughputs(grid: Grid) -> tuple[Reals, Reals]:
    """For each bus and each line, the size of all that lies beyond it: a unit for the power that passes there."""
    beyond = [abs(bus.load) + abs(bus.shunt) + sum(device.size for device in bus.devices) for bus in grid.buses]
    at_lines = np.zeros(len(grid.lines))
    for slack, hops in grid.feeders.items():
        least = grid.supplies[slack].size / (len(hops) + 1)
        for hop in reversed(hops):
            at_lines[hop.line] = beyond[hop.far] = max(beyond[hop.far] + 2 * abs(grid.lines[hop.line].shunt), least)
            beyond[hop.near] += beyond[hop.far]
        beyond[slack] = max(beyond[slack], least)
    return np.array(beyond), at_lines
