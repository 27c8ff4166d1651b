"""The part of the OPF that every formulation has: the devices and substations, their limits and their welfare."""

import casadi as ca
import numpy as np

from grid.device import Range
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
        self._program = program
        self._devices = [*grid.devices, *grid.supplies.values()]  # a substation is dispatched like any device
        is_supply = np.arange(len(self._devices)) >= len(grid.devices)
        sizes = np.array([device.size for device in self._devices])
        start = np.r_[start, [supply.centre() for supply in grid.supplies.values()]]
        room = np.full(len(sizes), np.inf)
        room[~is_supply] = reach * sizes[~is_supply]

        def variables(ranges: list[Range], values: Reals) -> Expression:
            low, high = np.array(ranges).T
            if free_supply:
                low[is_supply] = -np.inf
                high[is_supply] = np.inf
            low, high = np.clip([values - room, values + room], low, high)
            return program.variable(values, low, high, unit=sizes)

        active = variables([device.p_range for device in self._devices], start.real)
        reactive = variables([device.q_range for device in self._devices], start.imag)
        self._all = Phasor(active, reactive)
        self.setpoints = self._all.pick(np.flatnonzero(~is_supply))
        self.supplied = self._all.pick(np.flatnonzero(is_supply))
        signed = self._all.scaled(column([device.sign for device in self._devices]))
        self.drawn = signed.total_at([*grid.device_buses, *grid.supplies], len(grid.buses))  # from each bus

        scales = scales_by_bus(grid)
        self.price_level = max(scales[slack].top_price for slack in grid.supplies)
        self.welfare_unit = min(scales[slack].fine_price * scales[slack].mean_size for slack in grid.supplies)
        self._require_apparent_powers()
        self._require_power_factors()

    def follow(self, grid: Grid) -> None:
        """Take the ranges that the same devices have at another moment."""
        devices = [*grid.devices, *grid.supplies.values()]
        p_low, p_high = np.array([device.p_range for device in devices]).T
        q_low, q_high = np.array([device.q_range for device in devices]).T
        self._program.bound(self._all.re, p_low, p_high)
        self._program.bound(self._all.im, q_low, q_high)

    @property
    def active_powers(self) -> Expression:
        """Of the devices, then of the substations."""
        return self._all.re

    def welfare(self) -> Expression:
        """Eq. 12, without constants. Call it once: it adds a variable for each piecewise-linear welfare."""
        p = self._all.re
        q = self._all.im
        terms = [device.welfare for device in self._devices]

        def weights(name: str) -> Expression:
            return column([getattr(term, name) for term in terms])

        total = ca.dot(weights("linear"), p) + ca.dot(weights("q_linear"), q) - ca.dot(weights("q_weight"), q**2)
        total -= ca.dot(weights("target_weight"), (p - weights("target")) ** 2)
        total -= ca.dot(weights("converter_loss"), self._all.squared())
        logs = [k for k, term in enumerate(terms) if term.log_weight]
        if logs:
            relative = pick(p / weights("log_p0"), logs)
            total += ca.dot(pick(weights("log_weight"), logs), ca.log1p(relative))
        polylines = [k for k, term in enumerate(terms) if term.points]
        if polylines:
            total += ca.sum1(self._polyline_heights(polylines))
        return total

    def _polyline_heights(self, positions: list[int]) -> Expression:
        """The piecewise-linear welfare of these devices.

        It is concave, so it is the largest height that lies below all its segments, and the problem stays smooth.
        """
        devices = [self._devices[k] for k in positions]
        units = np.array([self.price_level * device.size for device in devices])
        first_heights = [device.welfare.points[0][1] for device in devices]
        heights = self._program.variable(first_heights, unit=units)
        segments = [(j, *segment) for j, device in enumerate(devices) for segment in device.welfare.segments()]
        owners, slopes, intercepts = np.array(segments).T
        owners = owners.astype(int)
        powers = pick(self._all.re, np.array(positions)[owners])
        above = pick(heights, owners) - column(slopes) * powers - column(intercepts)
        self._program.require(above / column(units[owners]), high=0)
        return heights

    def _require_apparent_powers(self) -> None:
        """|S| ≤ s_max."""
        limited = [k for k, device in enumerate(self._devices) if device.s_max < np.inf]
        squared_limits = column([self._devices[k].s_max ** 2 for k in limited])
        self._program.require(self._all.pick(limited).squared() / squared_limits, high=1)

    def _require_power_factors(self) -> None:
        """|Q| ≤ q_per_p P."""
        limited = [k for k, device in enumerate(self._devices) if device.q_per_p < np.inf]
        power = self._all.pick(limited)
        sizes = column([self._devices[k].size for k in limited])
        q_per_p = column([self._devices[k].q_per_p for k in limited])
        for side in (1, -1):
            self._program.require((side * power.im - q_per_p * power.re) / sizes, high=0)


def throughputs(grid: Grid) -> tuple[Reals, Reals]:
    """For each bus and each line, the size of all that lies beyond it: a unit for the power that passes there."""
    beyond = [abs(bus.load) + abs(bus.shunt) + sum(device.size for device in bus.devices) for bus in grid.buses]
    at_lines = np.zeros(len(grid.lines))
    for slack, hops in grid.feeders.items():
        least = grid.supplies[slack].size / (len(hops) + 1)  # so that an empty branch has a unit too
        for hop in reversed(hops):
            charging = 2 * abs(grid.lines[hop.line].shunt)
            beyond[hop.far] = max(beyond[hop.far] + charging, least)
            at_lines[hop.line] = beyond[hop.far]
            beyond[hop.near] += beyond[hop.far]
        beyond[slack] = max(beyond[slack], least)
    return np.array(beyond), at_lines
