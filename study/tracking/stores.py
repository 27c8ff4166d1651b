"""The batteries and cars of the real grid: the charge that each holds, and what that lets it do."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from grid.device import Device, Range, clip
from grid.network import Bus, Grid
from grid.storage import Store
from scenarios.schema.scenario import Scenario

_SOC_ROUNDING = 1e-12  # a store that is this near to a limit has reached it


@dataclass
class _Charge:
    """One store of the real grid."""

    id: str
    store: Store
    bus: int
    position: int  # among all the devices
    is_car: bool
    is_planned: bool  # whether its P is the policy's to decide
    soc: float
    power: float = 0.0  # the P that it delivers now
    stops_s: float = math.inf  # when that P will have filled or emptied it

    @property
    def fullest(self) -> float:
        """A car that nobody plans for stops when it has enough."""
        return self.store.soc_max if self.is_planned else self.store.soc_end

    @property
    def has_room(self) -> bool:
        return self.soc < self.fullest - _SOC_ROUNDING

    @property
    def has_energy(self) -> bool:
        return self.soc > self.store.soc_min + _SOC_ROUNDING

    @property
    def goal(self) -> float:
        """The state of charge at which its present P must stop."""
        return self.fullest if self.power < 0 else self.store.soc_min

    def allowed(self, rated: Range) -> Range:
        """The part of that range of P which its charge allows."""
        charging = rated[0] if self.has_room else 0.0
        if self.is_planned:
            return charging, rated[1] if self.has_energy else 0.0
        return (charging, charging) if self.is_car else (0.0, 0.0)


class Stores:
    """Integrates what each store delivers. Its charge moves only within the timeline, and so not in the warm-up.

    Unless the policy of its bus plans, a battery rests and a car charges at once until it has its `soc_end`.
    """

    def __init__(self, scenario: Scenario, grid: Grid, plans_at: Callable[[int], bool]) -> None:
        span = scenario.span
        self._start_s = span.start
        self._end_s = span.end_s
        self.time_s = span.start  # up to which the charges are integrated
        self._device_count = len(grid.devices)
        cars = {spec.id for spec in scenario.devices if spec.kind == "ev"}
        self._charges = [
            _Charge(device.id, device.store, bus, position, device.id in cars, plans_at(bus), device.store.soc)
            for position, (bus, device) in enumerate(zip(grid.device_buses, grid.devices, strict=True))
            if device.store
        ]
        self._unplanned = {each.id: each for each in self._charges if not each.is_planned}
        moments = {time_s for each in self._charges for time_s in (each.store.arrives_s, each.store.leaves_s)}
        self._visits_s = sorted((time_s for time_s in moments if time_s > span.start), reverse=True)  # the next is last
        self.next_change_s = math.inf  # when a store will next stop, arrive or leave

    @property
    def socs(self) -> list[float]:
        """Of each store, in the order of the devices."""
        return [charge.soc for charge in self._charges]

    def shortfalls(self) -> dict[str, float]:
        """By id, the MWh that each lacks of its `soc_end`. One that was never there lacks nothing."""
        shortfalls = {}
        for charge in self._charges:
            store = charge.store
            was_there = store.arrives_s < self.time_s and store.leaves_s > self._start_s
            lacking = store.soc_end - charge.soc
            shortfalls[charge.id] = lacking * store.capacity if was_there and lacking > _SOC_ROUNDING else 0.0
        return shortfalls

    def soc_by_device(self) -> tuple[float | None, ...]:
        """None for a device that has no store."""
        socs: list[float | None] = [None] * self._device_count
        for charge in self._charges:
            socs[charge.position] = charge.soc
        return tuple(socs)

    def as_offered(self, buses: tuple[Bus, ...]) -> tuple[Bus, ...]:
        """The buses as the agents find them: a store that they do not plan has a P that they cannot change."""
        if not self._unplanned:
            return buses
        offered = list(buses)
        for k in {charge.bus for charge in self._unplanned.values()}:
            bus = buses[k]
            offered[k] = replace(bus, devices=tuple(map(self._as_offered, bus.devices)))
        return tuple(offered)

    def _as_offered(self, device: Device) -> Device:
        if device.id not in self._unplanned:
            return device
        # Its rating cuts nothing off a line or a point, and solvers need to see that.
        return replace(device, p_range=self._unplanned[device.id].allowed(device.p_range), s_max=math.inf)

    def within_charge(self, devices: Sequence[Device]) -> list[Device]:
        """All the devices, of which a full store cannot charge and an empty one cannot discharge."""
        limited = list(devices)
        for charge in self._charges:
            device = devices[charge.position]
            if (p_range := charge.allowed(device.p_range)) != device.p_range:
                limited[charge.position] = replace(device, p_range=p_range)
        return limited

    def deliver(self, powers: Sequence[complex] | None) -> None:
        """What all the devices deliver from now on. None if the grid has no power flow, in which no energy moves."""
        self.next_change_s = self._visits_s[-1] if self._visits_s else math.inf
        for charge in self._charges:
            charge.power = powers[charge.position].real if powers else 0.0
            gain_per_s = charge.store.soc_gain(charge.power, 1 / 3600)
            charge.stops_s = self.time_s + (charge.goal - charge.soc) / gain_per_s if gain_per_s else math.inf
            self.next_change_s = min(self.next_change_s, charge.stops_s)
        if self.next_change_s > self._end_s:
            self.next_change_s = math.inf

    def advance_to(self, now: float) -> bool:
        """Returns whether a store has stopped, arrived or left, so that the grid must be solved again."""
        if not self._charges or now < self._start_s:
            return False
        now = min(now, self._end_s)
        hours = (now - self.time_s) / 3600
        self.time_s = now
        for charge in self._charges:
            store = charge.store
            soc = clip(charge.soc + store.soc_gain(charge.power, hours), store.soc_min, store.soc_max)
            charge.soc = charge.goal if now >= charge.stops_s else soc
        while self._visits_s and self._visits_s[-1] <= now:
            self._visits_s.pop()
        return now >= self.next_change_s
