"""What a bus is to the protocol, whatever its physics."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from agents import BusView
from agents.policies.newton.barrier import MARGIN, SOFTNESS, VOLTAGE_UNIT
from agents.policies.newton.block import Block, Element, Settings
from agents.policies.newton.device import DeviceBlock
from agents.policies.newton.taylor import Boundary, Curve, fixed_draw
from grid.device import Range
from grid.network import Bus

SUPPLY_SOFTNESS = 0.01  # of the others': it has no meter, so no margin makes up for what its limits give


class BusBlock(Block):
    """The sum of a bus's loads, its devices and the subtrees below it. Its variables are its boundary.

    Its limits are a lower and an upper one for each voltage.
    """

    __slots__ = ("devices",)
    devices: list[DeviceBlock]

    @abstractmethod
    def take_loads(self, bus: Bus) -> None: ...


class BusElement(Element):
    __slots__ = ("bus",)
    blocks: list[BusBlock]  # type: ignore[assignment]

    def __init__(self, view: BusView) -> None:
        super().__init__(view)
        self.bus = view.bus  # as it is planned for

    @property
    @abstractmethod
    def band(self) -> Range: ...

    @property
    @abstractmethod
    def limited_voltages(self) -> int:
        """How many keep to the band."""

    @abstractmethod
    def slack_vm(self) -> float: ...

    @abstractmethod
    def load_change(self, bus: Any) -> float:
        """The power by which its loads differ from those planned for."""

    def plan_for(self, bus: Bus) -> None:
        """Go on from the same point, with other loads and devices."""
        self.bus = bus
        if self.blocks:
            self.blocks[-1].take_loads(bus)
            pairs = [*zip(self.blocks[-1].devices, bus.devices, strict=False)]
            for block, device in [*pairs, *([(self.blocks[0].devices[-1], bus.supply)] if bus.supply else [])]:
                if block.device is not device:
                    block.become(device)

    def settings(self) -> Settings:
        devices = self.bus.devices
        if self.blocks:
            setpoints = [block.setpoint() for block in self.blocks[-1].devices[: len(devices)]]
        else:
            setpoints = [device.project(0j) for device in devices]
        return (*setpoints, self.slack_vm()) if self.bus.supply else tuple(setpoints)

    def tighten(self, lower: Sequence[float], upper: Sequence[float], softness: float) -> None:
        limits, (low, high) = self.blocks[-1].limits, self.band
        for k in range(len(limits) // 2):
            limits[2 * k, MARGIN] = ((low + lower[k]) ** 2 - low**2) / VOLTAGE_UNIT
            limits[2 * k + 1, MARGIN] = (high**2 - (high - upper[k]) ** 2) / VOLTAGE_UNIT
        limits[:, SOFTNESS] = softness
        if self.bus.supply:
            self.blocks[0].devices[-1].soften(SUPPLY_SOFTNESS * softness)

    def as_fixed_load(self, boundary: Boundary, drawn: Sequence[complex] | Curve | None) -> Curve:
        """A bus has no meter on its lines."""
        return fixed_draw(boundary, drawn.gradient[len(boundary) // 2 :] if isinstance(drawn, Curve) else ())
