"""What an agent makes of its meters, between one round and the next."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from agents import Address, BusMeasurement, LineMeasurement
from agents.policies.newton.balanced.line import BalancedLine
from agents.policies.newton.block import Block, Element, Settings
from agents.policies.newton.bus import BusElement
from agents.policies.newton.phases.line import UnbalancedLine
from agents.policies.newton.tracking.guard import Guard
from agents.policies.newton.tracking.margins import TELLING_S, Margin
from agents.policies.newton.tracking.outlook import Outlook, device_drift
from grid.network import Bus

VOLTAGE_UNIT_PU, LOADING_UNIT = 0.01, 0.05  # of a margin
SOFTNESS = 1e-3  # a limit gives way by this share when its dual is the whole feeder's worth, so a plan always exists
DELIVERED = 5e-3  # of a device's size


class Watch(ABC):
    """Drifts are shares of the feeder's devices and loads."""

    def __init__(self, element: Element, lower: list[Margin], upper: list[Margin]) -> None:
        scale = element.view.scale
        self._element, self._lower, self._upper, self._margins = element, lower, upper, [*lower, *upper]
        self._feeder_size = scale.total_size + scale.total_load
        self._softness = SOFTNESS / (scale.top_price * scale.total_size)
        self._now_s = self._opened_s = 0.0
        self._absent: Address | None = None
        self._told: tuple[Block, list[float]] | None = None  # which margins, and in which epoch's blocks
        self._was_delivered = self._is_delivered = True  # in the last window, and in this one

    @abstractmethod
    def see(self, measurement: Any, settings: Settings) -> bool:
        """Returns whether its `guarded` settings have changed."""

    @property
    def is_delivered(self) -> bool:
        """Whether its devices have lately done as planned."""
        return self._is_delivered and (self._was_delivered or self._now_s - self._opened_s > TELLING_S)

    def drift(self) -> float:
        """Since the last `plan`."""
        return 0.0

    def guarded(self, settings: Settings) -> Settings:
        return settings

    def release_guard(self) -> None:  # noqa: B027 (a line has none)
        pass

    def count_as_absent(self, child: Address | None) -> None:
        self._absent = child

    def drawn_by_child(self) -> Sequence[complex] | None:
        """By the absent one, if it has a meter for that."""
        return None

    def open_window(self) -> bool:
        """The readings from now on are compared with the element's new point. Returns whether that overshoots."""
        self._opened_s, self._was_delivered, self._is_delivered = self._now_s, self._is_delivered, True
        expected = self._element.expected_readings() if self._margins else ()
        overshoots = [*map(Margin.open_window, self._lower, expected), *map(Margin.open_window, self._upper, expected)]
        return any(overshoots)

    def learn(self, is_delivered: bool) -> None:
        for margin in self._margins:
            margin.learn(self._now_s - self._opened_s, is_delivered)

    def would_learn(self, is_delivered: bool) -> bool:
        window_s = self._now_s - self._opened_s
        return any(margin.would_change(window_s, is_delivered) for margin in self._margins)

    def plan(self) -> bool:
        """Tell the element what is known now. Returns whether a margin has noticeably changed."""
        element, widths, count = self._element, [margin.width for margin in self._margins], len(self._lower)
        if not element.blocks or (element.blocks[0], widths) == self._told:
            return False
        element.tighten(widths[:count], widths[count:] or [0.0], self._softness)
        self._told, changes = (element.blocks[0], widths), [margin.plan() for margin in self._margins]
        return any(changes)


class BusWatch(Watch):
    _element: BusElement

    def __init__(self, element: BusElement) -> None:
        (low, high), count = element.band, element.limited_voltages
        lower, upper = ([Margin(*end, VOLTAGE_UNIT_PU) for _ in range(count)] for end in ((-1, low), (1, high)))
        super().__init__(element, lower, upper)
        self.bus: Bus = element.bus  # as it is now
        self._outlook, self._guard = Outlook(self.bus), Guard(element.band, element.view.scale)
        self._guards = bool(count) and any(not device.is_fixed for device in self.bus.devices)

    def see(self, measurement: BusMeasurement, settings: Settings) -> bool:
        self._now_s = measurement.time_s
        for lower, upper, voltage in zip(self._lower, self._upper, measurement.voltages, strict=False):
            lower.see(voltage)
            upper.see(voltage)
        if not measurement.delivered:
            return False
        self._outlook.see(measurement.time_s, measurement.available)
        if self._is_delivered:
            powers = zip(self.bus.devices, settings, measurement.delivered, strict=False)
            self._is_delivered = all(abs(told - done) < DELIVERED * device.size for device, told, done in powers)
        return self._guards and (self._guard.see(measurement.voltages) or bool(self._guard.cut))

    def drift(self) -> float:
        element, old, new = self._element, self._element.bus, self._outlook.expected(self.bus)
        if new is old:
            return 0.0
        power = element.load_change(new)
        if new.devices:
            power += sum(map(device_drift, old.devices, new.devices, element.settings()))
        price = abs(new.supply.welfare.linear - old.supply.welfare.linear) if new.supply and old.supply else 0.0
        return float(power / self._feeder_size + price / element.view.scale.top_price)

    def guarded(self, settings: Settings) -> Settings:
        if not self._guard.cut:
            return settings
        return (*map(self._guard.applied, self.bus.devices, settings), *settings[len(self.bus.devices) :])

    def release_guard(self) -> None:
        self._guard.cut = 0.0

    def plan(self) -> bool:
        self._element.plan_for(self._outlook.plan(self.bus))
        return super().plan()


class LineWatch(Watch):
    def __init__(self, element: BalancedLine | UnbalancedLine) -> None:
        super().__init__(element, [], [Margin(1, 1.0, LOADING_UNIT)] if element.is_rated else [])
        self._last: LineMeasurement | None = None
        self._planned: Sequence[complex] | None = None

    def see(self, measurement: LineMeasurement, settings: Settings) -> bool:
        self._now_s, self._last = measurement.time_s, measurement
        for margin in self._upper:
            margin.see(measurement.loading)
        return False

    def drift(self) -> float:
        drawn = self.drawn_by_child()
        if not (drawn and self._planned):
            return 0.0
        return sum(abs(now - was) for now, was in zip(drawn, self._planned, strict=True)) / float(self._feeder_size)

    def drawn_by_child(self) -> Sequence[complex] | None:
        if not (self._absent and self._last):
            return None
        is_from = self._absent == self._element.view.neighbours[0]
        return [-power for power in (self._last.power_from if is_from else self._last.power_to)]

    def plan(self) -> bool:
        self._planned = self.drawn_by_child()
        return super().plan()
