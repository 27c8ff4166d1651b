"""A bus, whatever its physics: its own block, then one for each device. At a slack the substation comes before them."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents import Address, BusPlan, BusView
from agents.policies.newton import tuning
from agents.policies.newton.algebra.block import Block
from agents.policies.newton.algebra.curve import Boundary
from agents.policies.newton.elements.devices import BankBlock, DeviceBlock, form_of
from agents.policies.newton.elements.element import Element, Settings
from agents.policies.newton.elements.store import StoreBlocks
from agents.policies.newton.equations import balanced
from agents.policies.newton.equations.devices import Terminals
from grid.device import Device, Range
from grid.network import Bus
from messaging.arrays import Array

AnyDevice = DeviceBlock | BankBlock | StoreBlocks

BALANCED_TERMINALS: Terminals = (balanced.prices, (0.0,))


class BusElement(Element):
    """`periods` holds the bus as it is planned for, in each period."""

    __slots__ = ("_devices", "_directions", "_own", "_root", "_supply", "periods")

    def __init__(self, view: BusView) -> None:
        super().__init__(view)
        self.periods: Sequence[Any] = view.bus_by_period or (view.bus,)
        self._devices: list[AnyDevice] = []
        self._directions: dict[int, Array] = {}  # that each store has committed to, by its position among the devices
        self._supply: DeviceBlock | None = None

    @property
    def bus(self) -> Any:
        """In the first period."""
        return self.periods[0]

    @property
    @abstractmethod
    def band(self) -> Range: ...

    @property
    @abstractmethod
    def limited_voltages(self) -> int:
        """How many voltages keep to the band."""

    @abstractmethod
    def load_change(self, bus: Any) -> float:
        """The power by which the loads of `bus` differ from those planned for."""

    @abstractmethod
    def _add_own_blocks(self, boundary: Boundary) -> Block:
        """Add the blocks between the substation and the devices. Returns the last, which has the loads and the band."""

    @abstractmethod
    def _planned_voltages(self) -> BusPlan:
        """With its prices, but no set-points."""

    @abstractmethod
    def _loads(self) -> dict[str, ArrayLike]:
        """As data for that block."""

    @abstractmethod
    def _terminals(self, position: int) -> Terminals:
        """Of the device at this position."""

    def begin(self, boundary: Boundary, parent: Address | None) -> Boundary:
        self.blocks = []
        if self.bus.supply:
            boundary = self._add_substation()
        self._own = self._add_own_blocks(boundary)
        if self.bus.supply:
            boundary = self._own.boundary_below
        self._devices = [
            self._new_device(position, periods, boundary) for position, periods in enumerate(self._devices_by_period())
        ]
        self.blocks += self._devices
        self.controls = tuple(block.control(k) for k, block in enumerate(self._devices) if isinstance(block, BankBlock))
        return boundary

    def plan_for(self, periods: Sequence[Bus]) -> None:
        """Go on from the same point, with other loads and devices."""
        self.periods = periods
        if not self.blocks:
            return
        self._own.set(**self._loads())
        for position, device in enumerate(self._devices_by_period()):
            block = self._devices[position]
            if isinstance(block, DeviceBlock):
                self._devices[position] = self._changed(block, device, self._terminals(position))
        if self._supply:
            self._supply = self._changed(self._supply, self._supply_by_period(), BALANCED_TERMINALS)

    def slack_vm(self) -> float:
        if not self.blocks:
            return float(self.view.scale.slack_vm)
        return math.sqrt(self._root.boundary_below[0, balanced.VOLTAGE])

    def settings(self) -> Settings:
        if self.blocks:
            setpoints = [block.setpoints()[0] for block in self._devices]
        else:
            setpoints = [device.project(0j) for device in self.bus.devices]
        return (*setpoints, self.slack_vm()) if self.bus.supply else tuple(setpoints)

    def plan(self) -> BusPlan:
        shape = len(self.periods), len(self.bus.devices)
        setpoints = np.zeros(shape, complex)
        directions = np.zeros(shape)
        for position, block in enumerate(self._devices):
            setpoints[:, position] = block.setpoints()
        for position, chosen in self._directions.items():
            directions[:, position] = chosen
        plan = self._planned_voltages()._replace(setpoints=setpoints, directions=directions)
        if self.bus.supply and self.blocks:
            return plan._replace(vm_pu=np.sqrt(self._root.boundary_below[:, balanced.VOLTAGE]))
        return plan

    def welfare(self) -> float:
        blocks = [*self._devices, self._supply] if self._supply else self._devices
        devices = [*self.bus.devices, self.bus.supply]
        terms = (device.welfare.terms(block.setpoints()[0]) for block, device in zip(blocks, devices, strict=False))
        return float(sum(map(sum, terms)))

    def is_relaxed(self, barrier: float) -> bool:
        return any(isinstance(block, StoreBlocks) and block.burns_energy(barrier).any() for block in self._devices)

    def commit(self) -> None:
        for position, block in enumerate(self._devices):
            if isinstance(block, StoreBlocks):
                self._directions[position] = block.directions_to_keep()

    def tighten(self, lower: Sequence[float], upper: Sequence[float], softness: float) -> None:
        if self.limited_voltages:
            low, high = self.band
            self._own.set(vm_min=np.add(low, lower or 0), vm_max=np.subtract(high, upper or 0), softness=softness)
        if self._supply:
            self._supply.set(softness=tuning.SUPPLY_SOFTNESS * softness)

    def _add_substation(self) -> Boundary:
        """The feeder opens at the slack's voltage, and at the substation's marginal cost."""
        scale = self.view.scale
        supplies = self._supply_by_period()
        marginals = np.array([supply.marginal(supply.centre().real, supply.centre().imag) for supply in supplies])
        low, high = self.bus.vm_range
        self._root = Block(
            balanced.root,
            (low == high,),
            self.empty_boundary(),
            u=scale.slack_vm**2,
            first_a=-marginals[:, 0],
            first_b=-marginals[:, 1],
        )
        self._supply = DeviceBlock(supplies, BALANCED_TERMINALS, self._root.boundary_below, scale.top_price)
        self.blocks += self._root, self._supply
        return self._root.boundary_below

    def _new_device(self, position: int, periods: Sequence[Device], boundary: Boundary) -> AnyDevice:
        terminals = self._terminals(position)
        price_level = self.view.scale.top_price
        if periods[0].steps:
            return BankBlock(periods, terminals, boundary, price_level)
        has_choice = any(device.p_range[0] < device.p_range[1] for device in periods)
        if not (self.view.periods and periods[0].store and has_choice):
            return DeviceBlock(periods, terminals, boundary, price_level)
        directions = self._directions.setdefault(position, np.zeros(len(periods)))
        return StoreBlocks(periods, self.view.periods, directions, terminals, boundary, price_level)

    def _changed(self, block: DeviceBlock, periods: Sequence[Device], terminals: Terminals) -> DeviceBlock:
        """The block of a device that may have changed. With other kinds of limits it needs a new one."""
        if periods == block.periods:
            return block
        if form_of(periods) == block.form:
            block.become(periods)
            return block
        new = DeviceBlock(periods, terminals, block.boundary_below, self.view.scale.top_price)
        new.set(p=block["p"], q=block["q"], softness=block["softness"])
        self.blocks[self.blocks.index(block)] = new
        return new

    def _devices_by_period(self) -> list[tuple[Device, ...]]:
        return list(zip(*(bus.devices for bus in self.periods), strict=True))

    def _supply_by_period(self) -> tuple[Device, ...]:
        return tuple(bus.supply for bus in self.periods)
