"""The few feeder-wide scalars that are fixed before a run: the off-line study of the paper's footnote 2.

They come from ratings and costs alone, never from a power flow or a solution.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from grid.device import Device
from grid.network import Grid, Hop

PRICE_SPAN = 100  # costs within this factor of each other need no special care
RUNAWAY_PRICE = 1000.0  # times `top_price`: a multiplier beyond it is taken to grow without bound
VOLTAGE_BAND_PU = 0.2  # the usual width of a voltage band


@dataclass(frozen=True, slots=True)
class FeederScale:
    """All that an agent knows of its feeder as a whole. Policies take their gains and tolerances from it."""

    buses: int
    depth: int  # the most lines between the slack and a bus
    slack_vm: float  # the middle of its range
    mean_price: float  # the devices' marginal welfare at half power, weighted by size; at least the costs
    top_price: float  # the largest of those
    fine_price: float  # the same, or less if some costs are so much smaller that they would be lost beside it
    mean_size: float  # of a device that has a choice, weighted by size
    total_size: float  # of those devices; of the substation if there are none
    total_shunt: float
    total_load: float  # at the start; in a plan, at its peak
    path_impedance: float  # from the slack to the farthest bus
    least_impedance: float  # of any one line
    has_free_taps: bool
    has_steps: bool = False  # whether a tap or a capacitor moves in steps
    own_price: float = 0.0  # what `mean_price` would be if imports were free

    @property
    def mva_per_volt(self) -> float:
        """The power that counts as much as 1 pu of voltage."""
        by_impedance = 1 / self.path_impedance if self.path_impedance else math.inf
        # A load draws the same at any voltage, so only its losses, a tenth at most, need holding.
        swing = max(self.total_size + self.total_shunt, 0.1 * self.total_load)
        return min(by_impedance, swing / VOLTAGE_BAND_PU)


def scales_by_bus(*grids: Grid) -> list[FeederScale]:
    """For each bus, the scale of the feeder that it belongs to. A plan has a grid for each period, and one scale."""
    scales: dict[int, FeederScale] = {}
    for slack, hops in grids[0].feeders.items():
        scales.update(dict.fromkeys([slack, *(hop.far for hop in hops)], _feeder_scale(grids, slack, hops)))
    return [scales[k] for k in range(len(grids[0].buses))]


def path_impedance(grid: Grid, slack: int) -> float:
    """The largest impedance between that slack and a bus of its feeder."""
    paths = {slack: 0j}
    for hop in grid.feeders[slack]:
        paths[hop.far] = paths[hop.near] + grid.lines[hop.line].z
    return max(map(abs, paths.values()))


def _feeder_scale(grids: Sequence[Grid], slack: int, hops: list[Hop]) -> FeederScale:
    grid = grids[0]
    positions = [slack, *(hop.far for hop in hops)]
    buses = [grid.buses[k] for k in positions]
    supply_price = max(price_of(each.supplies[slack]) for each in grids)
    choices = list(_devices_with_a_choice(grids, positions)) or [(grid.supplies[slack].size, supply_price)]
    total_size = sum(size for size, _ in choices)
    mean_price = sum(price * size for size, price in choices) / total_size
    # Losses change by about a tenth of a change in power, at the most.
    own_price = max(mean_price, 0.1 * abs(grid.loss_cost))
    prices = [*(price for _, price in choices), supply_price, abs(grid.loss_cost)]
    top_price = max(prices) or 1.0
    low_price = min(filter(None, prices), default=top_price)
    has_stepped_taps = any(grid.lines[hop.line].has_steps for hop in hops)
    return FeederScale(
        buses=len(buses),
        depth=_depth(slack, hops),
        slack_vm=sum(buses[0].vm_range) / 2,
        mean_price=max(own_price, supply_price) or top_price,
        own_price=own_price,
        top_price=top_price,
        fine_price=min(top_price, PRICE_SPAN * max(low_price, top_price * 1e-12)),
        mean_size=sum(size**2 for size, _ in choices) / total_size,
        total_size=total_size,
        total_shunt=sum(abs(bus.shunt) for bus in buses),
        total_load=max(sum(abs(each.buses[k].load) for k in positions) for each in grids),
        path_impedance=path_impedance(grid, slack),
        least_impedance=min((abs(grid.lines[hop.line].z) for hop in hops), default=0.0),
        has_free_taps=any(grid.lines[hop.line].has_tap_changer for hop in hops),
        has_steps=has_stepped_taps or any(device.steps for bus in buses for device in bus.devices),
    )


def _devices_with_a_choice(grids: Sequence[Grid], buses: list[int]) -> Iterator[tuple[float, float]]:
    """The size and the price of each device at these buses that has a choice in any period, at its dearest."""
    for bus in buses:
        for by_period in zip(*(grid.buses[bus].devices for grid in grids), strict=True):
            prices = [price_of(device) for device in by_period if not device.is_fixed]
            if prices:
                yield by_period[0].size, max(prices)


def _depth(slack: int, hops: list[Hop]) -> int:
    depths = {slack: 0}
    for hop in hops:
        depths[hop.far] = depths[hop.near] + 1
    return max(depths.values())


def price_of(device: Device) -> float:
    """The size of its marginal welfare. The curvature counts too, as the centre may happen to be its optimum."""
    centre = device.centre()
    slope_p, slope_q, curvature_p, curvature_q = device.marginal(centre.real, centre.imag)
    steepest = max((abs(slope + slope_p) for slope, _ in device.welfare.segments()), default=abs(slope_p))
    return max(steepest + device.welfare.wear_cost, abs(slope_q), max(curvature_p, curvature_q) * device.size / 4)
