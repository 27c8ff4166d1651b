"""What the agents believe, gathered from all of them into operating points: one for each period."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from agents.policy import BusPlan, BusState, LinePlan, LineState, State
from grid.network import Bus, Grid
from grid.power_flow import Controls, Phasors, Reals, flow_of
from grid.trajectory import Trajectory

NO_PRICE = complex(np.nan, np.nan)


@dataclass(frozen=True)
class Beliefs:
    """The agents' own view of the grid, which need not obey its physics."""

    points: Trajectory
    prices: Phasors  # by period and bus; NO_PRICE where an agent states none
    directions: NDArray[np.int_] | None = None  # by period and device, if any agent states them


def beliefs_in_states(grid: Grid, states: Sequence[State]) -> Beliefs:
    """Of a snapshot. The buses' states come first, and then the lines'."""
    buses = cast(Sequence[BusState], states[: len(grid.buses)])
    lines = cast(Sequence[LineState], states[len(grid.buses) :])
    point = flow_of(grid).held(buses, lines)
    return Beliefs(Trajectory([point]), prices_in(buses)[np.newaxis])


def prices_in(buses: Sequence[BusState]) -> Phasors:
    return np.array([NO_PRICE if bus.price is None else bus.price for bus in buses], dtype=complex)


def beliefs_in_plans(grid: Grid, plans: Sequence[BusPlan | LinePlan]) -> Beliefs:
    """Of plans that have been checked, and so hold arrays. Each array here has a row for each period."""
    buses = cast(Sequence[Any], plans[: len(grid.buses)])
    lines = cast(Sequence[Any], plans[len(grid.buses) :])
    periods = len(buses[0].vm_pu)

    setpoints = np.hstack([plan.setpoints for plan in buses])
    slack_vm = np.transpose([np.clip(buses[k].vm_pu, *grid.buses[k].vm_range) for k in grid.supplies])
    ratios = _ratios(grid, lines, periods)
    voltages = np.hstack([_voltages(bus, plan) for bus, plan in zip(grid.buses, buses, strict=True)])
    by_line = np.array([(plan.power_from, plan.power_to) for plan in lines], dtype=complex).reshape(-1, 2, periods)
    flows = by_line.transpose(2, 0, 1)

    flow = flow_of(grid)
    controls = map(Controls, setpoints, ratios, slack_vm)
    points = Trajectory(map(flow.held_point, controls, voltages, flows))
    no_prices = np.full(periods, NO_PRICE)
    prices = np.transpose([no_prices if plan.price is None else plan.price for plan in buses])
    return Beliefs(points, prices, _directions(buses))


def _voltages(bus: Bus, plan: Any) -> Phasors:
    """A bus that states no phasors is taken to hold its no-load ones, at its `vm_pu`."""
    if plan.voltages is not None:
        return cast(Phasors, plan.voltages)
    return cast(Phasors, plan.vm_pu[:, np.newaxis] * np.array(bus.linearised().voltages, dtype=complex))


def _ratios(grid: Grid, plans: Sequence[Any], periods: int) -> Reals:
    """Within their ranges. Where a line states none, the middle of each."""
    low, high = np.reshape(grid.ratio_ranges, (-1, 2)).T
    ratios = np.tile((low + high) / 2, (periods, 1))
    first = 0
    for line, plan in zip(grid.lines, plans, strict=True):
        count = len(line.ratio_ranges)
        if plan.ratios is not None:
            ratios[:, first : first + count] = plan.ratios
        first += count
    return np.asarray(np.clip(ratios, low, high))


def _directions(plans: Sequence[Any]) -> NDArray[np.int_] | None:
    if all(plan.directions is None for plan in plans):
        return None
    by_bus = [np.zeros(plan.setpoints.shape) if plan.directions is None else plan.directions for plan in plans]
    return np.hstack(by_bus).astype(int)
