"""The controls of a grid that move in steps: tap changers, and switched capacitors.

A control with n steps has the positions 0 to n, evenly over its range. Its setting is a tap's ratio, or the Q of a
capacitor's set-point. To the power flow it is a ratio or a device like any other.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TypeVar

from grid.device import Device, Range, clip, setting_at
from grid.network import Grid
from grid.power_flow import Controls

AnyGrid = TypeVar("AnyGrid", bound=Grid)


@dataclass(frozen=True, slots=True)
class SteppedControl:
    """One of them, and where it is found in the grid."""

    id: str
    steps: int
    settings: Range
    is_tap: bool
    owner: int  # the index of its line, or of its bus
    index: int  # among the `ratios` of the grid's controls, or among their `setpoints`

    def setting_at(self, position: float) -> float:
        return setting_at(self.settings, self.steps, position)

    def only(self, position: int) -> Range:
        """The range that holds it at that position."""
        setting = self.setting_at(position)
        return setting, setting

    def position_at(self, setting: float) -> float:
        low, high = self.settings
        return clip((setting - low) / (high - low), 0.0, 1.0) * self.steps

    def position_in(self, controls: Controls) -> float:
        setting = controls.ratios[self.index] if self.is_tap else controls.setpoints[self.index].imag
        return self.position_at(float(setting))

    def offset_in(self, controls: Controls) -> float:
        """How many steps it is from the nearest position. It may be beyond its range, and a capacitor may claim a P."""
        low, high = self.settings
        held = controls.ratios[self.index] if self.is_tap else controls.setpoints[self.index] / 1j
        nearest = self.setting_at(round(self.position_in(controls)))
        return float(abs(held - nearest)) * self.steps / (high - low)


def stepped_controls(grid: Grid) -> list[SteppedControl]:
    """From each substation outwards."""
    if not grid.has_steps:
        return []
    first_ratios = list(accumulate((len(line.ratio_ranges) for line in grid.lines), initial=0))
    first_devices = list(accumulate((len(bus.devices) for bus in grid.buses), initial=0))

    def taps(line: int) -> list[SteppedControl]:
        ratios = enumerate(grid.lines[line].ratio_steps, first_ratios[line])
        return [SteppedControl(id, steps, grid.ratio_ranges[k], True, line, k) for k, (id, steps) in ratios if steps]

    def capacitors(bus: int) -> list[SteppedControl]:
        devices = enumerate(grid.buses[bus].devices, first_devices[bus])
        return [SteppedControl(bank.id, bank.steps, bank.q_range, False, bus, k) for k, bank in devices if bank.steps]

    found = []
    for slack, hops in grid.feeders.items():
        found += capacitors(slack)
        for hop in hops:
            found += taps(hop.line) + capacitors(hop.far)
    return found


def positions_in(grid: Grid, controls: Controls) -> dict[str, float]:
    """Where each control stands, which may be between two positions."""
    return {control.id: control.position_in(controls) for control in stepped_controls(grid)}


def nearest_positions(grid: Grid, controls: Controls) -> dict[str, int]:
    return {id: round(position) for id, position in positions_in(grid, controls).items()}


def moved_to(grid: Grid, controls: Controls, positions: Mapping[str, int]) -> Controls:
    """The same controls, but for those that are named."""
    ratios = controls.ratios.copy()
    setpoints = controls.setpoints.copy()
    for control in stepped_controls(grid):
        if control.id in positions:
            setting = control.setting_at(positions[control.id])
            if control.is_tap:
                ratios[control.index] = setting
            else:
                setpoints[control.index] = 1j * setting
    return Controls(setpoints, ratios, controls.slack_vm)


def without_steps(grid: AnyGrid, fixed: Mapping[str, int] | None = None) -> AnyGrid:
    """The grid in which the controls that are named are held at their positions, and the others are continuous."""
    grid = held_at(grid, fixed or {})
    return _with_ranges(grid, {control: control.settings for control in stepped_controls(grid)})


def held_at(grid: AnyGrid, positions: Mapping[str, int]) -> AnyGrid:
    """The grid in which the controls that are named are held at their positions. The others keep their steps."""
    named = (control for control in stepped_controls(grid) if control.id in positions)
    return _with_ranges(grid, {control: control.only(positions[control.id]) for control in named})


def _with_ranges(grid: AnyGrid, ranges: Mapping[SteppedControl, Range]) -> AnyGrid:
    """With these controls continuous over these ranges."""
    if not ranges:
        return grid
    buses = list(grid.buses)
    lines = list(grid.lines)
    for control, settings in ranges.items():
        if control.is_tap:
            lines[control.owner] = lines[control.owner].with_ratio_range(control.id, settings)
        else:
            bus = buses[control.owner]
            buses[control.owner] = bus.with_devices(with_q_range(bus.devices, control.id, settings), bus.supply)
    return replace(grid, buses=tuple(buses), lines=tuple(lines))


def with_q_range(devices: tuple[Device, ...], bank: str, q_range: Range) -> tuple[Device, ...]:
    """With the capacitor of that id continuous over another range."""
    return tuple(replace(each, q_range=q_range, steps=0) if each.id == bank else each for each in devices)
