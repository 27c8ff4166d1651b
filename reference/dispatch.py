"""The part of the OPF that every formulation has: the devices and substations, their limits and their welfare."""

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from grid.device import UNLIMITED, Device
from grid.network import Grid
from grid.power_flow import Phasors, Reals
from grid.scale import scales_by_bus
from reference.program import Expression, Phasor, Program, column, pick, spread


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
        self._is_unlimited = is_supply & free_supply
        sizes = np.array([device.size for device in self._devices])
        start = np.r_[start, [supply.centre() for supply in grid.supplies.values()]]
        room = np.full(len(sizes), np.inf)
        room[~is_supply] = reach * sizes[~is_supply]

        def within_reach(ranges: Reals, values: Reals) -> Reals:
            return np.asarray(np.clip([values - room, values + room], *ranges))

        p_ranges, q_ranges = self._ranges(self._devices)
        self._stores = np.flatnonzero([device.store is not None for device in self._devices])
        (least_outward, most_outward), (most_inward, least_inward) = self._split(within_reach(p_ranges, start.real))
        least_q, most_q = within_reach(q_ranges, start.imag)
        first_outward, first_inward = self._split(start.real)
        self._outward = program.variable(first_outward, least_outward, most_outward, unit=sizes)
        reactive = program.variable(start.imag, least_q, most_q, unit=sizes)
        self.charging = program.variable(first_inward, least_inward, most_inward, unit=sizes[self._stores])
        self.discharging = pick(self._outward, self._stores)
        active = self._outward - spread(self.charging, self._stores, len(sizes))
        self._all = Phasor(active, reactive)
        self.setpoints = self._all.pick(np.flatnonzero(~is_supply))
        self.supplied = self._all.pick(np.flatnonzero(is_supply))
        self._buses = np.array([*grid.device_buses, *grid.supplies])

        scales = scales_by_bus(grid)
        self.price_level = max(scales[slack].top_price for slack in grid.supplies)
        self.welfare_unit = min(scales[slack].fine_price * scales[slack].mean_size for slack in grid.supplies)
        self._require_apparent_powers()
        self._require_power_factors()

    def drawn(self, vm_squared: Expression) -> Phasor:
        """The power that they take from each bus of a balanced feeder."""
        factors = column([device.sign for device in self._devices])
        if any(exponents := [device.exponent for device in self._devices]):
            factors = factors * pick(vm_squared, self._buses) ** (column(exponents) / 2)
        return self._all.scaled(factors).total_at(self._buses, vm_squared.shape[0])

    def follow(self, grid: Grid, directions: ArrayLike = 0) -> None:
        """Take the ranges that the same devices have at another moment.

        A store with a direction of -1 may only charge, and with +1 only discharge. There is one for each device.
        """
        devices = [*grid.devices, *grid.supplies.values()]
        p_ranges, q_ranges = self._ranges(devices)
        directions = np.broadcast_to(directions, len(grid.devices))[self._stores]
        p_ranges[0, self._stores[directions > 0]] = 0
        p_ranges[1, self._stores[directions < 0]] = 0
        outward, inward = self._split(p_ranges)
        self._program.bound(self._outward, *outward)
        self._program.bound(self.charging, *inward[::-1])
        self._program.bound(self._all.im, *q_ranges)
        for rows in self._power_factor_rows:
            self._program.cap(rows, _power_factor_caps(devices))

    def _ranges(self, devices: list[Device]) -> tuple[Reals, Reals]:
        """Of P and of Q. Each has a row of lower bounds and a row of upper ones."""
        p_ranges = np.array([device.p_range for device in devices], dtype=float)
        q_ranges = np.array([(0, 0) if _is_dark(device) else device.q_range for device in devices], dtype=float)
        p_ranges[self._is_unlimited] = UNLIMITED
        q_ranges[self._is_unlimited] = UNLIMITED
        return p_ranges.T, q_ranges.T

    def _split(self, p: Reals) -> tuple[Reals, Reals]:
        """A store's P is its discharging less its charging, and neither is negative.

        Returns each device's P, with a store's discharging in its place, and each store's charging. The devices are
        the last axis. The charging of a range comes out from high to low.
        """
        outward = p.copy()
        outward[..., self._stores] = np.maximum(p[..., self._stores], 0)
        return outward, np.maximum(-p[..., self._stores], 0)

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
        total -= ca.dot(weights("wear_cost"), self._outward)  # only stores have one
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
        excesses = [(side * power.im - q_per_p * power.re) / sizes for side in (1, -1)]
        caps = _power_factor_caps(self._devices)
        self._power_factor_rows = [self._program.require(excess, high=caps) for excess in excesses]


def _is_dark(device: Device) -> bool:
    """Whether it has no P to give, so that its power factor leaves it no Q either.

    IPOPT needs room inside each inequality. So such a device has its Q fixed, in place of the power factor's two.
    """
    return device.q_per_p < np.inf and device.p_range[1] == 0


def _power_factor_caps(devices: list[Device]) -> Reals:
    return np.array([np.inf if _is_dark(device) else 0.0 for device in devices if device.q_per_p < np.inf])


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
