"""What an operating point is worth, and how it stands against each limit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grid.device import Device, clip
from grid.network import Grid
from grid.power_flow import OperatingPoint

# A limit binds within these, and is violated beyond them.
VOLTAGE_TOLERANCE_PU = 1e-4
RATING_TOLERANCE = 1e-3  # as a share of the rating


class Limit(NamedTuple):
    """One limit and the value that it bounds, in the unit that `limit` names."""

    element: str
    limit: str
    bound: float
    value: float
    excess: float  # in tolerances: above 1 it is violated, between -1 and 1 it binds
    node: str | None = None  # on an unbalanced feeder
    period: int | None = None  # these two are of a plan
    at_s: float | None = None


def welfare_terms(grid: Grid, point: OperatingPoint) -> Iterator[tuple[Device, tuple[float, ...]]]:
    """Each device and substation, with the summands of its welfare that depend on the point."""
    setpoints = [*point.controls.setpoints.tolist(), *point.supplied(grid).tolist()]
    for device, setpoint in zip((*grid.devices, *grid.supplies.values()), setpoints, strict=True):
        yield device, device.welfare.terms(setpoint)


def welfare(grid: Grid, point: OperatingPoint) -> float:
    """The objective of the OPF: the worth of all set-points and of the import, less the cost of losses."""
    own = math.fsum(sum(terms, device.welfare.constant) for device, terms in welfare_terms(grid, point))
    return own - grid.loss_cost * point.losses


def reached_limits(grid: Grid, point: OperatingPoint) -> list[Limit]:
    """The network's limits that bind or are violated, and the devices' that are violated, worst first."""
    limits = (
        *_voltage_limits(grid, point),
        *_ratings(grid, point),
        *_substation_limits(grid, point),
        *_capabilities(grid, point),
    )
    return sorted((limit for limit in limits if limit.excess > -1), key=lambda limit: -limit.excess)


def violations(grid: Grid, point: OperatingPoint) -> list[Limit]:
    """The limits that are broken by more than their tolerance, worst first."""
    return [limit for limit in reached_limits(grid, point) if limit.excess > 1]


def supply_tolerance(bound: float, turnover: float) -> float:
    """A bound near 0, such as "no export", is no rating to take a share of, so the feeder's turnover stands in."""
    return RATING_TOLERANCE * max(abs(bound), 0.1 * turnover)


def _voltage_limits(grid: Grid, point: OperatingPoint) -> Iterator[Limit]:
    for (k, node, (low, high)), vm in zip(grid.watched_voltages, point.vm.tolist(), strict=True):
        element = f"bus:{grid.buses[k].id}"
        yield Limit(element, "vm_min_pu", low, vm, (low - vm) / VOLTAGE_TOLERANCE_PU, node)
        yield Limit(element, "vm_max_pu", high, vm, (vm - high) / VOLTAGE_TOLERANCE_PU, node)


def _ratings(grid: Grid, point: OperatingPoint) -> Iterator[Limit]:
    for line, node, name, bound, value in point.ratings(grid):
        yield Limit(f"line:{line}", name, bound, value, (value / bound - 1) / RATING_TOLERANCE, node)


def _substation_limits(grid: Grid, point: OperatingPoint) -> Iterator[Limit]:
    total_load = sum(abs(bus.load) for bus in grid.buses)
    total_setpoints = float(np.abs(point.controls.setpoints).sum())
    for (k, supply), power in zip(grid.supplies.items(), point.supplied(grid).tolist(), strict=True):
        turnover = clip(max(total_load, total_setpoints), 1e-3 * supply.size, supply.size)
        for name, bounds, value in (("p_mw", supply.p_range, power.real), ("q_mvar", supply.q_range, power.imag)):
            for side, bound in zip((-1, 1), bounds, strict=True):
                if math.isfinite(bound):
                    excess = side * (value - bound) / supply_tolerance(bound, turnover)
                    yield Limit(f"bus:{grid.buses[k].id}", name, bound, value, excess)


def _capabilities(grid: Grid, point: OperatingPoint) -> Iterator[Limit]:
    for device, setpoint in zip(grid.devices, point.controls.setpoints.tolist(), strict=True):
        outside = abs(setpoint - device.project(setpoint))
        excess = outside / (RATING_TOLERANCE * device.size)
        if excess > 1:
            yield Limit(f"device:{device.id}", "outside_capability_mva", 0.0, outside, excess)
