"""Buses and lines, and the radial feeders that they form.

`Bus` and `Line` are what every element offers, and each comes in two kinds. A balanced feeder is modelled by its
positive sequence, with the `SequenceBus` and `SequenceLine` of this module. An unbalanced one is modelled conductor by
conductor, with the `PhaseBus` and `PhaseLine` of `grid.phases`. Code that serves both asks the element for what it
needs, and never which kind it is.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from grid.copying import copier
from grid.device import UNLIMITED, Device, Range

Rows = list[list[complex]]  # a small matrix


def amperes_per_unit(kv: float) -> float:
    """The base current of a balanced feeder at that line-to-line voltage."""
    return 1000 / (math.sqrt(3) * kv)


class LoadModel(NamedTuple):
    """One load of a bus. It draws `power` |U|^`exponent`, with U the voltage across it."""

    power: complex
    exponent: float = 0.0
    origin: int | None = None  # the position of the scenario's load that it is a part of; None for all at its bus
    is_scaled: bool = True  # fixed generation does not follow a change of all loads


class LinearBus(NamedTuple):
    """A bus, linearised at no load. Each row has an entry for each of its nodes."""

    voltages: list[complex]
    device_currents: Rows  # for each device, the currents that one unit of its power draws
    limit_currents: Rows  # the same for a unit of power across each voltage that has limits


class LinearLine(NamedTuple):
    """A line, linearised at no load: V_far = `voltage_gain` V_near − `impedance` I_far.

    The current into its near end is `current_gain` I_far.
    """

    voltage_gain: Rows
    current_gain: Rows
    impedance: Rows


@dataclass(frozen=True, slots=True)
class Bus(ABC):
    """A place where lines meet, with its loads, shunts and controllable devices."""

    id: str
    kv: float
    vm_range: Range
    load: complex = 0j
    shunt: complex = 0j  # an admittance: it draws conj(shunt) |V|²
    devices: tuple[Device, ...] = ()
    supply: Device | None = None  # at a slack: the substation, whose welfare includes the import cost
    angle: float = 0.0  # of a slack, in radians

    @property
    @abstractmethod
    def node_count(self) -> int:
        """How many voltage phasors it has."""

    @property
    @abstractmethod
    def load_models(self) -> list[LoadModel]:
        """Its loads, each of which has a meter of its own."""

    @abstractmethod
    def with_load_powers(self, powers: Sequence[complex]) -> Self:
        """With a new `power` for each of its `load_models`. If none differs, it is the same object."""

    @abstractmethod
    def updated(self, powers: Sequence[complex], devices: tuple[Device, ...], supply: Device | None) -> Self:
        """`with_load_powers` and `with_devices` in one. If nothing differs, it is the same object."""

    @abstractmethod
    def linearised(self) -> LinearBus: ...

    @property
    def has_load(self) -> bool:
        return any(load.power and load.is_scaled for load in self.load_models)

    def with_load_scaled(self, factor: float) -> Self:
        powers = [load.power * factor if load.is_scaled else load.power for load in self.load_models]
        return self.with_load_powers(powers)

    def with_devices(self, devices: tuple[Device, ...], supply: Device | None) -> Self:
        """With new limits or welfare for its devices and its substation."""
        return copier(type(self), "devices", "supply")(self, devices, supply)


@dataclass(frozen=True, slots=True)
class Line(ABC):
    """What joins two buses: a line, a switch or a transformer."""

    id: str
    from_bus: str
    to_bus: str
    z: complex
    shunt: complex = 0j
    ratio_range: Range = (1.0, 1.0)
    shift: float = 0.0  # radians by which the `to` side lags; on a tree it changes nothing but angles
    max_current: float = math.inf  # both limits hold at both ends
    max_power: float = math.inf
    steps: int = field(default=0, kw_only=True)  # that divide `ratio_range` evenly; 0 if the ratio is continuous

    @property
    @abstractmethod
    def ratio_ranges(self) -> list[Range]:
        """The range of each ratio that it has among the grid's controls."""

    @property
    @abstractmethod
    def ratio_steps(self) -> list[tuple[str, int]]:
        """The id and the number of steps of each of those ratios."""

    @abstractmethod
    def with_ratio_range(self, id: str, ratio_range: Range) -> Self:
        """With the ratio of that id continuous over another range."""

    @property
    def has_tap_changer(self) -> bool:
        return any(low < high for low, high in self.ratio_ranges)

    @property
    def has_steps(self) -> bool:
        return any(steps for _, steps in self.ratio_steps)

    @abstractmethod
    def linearised(self) -> LinearLine: ...

    @property
    def middle_ratio(self) -> float:
        return (self.ratio_range[0] + self.ratio_range[1]) / 2


@dataclass(frozen=True, slots=True)
class SequenceBus(Bus):
    """A bus of a balanced feeder. It has one voltage, and one load of constant power."""

    @property
    def node_count(self) -> int:
        return 1

    @property
    def load_models(self) -> list[LoadModel]:
        return [LoadModel(self.load)]

    def with_load_powers(self, powers: Sequence[complex]) -> Self:
        (load,) = powers
        return self if load == self.load else _with_load(self, load)

    def updated(self, powers: Sequence[complex], devices: tuple[Device, ...], supply: Device | None) -> Self:
        (load,) = powers
        if load == self.load and devices == self.devices and supply == self.supply:
            return self
        return _updated(self, load, devices, supply)  # type: ignore[no-any-return]

    def linearised(self) -> LinearBus:
        return LinearBus(voltages=[1 + 0j], device_currents=[[1] for _ in self.devices], limit_currents=[[1]])


# A tracked run makes these copies for most buses at every step.
_with_load: Callable[..., Any] = copier(SequenceBus, "load")
_updated: Callable[..., Any] = copier(SequenceBus, "load", "devices", "supply")


@dataclass(frozen=True, slots=True)
class SequenceLine(Line):
    """A line of a balanced feeder: an ideal ratio at the `from` end, then a π model with `shunt` at each end."""

    @property
    def ratio_ranges(self) -> list[Range]:
        return [self.ratio_range]

    @property
    def ratio_steps(self) -> list[tuple[str, int]]:
        return [(self.id, self.steps)]

    def with_ratio_range(self, id: str, ratio_range: Range) -> Self:
        return replace(self, ratio_range=ratio_range, steps=0)

    def linearised(self) -> LinearLine:
        """Its shunts and its ratio are left out, so that either end may be the near one."""
        return LinearLine(voltage_gain=[[1]], current_gain=[[1]], impedance=[[self.z]])


@dataclass(frozen=True, slots=True)
class Hop:
    """A line on the way out from a slack. All three are positions in the grid's lists."""

    near: int
    line: int
    far: int


class WatchedVoltage(NamedTuple):
    """A voltage that must keep within a band, at the bus with that position."""

    bus: int
    node: str | None  # on an unbalanced feeder
    band: Range


@dataclass(frozen=True)
class Grid:
    """One or more radial feeders, each with one slack."""

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    loss_cost: float = 0.0
    # Makes its `PowerFlow`, unless that is the balanced one. This module knows no physics, and so needs no numpy.
    physics: Callable[[Any], Any] | None = field(default=None, kw_only=True)

    @cached_property
    def ends(self) -> list[tuple[int, int]]:
        """For each line, the positions of its `from` and `to` buses."""
        position = {bus.id: k for k, bus in enumerate(self.buses)}
        return [(position[line.from_bus], position[line.to_bus]) for line in self.lines]

    @cached_property
    def devices(self) -> list[Device]:
        return [device for bus in self.buses for device in bus.devices]

    @cached_property
    def device_buses(self) -> list[int]:
        """For each of `devices`, the position of its bus."""
        return [k for k, bus in enumerate(self.buses) for _ in bus.devices]

    @cached_property
    def supplies(self) -> dict[int, Device]:
        """The substations, by the position of their bus."""
        return {k: bus.supply for k, bus in enumerate(self.buses) if bus.supply}

    @cached_property
    def lines_at(self) -> list[list[int]]:
        """For each bus, the positions of the lines that meet there."""
        touching: list[list[int]] = [[] for _ in self.buses]
        for line, ends in enumerate(self.ends):
            for bus in ends:
                touching[bus].append(line)
        return touching

    @cached_property
    def feeders(self) -> dict[int, list[Hop]]:
        """For each slack, its feeder's lines, every one after the line that leads to it."""
        return {slack: list(self._walk(slack)) for slack in self.supplies}

    @cached_property
    def kept_flow(self) -> list[Any]:
        """Where `flow_of` keeps the power flow, once it has made it."""
        return []

    @cached_property
    def ratio_ranges(self) -> list[Range]:
        """Of all the ratios among the controls, line by line."""
        return [ratio_range for line in self.lines for ratio_range in line.ratio_ranges]

    @cached_property
    def watched_voltages(self) -> list[WatchedVoltage]:
        """What each entry of a point's `vm` is. A slack that is held at one voltage has no limits."""
        watched = []
        for k, bus in enumerate(self.buses):
            is_held = bus.supply and bus.vm_range[0] == bus.vm_range[1]
            watched.append(WatchedVoltage(k, None, UNLIMITED if is_held else bus.vm_range))
        return watched

    @cached_property
    def has_steps(self) -> bool:
        """Whether a tap or a capacitor moves in steps."""
        return any(device.steps for device in self.devices) or any(line.has_steps for line in self.lines)

    @property
    def has_choices(self) -> bool:
        """False if there is nothing to decide, so that the problem is a power flow."""
        return (
            any(not device.is_fixed for device in self.devices)
            or any(low < high for low, high in self.ratio_ranges)
            or any(self.buses[k].vm_range[0] < self.buses[k].vm_range[1] for k in self.supplies)
        )

    def with_buses(self, buses: Iterable[Bus]) -> Self:
        """With the same buses but for the power of their loads, and the limits and welfare of devices and supplies.

        It shares what this grid has worked out that those do not change, above all the factors of its power flow.
        """
        grid = replace(self, buses=tuple(buses))
        lasting = ("kept_flow", "ends", "device_buses", "lines_at", "feeders", "ratio_ranges", "watched_voltages")
        vars(grid).update({name: getattr(self, name) for name in lasting})
        return grid

    def with_loads_scaled(self, factor: float) -> Self:
        return self if factor == 1 else self.with_buses(bus.with_load_scaled(factor) for bus in self.buses)

    def _walk(self, slack: int) -> Iterator[Hop]:
        """Breadth first: the list of buses that are reached grows while it is read."""
        reached = [(slack, -1)]
        for near, came_by in reached:
            for line in self.lines_at[near]:
                if line != came_by:
                    far = sum(self.ends[line]) - near
                    reached.append((far, line))
                    yield Hop(near, line, far)
