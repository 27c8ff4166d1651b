"""What an agent makes of its meters between one round and the next: margins, a forecast, and how far things drift."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from math import isfinite
from typing import Any, cast

from agents import Address, BusMeasurement, LineMeasurement
from agents.policies.newton import tuning
from agents.policies.newton.algebra.block import Bidder
from agents.policies.newton.algebra.curve import Boundary, Curve
from agents.policies.newton.elements.bus import BusElement
from agents.policies.newton.elements.element import Element, Settings
from agents.policies.newton.elements.line import LineElement
from agents.policies.newton.tracking.dispatch import Dispatcher
from agents.policies.newton.tracking.forecast import SunForecast
from agents.policies.newton.tracking.guard import Guard
from agents.policies.newton.tracking.margins import Margin
from grid.device import Device, setting_at
from grid.network import Bus, Line
from grid.scale import FeederScale


def softness_of(scale: FeederScale) -> float:
    """By how much a limit of the network gives way for each unit of its dual."""
    return tuning.SOFTNESS / (scale.top_price * scale.total_size)


class Estimator(ABC):
    """It keeps its element's data up to date. A drift is a share of the feeder's devices and loads."""

    def __init__(self, element: Element, lower: list[Margin], upper: list[Margin]) -> None:
        scale = element.view.scale
        self._element = element
        self._lower = lower
        self._upper = upper
        self._margins = [*lower, *upper]
        self._feeder_size: float = scale.total_size + scale.total_load
        self._softness = softness_of(scale)
        self.has_measured = False
        self.now_s = 0.0  # of the last measurement
        self.positions: Sequence[int | None] = ()  # of its controls, as measured, by their place among its settings
        self._opened_s = 0.0  # when this window began
        self._told: tuple[Bidder, list[float], float] | None = None  # to which epoch's blocks, and what
        self._was_delivered = True  # in the last window
        self._is_delivered = True  # in this one
        self.absent: Address | None = None  # the child that has fallen silent

    @abstractmethod
    def see(self, measurement: Any, settings: Settings) -> bool:
        """Returns whether its `guarded` settings have changed."""

    @abstractmethod
    def drift(self) -> float:
        """Since the last `update`."""

    @abstractmethod
    def update(self) -> float:
        """Tell the element what it is to bid for now. Returns the drift that this took in."""

    @abstractmethod
    def stand_in(self, boundary: Boundary, last_curve: Curve | None) -> Curve:
        """The curve of a child that has fallen silent, as a fixed load."""

    @abstractmethod
    def at_measured_positions(self, settings: Settings) -> Settings:
        """The same settings, but with each control that moves in steps where it stands."""

    @property
    def is_delivered(self) -> bool:
        """Whether its devices have lately done as planned."""
        return self._is_delivered and (self._was_delivered or self._window_s > tuning.TELLING_S)

    def guarded(self, settings: Settings) -> Settings:
        return settings

    def release_guard(self) -> None:  # noqa: B027 (a line has none)
        pass

    def open_window(self) -> bool:
        """The readings from now on are compared with the element's new point. Returns whether that overshoots."""
        self._opened_s = self.now_s
        self._was_delivered = self._is_delivered
        self._is_delivered = True
        expected = self._element.expected_readings() if self._margins else ()
        overshoots = [*map(Margin.open_window, self._lower, expected), *map(Margin.open_window, self._upper, expected)]
        return any(overshoots)

    def learn(self, is_delivered: bool) -> None:
        for margin in self._margins:
            margin.learn(self._window_s, is_delivered)

    def would_learn(self, is_delivered: bool) -> bool:
        return any(margin.would_change(self._window_s, is_delivered) for margin in self._margins)

    def apply_margins(self, barrier: float) -> bool:
        """Tighten the element's limits by them. Returns whether one has noticeably changed.

        The barrier keeps a point inside a limit, and softness lets it out, so both shrink together.
        """
        widths = [margin.width for margin in self._margins]
        softness = self._softness * min(barrier / tuning.GOOD_BARRIER, 1.0)
        told = self._element.blocks[0], widths, softness
        if told == self._told:
            return False
        self._told = told
        count = len(self._lower)
        self._element.tighten(widths[:count], widths[count:], softness)
        changes = [margin.plan() for margin in self._margins]
        return any(changes)

    @property
    def _window_s(self) -> float:
        return self.now_s - self._opened_s


class BusEstimator(Estimator):
    """It has a margin on each side of each voltage, the forecast of its sun, and the guard of its devices."""

    _element: BusElement

    def __init__(self, element: BusElement, sun_memory_s: float) -> None:
        low, high = element.band
        voltages = range(element.limited_voltages)
        lower = [Margin(-1, low, tuning.VOLTAGE_UNIT_PU) for _ in voltages]
        upper = [Margin(1, high, tuning.VOLTAGE_UNIT_PU) for _ in voltages]
        super().__init__(element, lower, upper)
        self.bus: Bus = element.bus  # as its meters have it now
        self._forecast = SunForecast(self.bus, sun_memory_s)
        self.dispatchers: dict[int, Dispatcher] = {}  # of its stores, by their position among the devices
        self._guard = Guard(element.band, element.view.scale)
        self._guards = bool(voltages) and any(not device.is_fixed for device in self.bus.devices)

    def see(self, measurement: BusMeasurement, settings: Settings) -> bool:
        self.has_measured = True
        self.now_s = measurement.time_s
        self.positions = measurement.positions
        for lower, upper, voltage in zip(self._lower, self._upper, measurement.voltages, strict=False):
            lower.see(voltage)
            upper.see(voltage)
        if not measurement.delivered:
            return False
        for position, dispatcher in self.dispatchers.items():
            dispatcher.soc = cast(float, measurement.soc[position])
        self._forecast.see(measurement.time_s, measurement.available)
        if self._is_delivered:
            for device, told, delivered in zip(self.bus.devices, settings, measurement.delivered, strict=False):
                if abs(told - delivered) >= tuning.DELIVERED * device.size:
                    self._is_delivered = False
        return self._guards and (self._guard.see(measurement.voltages) or bool(self._guard.cut))

    def drift(self) -> float:
        return self._drift_to(self._expected())

    def update(self) -> float:
        expected = self._expected()
        self._forecast.note_bid()
        if expected is self._element.bus:
            return 0.0
        drift = self._drift_to(expected)
        self._element.plan_for((expected,))
        return drift

    def stand_in(self, boundary: Boundary, last_curve: Curve | None) -> Curve:
        """A bus has no meter on its lines, so it goes by what the child last bid."""
        draws = boundary.shape[1] // 2
        return Curve.of_fixed_draw(boundary, last_curve.gradient[:, draws:] if last_curve else boundary[:, :0])

    def at_measured_positions(self, settings: Settings) -> Settings:
        found = list(settings)
        for slot, (bank, position) in enumerate(zip(self.bus.devices, self.positions, strict=False)):
            if bank.steps and position is not None:
                found[slot] = 1j * setting_at(bank.q_range, bank.steps, position)
        return tuple(found)

    def guarded(self, settings: Settings) -> Settings:
        if not self._guard.cut:
            return settings
        devices = self.bus.devices
        return (*map(self._guard.applied, devices, settings), *settings[len(devices) :])

    def release_guard(self) -> None:
        self._guard.cut = 0.0

    def _expected(self) -> Bus:
        """The bus to bid for: with the forecast sun, and each store drawn to its plan."""
        bus = self._forecast.expected(self.bus)
        if not self.dispatchers:
            return bus
        devices = list(bus.devices)
        for position, dispatcher in self.dispatchers.items():
            devices[position] = dispatcher.as_device(devices[position], self.now_s)
        return bus.with_devices(tuple(devices), bus.supply)

    def _drift_to(self, new: Bus) -> float:
        element = self._element
        old = element.bus
        if new is old:
            return 0.0
        power = element.load_change(new)
        if new.devices:
            power += sum(map(_device_drift, old.devices, new.devices, element.settings()))
        price = abs(new.supply.welfare.linear - old.supply.welfare.linear) if new.supply else 0.0
        return float(power / self._feeder_size + price / element.view.scale.top_price)


class LineEstimator(Estimator):
    """It has a margin on its loading, and measures what a silent far bus draws."""

    _element: LineElement

    def __init__(self, element: LineElement) -> None:
        super().__init__(element, [], [Margin(1, 1.0, tuning.LOADING_UNIT)] if element.is_rated else [])
        self.line: Line = element.view.line  # with the taps that move by themselves where they are now
        self._last: LineMeasurement | None = None
        self._planned: Sequence[complex] = ()  # what the silent bus drew at the last bid

    def see(self, measurement: LineMeasurement, settings: Settings) -> bool:
        self.has_measured = True
        self.now_s = measurement.time_s
        self.positions = measurement.positions
        self._last = measurement
        for margin in self._upper:
            margin.see(measurement.loading)
        return False

    def drift(self) -> float:
        planned_for = self._element.view.line
        drift = 0.0
        if self.line is not planned_for:  # a ratio changes the flows below it by about its own share
            ratios = zip(self.line.ratio_ranges, planned_for.ratio_ranges, strict=True)
            drift += max(abs(now - was) for (now, _), (was, _) in ratios)
        if self.absent:
            changes = (abs(now - was) for now, was in zip(self._drawn(), self._planned, strict=False))
            drift += sum(changes) / self._feeder_size
        return drift

    def update(self) -> float:
        drift = self.drift()
        self._planned = self._drawn()
        element = self._element
        if self.line is not element.view.line:
            element.view = replace(element.view, line=self.line)
            element.follow_taps()
        return drift

    def at_measured_positions(self, settings: Settings) -> Settings:
        found = list(settings)
        for slot, position in enumerate(self.positions):
            _, steps = self.line.ratio_steps[slot]
            if steps and position is not None:
                found[slot] = setting_at(self.line.ratio_ranges[slot], steps, position)
        return tuple(found)

    def stand_in(self, boundary: Boundary, last_curve: Curve | None) -> Curve:
        return self._element.as_fixed_load(boundary, self._drawn())

    def _drawn(self) -> Sequence[complex]:
        """By the silent bus, at each of its nodes."""
        if not (self.absent and self._last):
            return ()
        is_from = self.absent == self._element.view.neighbours[0]
        return [-power for power in (self._last.power_from if is_from else self._last.power_to)]


def _device_drift(old: Device, new: Device, setpoint: complex) -> float:
    """The power by which its best set-point may have moved, at the same prices. A distant limit moves nothing."""
    drift = abs(new.welfare.target - old.welfare.target)
    near = tuning.NEAR_LIMIT * new.size
    for value, before, after in ((setpoint.real, old.p_range, new.p_range), (setpoint.imag, old.q_range, new.q_range)):
        if before == after:
            continue
        for side, was, now in zip((-1, 1), before, after, strict=True):
            if isfinite(was - now) and side * value > min(side * was, side * now) - near:
                drift += abs(now - was)
    return drift
